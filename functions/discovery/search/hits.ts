/** The temporary tables `hits` and `hit_values`: filling them from some segments, and what is told about them. */

import { distance } from "fastest-levenshtein";
import type { Facet } from "../../../shared/api/searches.ts";
import { FirnError, messageOf } from "../../../shared/errors.ts";
import { extractedNames, foldField } from "../../../shared/metadata/fields.ts";
import { printable } from "../../../shared/names/escape.ts";
import { fieldsOf, nodesOf, type Query } from "../../../shared/query/parse.ts";
import { currentVolumes, stateOf, volumeName } from "../../core/packages/volumes.ts";
import type { Session } from "../../stores/database.ts";
import { filesToScan } from "./blocks.ts";
import type { OpenIndex } from "./engine.ts";
import { COLUMNS, needsState, PACKAGE_FACTS, SqlWriter } from "./sql.ts";

const FACET_VALUES = 100;

export interface HitsRequest {
  query: Query;
  /** The folded fields whose values are to be put into `hit_values`. */
  values: string[];
  /** Whether the hits are to have the columns `type`, `sha256` and `state` too. */
  inFull?: boolean;
}

/** Tries each regex by itself, since DuckDB reports a bad one only if some row reaches it. */
export async function checkRegexes(session: Session, query: Query): Promise<void> {
  for (const node of nodesOf(query)) {
    if (node.is !== "field" || node.test.is !== "like") continue;
    const { regex } = node.test;
    await session.rows("SELECT regexp_matches('', $1)", [regex.toWellFormed()]).catch((error) => {
      if (error instanceof FirnError) throw error;
      const reason = messageOf(error).replace(/^.*?Error: /, "");
      throw new FirnError(
        "invalid",
        printable(
          `The regex ${regex} is not valid (${reason}). It is read by RE2, which has no look-around or back-references.`,
        ),
      );
    });
  }
}

/** States are not in the index. They are looked up for just the volumes of the files that match in some state. */
async function loadStates({ service, session }: OpenIndex, files: string, query: Query, sql: SqlWriter): Promise<void> {
  const wanted = await session.rows<{ package: string; volume: number }>(
    `SELECT DISTINCT home AS package, volume FROM ${files} f JOIN wanted p USING (pkg),
     (VALUES ('online'), ('cold'), ('recalling'), ('recalled')) s(state) WHERE volume IS NOT NULL AND ${sql.condition(query)}`,
    sql.parameters,
  );
  const volumes = await currentVolumes(service, wanted);
  const states: object[] = [];
  for (const at of wanted) {
    const volume = volumes.get(volumeName(at));
    if (volume) states.push({ home: at.package, volume: at.volume, known: stateOf(volume, service.now()) });
  }
  await session.rows(
    `CREATE OR REPLACE TEMP TABLE states AS SELECT unnest(from_json($1, '[{"home": "VARCHAR", "volume": "INTEGER", "known": "VARCHAR"}]'), recursive := true)`,
    [JSON.stringify(states)],
  );
}

const detailsOf = ({ query, values, inFull }: HitsRequest): string[] => {
  if (inFull) return ["type", "sha256", "state"];
  return [...fieldsOf(query), ...values].some(needsState) ? ["state"] : [];
};

/** A row of `hit_values` names its field by its place in the request's `values`. */
export async function createHits(session: Session, request: HitsRequest): Promise<void> {
  await session.rows(`
    CREATE TEMP TABLE hits (batch INTEGER, entry DECIMAL(38), row BIGINT, pkg INTEGER, size BIGINT, dir VARCHAR, name VARCHAR,
      ${detailsOf(request).map((column) => `${column} VARCHAR`)});
    CREATE TEMP TABLE hit_values (field INTEGER, entry DECIMAL(38), text VARCHAR)`);
}

/** Adds the files and links of the view `files` that match. `batch` is a number that no other call of the scan has. */
export async function collectHits(
  index: OpenIndex,
  request: HitsRequest,
  taggedFields: string[],
  batch: number,
): Promise<void> {
  const { session } = index;
  const { query } = request;
  const details = detailsOf(request);
  let files = await filesToScan(session, query, taggedFields);
  if (details.includes("state")) {
    await loadStates(index, files, query, new SqlWriter(taggedFields));
    files = `(SELECT *, coalesce(known, 'online') AS state FROM ${files} LEFT JOIN states USING (home, volume) WHERE volume IS NULL OR known IS NOT NULL)`;
  }
  const sql = new SqlWriter(taggedFields);
  await session.rows(
    `INSERT INTO hits SELECT ${batch}, entry, row, pkg, size, dir, name, ${details} FROM ${files} f JOIN wanted p USING (pkg)
     WHERE f.type <> 'directory' AND ${sql.condition(query)}`,
    sql.parameters,
  );
  for (const [place, field] of request.values.entries()) {
    const writer = new SqlWriter(taggedFields);
    const values = writer.values(field, `(FROM hits WHERE batch = ${batch})`);
    await session.rows(
      `INSERT INTO hit_values SELECT ${place}, entry, text FROM ${values} WHERE text IS NOT NULL`,
      writer.parameters,
    );
  }
}

export async function sumHits(session: Session): Promise<{ total: number; bytes: number }> {
  const [sums] = await session.rows<{ total: number; bytes: number }>(
    "SELECT count(*) AS total, coalesce(sum(size), 0)::BIGINT AS bytes FROM hits",
  );
  return sums ?? { total: 0, bytes: 0 };
}

export async function countBy(session: Session, field: string, place: number): Promise<Facet> {
  const values = await session.rows<{ value: string; count: number }>(
    `SELECT text AS value, count(DISTINCT entry) AS count FROM hit_values SEMI JOIN hits USING (entry) WHERE field = ${place}
     GROUP BY text ORDER BY count DESC, text LIMIT ${FACET_VALUES + 1}`,
  );
  const shown = values.slice(0, FACET_VALUES).map(({ value, count }) => ({ value: value.slice(0, 200), count }));
  return { field, values: shown, more: values.length > FACET_VALUES };
}

/**
 * The folded fields that readable files may have. A package shares rows with those before it in its chain, so their
 * fields count too, even if they are not readable. So these must not be shown to the caller.
 */
export async function possibleFields(session: Session): Promise<Set<string>> {
  const rows = await session.rows<{ field: string }>(
    "SELECT DISTINCT unnest(folded) AS field FROM parts WHERE chain IN (SELECT chain FROM readable) OR id IN (SELECT id FROM readable)",
  );
  return new Set(rows.map(({ field }) => field));
}

/** For each field that no readable file has, the nearest names that some do. */
export async function hintsFor(session: Session, fields: string[]): Promise<string[]> {
  const named = fields.map(foldField).filter((field) => !Object.hasOwn(COLUMNS, field));
  if (named.length === 0) return [];
  const possible = await possibleFields(session);
  const unsure = named.filter((field) => !extractedNames(field).some((name) => possible.has(name)));
  if (unsure.length === 0) return [];
  const known = new Map(Object.keys(COLUMNS).map((name) => [name, name]));
  const spellings = await session.rows<{ name: string }>(
    `SELECT unnest(fields) AS name FROM parts SEMI JOIN readable USING (id) UNION SELECT field FROM ${PACKAGE_FACTS} ORDER BY name`,
  );
  for (const { name } of spellings) known.set(foldField(name), name);
  return unsure
    .filter((field) => !known.has(field))
    .slice(0, 10)
    .map((field) => {
      const far = (name: string): number =>
        Math.min(distance(field, name), distance(field.replace(/^.*?\./, ""), name.replace(/^.*?\./, "")) + 1);
      const nearest = [...known].map(([name, spelled]) => ({ spelled, far: far(name) })).sort((a, b) => a.far - b.far);
      return printable(
        `No file has the field ${field.slice(0, 200)}. The nearest are ${nearest
          .slice(0, 3)
          .map(({ spelled }) => spelled)
          .join(", ")}.`,
      );
    });
}
