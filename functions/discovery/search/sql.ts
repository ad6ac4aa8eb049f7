/** Queries as SQL over `files f JOIN wanted p`, with `state` for a file's storage state. Every value is bound. */

import { extractedNames, numberIn, READ_ONLY_SCHEMAS, schemaOf } from "../../../shared/metadata/fields.ts";
import type { Query, Test } from "../../../shared/query/parse.ts";
import type { Parameters } from "../../stores/database.ts";

import { AREAS } from "./covering.ts";

const FULL_PATH = "p.folder || f.dir || f.name";

interface Column {
  sql: string;
  numeric?: boolean;
}

/** The fields that are not rows of `facts`. */
export const COLUMNS: Record<string, Column> = {
  path: { sql: FULL_PATH },
  "resources.name": { sql: "f.name" },
  "resources.type": { sql: "f.type" },
  "resources.size": { sql: "f.size", numeric: true },
  "resources.mimetype": { sql: "f.mime" },
  "resources.mtime": { sql: "f.mtime", numeric: true },
  "resources.created": { sql: "p.created", numeric: true },
  "resources.posix_uid": { sql: "f.uid", numeric: true },
  "resources.posix_gid": { sql: "f.gid", numeric: true },
  "resources.owner": { sql: "p.owner" },
  "resources.group": { sql: "p.team" },
  "resources.sha256": { sql: "f.sha256" },
  "resources.state": { sql: "state" },
  smart_pool: { sql: "state" },
  "resources.smart_pool": { sql: "state" },
};

const columnOf = (field: string): Column | undefined => (Object.hasOwn(COLUMNS, field) ? COLUMNS[field] : undefined);

/** Whether its values are rows of `facts` or `tags`. */
export const isStoredField = (field: string): boolean => !columnOf(field) && schemaOf(field) !== "package";

/** The values of the fields `package.*`, for the readable packages. */
export const PACKAGE_FACTS = "(SELECT pkg, unnest(facts, recursive := true) FROM heads JOIN readable USING (id))";

export const needsState = (field: string): boolean => columnOf(field)?.sql === "state";

const PACKAGE_COLUMNS = ["resources.created", "resources.owner", "resources.group"];

/** Whether it holds for all files of a package or for none. */
function isAboutPackage(query: Query): boolean {
  if (query.is === "not") return isAboutPackage(query.part);
  if ("parts" in query) return query.parts.every(isAboutPackage);
  return query.is === "field" && (schemaOf(query.field) === "package" || PACKAGE_COLUMNS.includes(query.field));
}

/** StrongLink's name for its disk cache, which scripts ask for. */
const POOL = "CASE WHEN state IN ('online', 'recalled') THEN 'slpstor' END";

/** How one value is written: as text, as a number (or NULL), and whether it is text. */
interface Value {
  text: string;
  num: string;
  isText: string;
}

const FACT: Value = { text: "text", num: "num", isText: "is_text" };

const asValue = ({ sql, numeric }: Column): Value =>
  numeric
    ? { text: "NULL::VARCHAR", num: sql, isText: "false" }
    : { text: `(${sql})`, num: "NULL::DOUBLE", isText: "true" };

/** Gathers the parameters of one statement. */
export class SqlWriter {
  readonly parameters: Parameters = [];
  readonly #taggedFields: Set<string>;

  constructor(taggedFields: string[]) {
    this.#taggedFields = new Set(taggedFields);
  }

  bind(value: string | number): string {
    this.parameters.push(typeof value === "string" ? value.toWellFormed() : value);
    return `$${this.parameters.length}`;
  }

  /** The query as an SQL condition. It is never NULL, so its negation matches exactly the other files. */
  condition(query: Query): string {
    switch (query.is) {
      case "all":
      case "any":
        return this.#joined(
          query.parts.map((part) => this.condition(part)),
          query.is === "all" ? "AND" : "OR",
        );
      case "not":
        return `(NOT ${this.condition(query.part)})`;
      case "word": {
        const word = this.bind(query.word);
        return `(p.id IN (SELECT id FROM heads WHERE contains(words, ${word})) OR contains(lower(${FULL_PATH}), ${word}))`;
      }
      case "under":
        return this.#under(query.folder.replace(/\/?$/, "/"), query.depth);
      case "field":
        return this.#field(query.field, query.test);
    }
  }

  /** An SQL condition on the package `p`, which holds at least for those that have a match. */
  packageCondition(query: Query): string {
    if (isAboutPackage(query)) return this.condition(query);
    if (query.is === "all" || query.is === "any")
      return this.#joined(
        query.parts.map((part) => this.packageCondition(part)),
        query.is === "all" ? "AND" : "OR",
      );
    if (query.is !== "under") return "true";
    const prefix = this.bind(query.folder.replace(/\/?$/, "/"));
    return `list_bool_or(list_transform(${AREAS}, lambda area: starts_with(area, ${prefix}) OR starts_with(${prefix}, area)))`;
  }

  /** Extracted fields that every match has. */
  requiredFields(query: Query): string[] {
    if (query.is === "all") return [...new Set(query.parts.flatMap((part) => this.requiredFields(part)))];
    return query.is === "field" && isStoredField(query.field) && !this.#isTagged(query.field) ? [query.field] : [];
  }

  /** Relations of `row`, each of which has all the rows that match. Only those that sorted facts give at once. */
  supersets(query: Query): string[] {
    if (query.is === "all") return query.parts.flatMap((part) => this.supersets(part));
    if (query.is === "any" && query.parts.length === 1) return this.supersets({ is: "all", parts: query.parts });
    if (query.is !== "field" || query.test.is !== "oneOf") return [];
    const { field, test } = query;
    if (!isStoredField(field) || this.#isTagged(field)) return [];
    return [`(SELECT row FROM facts WHERE ${this.#named(field)} AND ${this.#test(FACT, test)})`];
  }

  /** A relation of `entry` and `text`, with a line for each value that the field has among the hits `within`. */
  values(field: string, within: string): string {
    const column = columnOf(field);
    if (column?.sql === "state") return `(SELECT entry, state AS text FROM ${within})`;
    const from = `files f SEMI JOIN ${within} USING (entry) JOIN wanted p ON p.pkg = f.pkg`;
    if (column) return `(SELECT entry, (${column.sql})::VARCHAR AS text FROM ${from})`;
    if (schemaOf(field) === "package")
      return `(SELECT entry, text FROM ${within} JOIN ${PACKAGE_FACTS} USING (pkg) WHERE field = ${this.bind(field)})`;
    const facts = `SELECT entry, text FROM facts JOIN ${within} USING (row) WHERE ${this.#named(field)}`;
    if (!this.#isTagged(field)) return `(${facts})`;
    const tagged = `SELECT entry, text FROM tags SEMI JOIN ${within} USING (entry) WHERE field = ${this.bind(field)}`;
    return `(WITH tagged AS (${tagged}) FROM tagged UNION ALL ${facts} AND entry NOT IN (SELECT entry FROM tagged))`;
  }

  /** As a balanced tree, since DuckDB limits the depth of an expression. */
  #joined(parts: string[], operator: "AND" | "OR"): string {
    if (parts.length <= 1) return parts[0] ?? String(operator === "AND");
    const half = parts.length >> 1;
    return `(${this.#joined(parts.slice(0, half), operator)} ${operator} ${this.#joined(parts.slice(half), operator)})`;
  }

  #under(folder: string, depth: number | undefined): string {
    const prefix = this.bind(folder);
    // Most packages lie wholly inside or outside, and then no path is built.
    const inside = `CASE WHEN starts_with(p.folder, ${prefix}) THEN true WHEN starts_with(${prefix}, p.folder) THEN starts_with(p.folder || f.dir, ${prefix}) ELSE false END`;
    if (depth === undefined) return inside;
    return `(${inside} AND len(string_split(p.folder || f.dir, '/')) < ${this.bind(folder.split("/").length + depth)})`;
  }

  #isTagged(field: string): boolean {
    return this.#taggedFields.has(field) && !READ_ONLY_SCHEMAS.includes(schemaOf(field));
  }

  #named(field: string): string {
    return `field IN (${extractedNames(field).map((name) => this.bind(name))})`;
  }

  #field(field: string, test: Test): string {
    const column = columnOf(field);
    if (column) {
      const columns = field.endsWith("smart_pool") ? [column, { sql: POOL }] : [column];
      return `coalesce(${columns.map((one) => this.#test(asValue(one), test)).join(" OR ")}, false)`;
    }
    const passes = this.#test(FACT, test);
    if (schemaOf(field) === "package")
      return `(p.pkg IN (SELECT pkg FROM ${PACKAGE_FACTS} WHERE field = ${this.bind(field)} AND ${passes}))`;
    const extracted = `(f.row IN (SELECT row FROM facts WHERE ${this.#named(field)} AND ${passes}))`;
    if (!this.#isTagged(field)) return extracted;
    const tags = `SELECT entry FROM tags WHERE field = ${this.bind(field)}`;
    return `(f.entry IN (${tags} AND ${passes}) OR (${extracted} AND f.entry NOT IN (${tags})))`;
  }

  #test({ text, num, isText }: Value, test: Test): string {
    switch (test.is) {
      case "present":
        return `(${text} IS NOT NULL OR ${num} IS NOT NULL)`;
      case "like":
        return `(${isText} AND regexp_matches(${text}, ${this.bind(test.regex)}))`;
      case "ordered":
        if (typeof test.value === "number") return `${num} ${test.order} ${this.bind(test.value)}`;
        return `(${isText} AND ${text} ${test.order} ${this.bind(test.value)})`;
      case "oneOf": {
        // Text must be equal as text, so "1.10" is not "1.1"; but a column of numbers can only be compared as numbers.
        const texts =
          isText === "false" ? [] : test.values.filter((value) => typeof value !== "number" || isText === "true");
        const numbers =
          isText === "true"
            ? []
            : test.values.flatMap((value) =>
                typeof value === "number" || isText === "false" ? (numberIn(value) ?? []) : [],
              );
        const among = (sql: string, values: (string | number)[]): string[] =>
          values.length > 0 ? [`${sql} IN (${values.map((value) => this.bind(value))})`] : [];
        return this.#joined([...among(text, texts.map(String)), ...among(num, numbers)], "OR");
      }
    }
  }
}
