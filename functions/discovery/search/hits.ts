import { distance } from "fastest-levenshtein";
import type { Facet } from "../../../shared/api/searches.ts";
import { FirnError, messageOf } from "../../../shared/errors.ts";
import { extractedNames, foldField } from "../../../shared/metadata/fields.ts";
import { printable } from "../../../shared/names/escape.ts";
import { fieldsOf, nodesOf, type Query } from "../../../shared/query/parse.ts";
import { currentVolumes, stateOf, volumeName } from "../../core/packages/volumes.ts";
import type { Service } from "../../core/service.ts";
import { filesToScan } from "./blocks.ts";
import type { OpenIndex } from "./engine.ts";
import { packageFields } from "./file-fields.ts";
import { COLUMNS, needsState, SqlWriter } from "./sql.ts";

const FACET_VALUES = 100;

/** Tries each regex by itself, since DuckDB reports a bad one only if some row reaches it. */
async function checkRegexes({ session }: OpenIndex, query: Query): Promise<void> {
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
async function loadStates(
  service: Service,
  { session, snapshot }: OpenIndex,
  files: string,
  query: Query,
): Promise<void> {
  const sql = new SqlWriter(snapshot.taggedFields);
  const wanted = await session.rows<{ package: string; volume: number }>(
    `SELECT DISTINCT home AS package, volume FROM ${files} f JOIN readable p USING (pkg),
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
    `CREATE TEMP TABLE states AS SELECT unnest(from_json($1, '[{"home": "VARCHAR", "volume": "INTEGER", "known": "VARCHAR"}]'), recursive := true)`,
    [JSON.stringify(states)],
  );
}

/** Fills the temporary table `hits` with the `row`, `pkg` and `size` of the files and links that match, and `state` if asked. */
export async function findHits(
  service: Service,
  index: OpenIndex,
  query: Query,
  options: { withState?: boolean } = {},
): Promise<{ total: number; bytes: number }> {
  const { session, snapshot, covered } = index;
  await checkRegexes(index, query);
  const withState = options.withState || fieldsOf(query).some(needsState);
  const scanned = await filesToScan(index, query);
  if (withState) await loadStates(service, index, scanned, query);
  const files = withState
    ? `(SELECT *, coalesce(known, 'online') AS state FROM ${scanned} LEFT JOIN states USING (home, volume) WHERE volume IS NULL OR known IS NOT NULL)`
    : scanned;
  const sql = new SqlWriter(snapshot.taggedFields);
  await session.rows(
    `CREATE TEMP TABLE hits AS SELECT f.row, f.pkg, f.size ${withState ? ", state" : ""} FROM ${files} f JOIN readable p USING (pkg)
     WHERE f.type <> 'directory' AND ${sql.condition(query)} ${covered ? `AND f.row NOT IN (SELECT row FROM ${covered})` : ""}`,
    sql.parameters,
  );
  const [sums] = await session.rows<{ total: number; bytes: number }>(
    "SELECT count(*) AS total, coalesce(sum(size), 0)::BIGINT AS bytes FROM hits",
  );
  return sums ?? { total: 0, bytes: 0 };
}

export async function countBy({ session, snapshot }: OpenIndex, field: string): Promise<Facet> {
  const sql = new SqlWriter(snapshot.taggedFields);
  const values = await session.rows<{ value: string; count: number }>(
    `SELECT text AS value, count(DISTINCT row) AS count FROM ${sql.values(foldField(field), "hits")} WHERE text IS NOT NULL
     GROUP BY text ORDER BY count DESC, text LIMIT ${FACET_VALUES + 1}`,
    sql.parameters,
  );
  const shown = values.slice(0, FACET_VALUES).map(({ value, count }) => ({ value: value.slice(0, 200), count }));
  return { field, values: shown, more: values.length > FACET_VALUES };
}

/** For each field that no readable file has, the nearest names that some do. */
export function hintsFor({ readable }: OpenIndex, fields: string[]): string[] {
  const unsure = fields.map(foldField).filter((field) => !Object.hasOwn(COLUMNS, field));
  if (unsure.length === 0) return [];
  const known = new Map(Object.keys(COLUMNS).map((name) => [name, name]));
  const spellings = new Set(readable.flatMap(({ pack, fields }) => [...fields, ...Object.keys(packageFields(pack))]));
  for (const name of spellings) known.set(foldField(name), name);
  return unsure
    .filter((field) => !extractedNames(field).some((name) => known.has(name)))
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
