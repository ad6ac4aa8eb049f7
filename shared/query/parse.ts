/** StrongLink's JSON query language, which follows MongoDB's, checked and reduced to a few kinds of node. */

import { FirnError } from "../errors.ts";
import { foldField, type Scalar } from "../metadata/fields.ts";
import { printable } from "../names/escape.ts";
import { parseFullPath } from "../names/paths.ts";
import { parseDate } from "../text/dates.ts";
import { isObject } from "../text/json.ts";

export const MAX_QUERY_DEPTH = 32;
export const MAX_QUERY_TESTS = 1000;
export const MAX_QUERY_VALUES = 10_000;
const MAX_REGEX_LENGTH = 2000;

type Order = "<" | "<=" | ">" | ">=";

/** A test of one field. A field with several values passes if any of them does. */
export type Test =
  | { is: "present" }
  | { is: "oneOf"; values: Scalar[] }
  | { is: "ordered"; order: Order; value: string | number }
  | { is: "like"; regex: string };

export type Query =
  | { is: "all" | "any"; parts: Query[] }
  | { is: "not"; part: Query }
  | { is: "field"; field: string; test: Test }
  | { is: "under"; folder: string; depth?: number }
  /** In the path, or in the package's id or description, ignoring case. */
  | { is: "word"; word: string };

const ORDERS: Record<string, Order> = { $lt: "<", $lte: "<=", $gt: ">", $gte: ">=" };
const FIELD_OPERATORS = "$eq $ne $gt $gte $lt $lte $in $nin $exists $regex $not";
export const TIME_FIELDS = ["resources.mtime", "resources.created"];

const invalid = (message: string): FirnError => new FirnError("invalid", printable(message));
const not = (part: Query): Query => ({ is: "not", part });
const all = (parts: Query[]): Query => (parts.length === 1 ? (parts[0] as Query) : { is: "all", parts });

function scalar(value: unknown, where: string): Scalar {
  if (typeof value === "string" || typeof value === "number" || typeof value === "boolean") return value;
  throw invalid(`${where} takes text, a number, true or false, not ${JSON.stringify(value).slice(0, 60)}.`);
}

const seconds = (value: Scalar): number =>
  typeof value === "number" ? value : Date.parse(parseDate(String(value))) / 1000;

class Parser {
  #tests = 0;
  #values = 0;

  query(value: unknown, depth: number): Query {
    if (depth > MAX_QUERY_DEPTH) throw new FirnError("too-large", `A query nests at most ${MAX_QUERY_DEPTH} deep.`);
    if (!isObject(value))
      throw invalid(
        `A query is a JSON object such as {"resources.name":"a.nc"}, not ${JSON.stringify(value)?.slice(0, 60)}.`,
      );
    return all(Object.entries(value).map(([key, operand]) => this.#clause(key, operand, depth)));
  }

  #clause(key: string, operand: unknown, depth: number): Query {
    const name = foldField(key);
    if (name === "$not")
      return not(Array.isArray(operand) ? this.#clause("$and", operand, depth) : this.query(operand, depth + 1));
    if (name === "$text") {
      const words = String(scalar(operand, "$text")).matchAll(/"([^"]+)"|\S+/g);
      return all(
        [...words].map(([word, phrase]) => this.#counted({ is: "word", word: (phrase ?? word).toLowerCase() })),
      );
    }
    if (name === "$and" || name === "$or" || name === "$nor") {
      if (!Array.isArray(operand) || operand.length === 0) throw invalid(`${key} takes a list of one or more queries.`);
      const parts = operand.map((part) => this.query(part, depth + 1));
      if (name === "$and") return all(parts);
      return name === "$or" ? { is: "any", parts } : not({ is: "any", parts });
    }
    if (name.startsWith("$"))
      throw invalid(`${key} is not an operator for queries. Those are $and, $or, $nor, $not and $text.`);
    if (name === "") throw invalid('A field has no name. For a file\'s name, write "resources.name".');
    return this.#conditions(name, operand, depth);
  }

  #conditions(field: string, operand: unknown, depth: number): Query {
    if (depth > MAX_QUERY_DEPTH) throw new FirnError("too-large", `A query nests at most ${MAX_QUERY_DEPTH} deep.`);
    if (!isObject(operand)) return this.#oneOf(field, [operand]);
    const { $options, $max_depth = operand.$max_iterations, $max_iterations: _alias, ...operators } = operand;
    if ($options !== undefined && !("$regex" in operators)) throw invalid("$options goes beside $regex.");
    if ($max_depth !== undefined && !(field === "path" && "$gte" in operators))
      throw invalid("$max_depth goes beside $gte, on path.");
    if (Object.keys(operators).length === 0) throw invalid(`${field} is compared with nothing.`);
    return all(
      Object.entries(operators).map(([operator, value]) => {
        if (field === "path" && Object.hasOwn(ORDERS, operator)) return this.#under(operator, value, $max_depth);
        if (operator === "$not") return not(this.#conditions(field, value, depth + 1));
        return operator === "$regex" ? this.#like(field, value, $options) : this.#operator(field, operator, value);
      }),
    );
  }

  #operator(field: string, operator: string, value: unknown): Query {
    if (operator === "$eq") return this.#oneOf(field, [value]);
    if (operator === "$ne") return not(this.#oneOf(field, [value]));
    if (operator === "$in" || operator === "$nin") {
      if (!Array.isArray(value)) throw invalid(`${operator} takes a list.`);
      return operator === "$in" ? this.#oneOf(field, value) : not(this.#oneOf(field, value));
    }
    if (operator === "$exists") {
      if (![true, false, 0, 1].includes(value as boolean)) throw invalid("$exists takes true or false.");
      return value ? this.#test(field, { is: "present" }) : not(this.#test(field, { is: "present" }));
    }
    const order = Object.hasOwn(ORDERS, operator) ? ORDERS[operator] : undefined;
    if (!order) throw invalid(`${operator} is not an operator for fields. Those are ${FIELD_OPERATORS}.`);
    const bound = scalar(value, operator);
    if (typeof bound === "boolean") throw invalid(`${operator} takes a number, a date or text.`);
    return this.#test(field, { is: "ordered", order, value: TIME_FIELDS.includes(field) ? seconds(bound) : bound });
  }

  /** Null stands for a field that is not there. `mtime = 2021-09-02` matches any time on that day. */
  #oneOf(field: string, operands: unknown[]): Query {
    this.#values += operands.length;
    if (this.#values > MAX_QUERY_VALUES)
      throw new FirnError("too-large", `A query has at most ${MAX_QUERY_VALUES} values.`);
    const values = operands.filter((value) => value !== null).map((value) => scalar(value, field));
    const within = (value: Scalar): Query => {
      const length = typeof value === "string" && !value.includes(":") ? 86_400 : 1;
      const bound = (order: Order, at: number): Query => this.#test(field, { is: "ordered", order, value: at });
      return all([bound(">=", seconds(value)), bound("<", seconds(value) + length)]);
    };
    const parts = TIME_FIELDS.includes(field) ? values.map(within) : [this.#test(field, { is: "oneOf", values })];
    if (operands.includes(null)) parts.push(not(this.#test(field, { is: "present" })));
    return parts.length === 1 ? (parts[0] as Query) : { is: "any", parts };
  }

  #like(field: string, regex: unknown, options: unknown = ""): Query {
    if (typeof regex !== "string") throw invalid("$regex takes text.");
    if (regex.length > MAX_REGEX_LENGTH)
      throw new FirnError("too-large", `A $regex has at most ${MAX_REGEX_LENGTH} characters.`);
    if (typeof options !== "string" || !/^[ims]*$/.test(options))
      throw invalid("$options takes the letters i, m and s.");
    return this.#test(field, { is: "like", regex: options ? `(?${options})${regex}` : regex });
  }

  #under(operator: string, folder: unknown, depth: unknown): Query {
    if (operator !== "$gte") throw invalid(`On path, $gte means "inside this folder", and ${operator} has no meaning.`);
    if (depth !== undefined && !(Number.isInteger(depth) && (depth as number) >= 1))
      throw invalid("$max_depth takes a whole number from 1.");
    return this.#counted({
      is: "under",
      folder: parseFullPath(String(scalar(folder, "path"))),
      depth: depth as number | undefined,
    });
  }

  #test(field: string, test: Test): Query {
    return this.#counted({ is: "field", field, test });
  }

  #counted(query: Query): Query {
    this.#tests++;
    if (this.#tests > MAX_QUERY_TESTS)
      throw new FirnError("too-large", `A query has at most ${MAX_QUERY_TESTS} comparisons.`);
    return query;
  }
}

export function parseQuery(json: unknown): Query {
  return new Parser().query(json, 1);
}

export function* nodesOf(query: Query): Generator<Query> {
  yield query;
  if (query.is === "not") yield* nodesOf(query.part);
  else if ("parts" in query) for (const part of query.parts) yield* nodesOf(part);
}

export function fieldsOf(query: Query): string[] {
  const fields = new Set<string>();
  for (const node of nodesOf(query)) if (node.is === "field") fields.add(node.field);
  return [...fields];
}
