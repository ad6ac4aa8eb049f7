/**
 * Builds a catalog's next snapshot in DuckDB, as a chain of temporary tables and views: the search's `hits` become
 * `assets` (assets.ts), then `newest` and `unmatched` (parsing.ts), then `own` (rows.ts). With the submitted rows that
 * is `current`, and what the previous snapshot had beyond it is `removed`.
 */

import { readFile } from "node:fs/promises";
import { parseQuery } from "../../../shared/query/parse.ts";
import type { Caller } from "../../core/access/policy.ts";
import { readableHeads } from "../../core/packages/heads.ts";
import { baseUrlOf, type Service, timestamp } from "../../core/service.ts";
import type { Session } from "../../stores/database.ts";
import { parseStored, putDocument } from "../../stores/documents.ts";
import type { OpenIndex } from "../search/engine.ts";
import { findHits } from "../search/scan.ts";
import { quoted, readJsonLines } from "../search/segment-files.ts";
import { collectAssets } from "./assets.ts";
import { parseAssets } from "./parsing.ts";
import {
  type Aggregation,
  type CatalogDefinition,
  type SnapshotDocument,
  SubmittedLine,
  snapshotKey,
  tablesPrefix,
} from "./records.ts";
import { fieldsToRead, makeRows } from "./rows.ts";
import { TableFiles } from "./table-files.ts";
import { COMMON_COLUMNS, OWN_COLUMNS, templateFields } from "./templates.ts";

const REASONS_SHOWN = 20;

const noRows = (columns: string[]): string =>
  `SELECT ${columns.map((column) => `NULL::VARCHAR AS ${quoted(column)}`)} WHERE false`;

async function count(session: Session, relation: string): Promise<number> {
  return (await session.rows<{ rows: number }>(`SELECT count(*) AS rows FROM ${relation}`))[0]?.rows ?? 0;
}

async function packagesIn(session: Session, relation: string): Promise<string[]> {
  return (
    await session.rows<{ id: string }>(`SELECT DISTINCT package_id AS id FROM ${relation} WHERE package_id IS NOT NULL`)
  ).map(({ id }) => id);
}

/** Makes a temporary table of the rows that name no package, or one that the audience may read. */
export async function copyReadableRows(
  service: Service,
  session: Session,
  audience: Caller,
  relation: string,
  name: string,
): Promise<void> {
  const readable = await readableHeads(service.table, audience, await packagesIn(session, relation));
  await session.rows(
    `CREATE TEMP TABLE ${name} AS FROM ${relation} WHERE package_id IS NULL OR package_id IN (SELECT unnest(from_json($1, '["VARCHAR"]')))`,
    [JSON.stringify([...readable.keys()])],
  );
}

/** Fills `own` and `unmatched`, and returns how many files belong to older versions. */
async function ownRows(
  service: Service,
  index: OpenIndex,
  tableFiles: TableFiles,
  { source }: CatalogDefinition,
): Promise<number> {
  const { session } = index;
  if (!source) {
    await session.rows(
      `CREATE TEMP TABLE own AS ${noRows([...COMMON_COLUMNS, ...OWN_COLUMNS])}; CREATE TEMP TABLE unmatched AS ${noRows(["path", "package_id", "reason"])}`,
    );
    return 0;
  }
  const query = parseQuery({ $and: [{ path: { $gte: source.under ?? "/" } }, source.query ?? {}] });
  const values = await fieldsToRead(session, source);
  await findHits(index, { query, folderView: true, values, inFull: true });
  await collectAssets(session);
  const superseded = await parseAssets(session, source.template);
  await makeRows(session, tableFiles, source, values, baseUrlOf(service));
  return superseded;
}

/** DuckDB would read a line of another shape as a row of nulls. A submission came in one request, so it fits in memory. */
async function checkSubmission(key: string, path: string): Promise<void> {
  for (const line of (await readFile(path, "utf8")).split("\n")) {
    if (line) parseStored(key, SubmittedLine, line);
  }
}

/** The view `current` adds the submitted rows whose file is not there yet; the first to be submitted wins. */
async function addSubmissions(
  service: Service,
  session: Session,
  tableFiles: TableFiles,
  audience: Caller,
  { submissions = [] }: CatalogDefinition,
): Promise<void> {
  const parts: string[] = [`${noRows(["uri", "package_id"])}`];
  for (const [place, { key, columns }] of submissions.entries()) {
    const types = Object.fromEntries(columns.map((column) => [column, "VARCHAR"]));
    const path = await tableFiles.fetch(key);
    await checkSubmission(key, path);
    parts.push(`SELECT *, ${place} AS _place FROM ${readJsonLines(path, types)}`);
  }
  if (submissions.length === 0) {
    await session.rows("CREATE TEMP VIEW current AS FROM own");
    return;
  }
  const file = "regexp_replace(uri, '^(simplecache|filecache)::', '')";
  const all = `(SELECT * EXCLUDE (_place) FROM (${parts.join(" UNION ALL BY NAME ")}) QUALIFY row_number() OVER (PARTITION BY ${file} ORDER BY _place) = 1)`;
  await copyReadableRows(service, session, audience, all, "submitted");
  await session.rows(
    `CREATE TEMP VIEW current AS FROM own UNION ALL BY NAME FROM submitted WHERE ${file} NOT IN (SELECT ${file} FROM own)`,
  );
}

/**
 * Fills `removed`. A row of the previous snapshot counts as removed only if both its URI and its path with its checksum
 * are gone, so moving a package, or updating it without changing the file, removes nothing.
 */
async function findRemoved(
  service: Service,
  session: Session,
  tableFiles: TableFiles,
  audience: Caller,
  previous: string | undefined,
): Promise<void> {
  const none = "SELECT *, NULL::VARCHAR AS removed_at FROM current WHERE false";
  if (!previous) {
    await session.rows(`CREATE TEMP TABLE removed AS ${none}`);
    return;
  }
  await session.rows(
    `CREATE TEMP TABLE dropped AS FROM (
       ${none} UNION ALL BY NAME FROM ${await tableFiles.fetchTable(`${previous}removed`)}
       UNION ALL BY NAME SELECT *, $1 AS removed_at FROM ${await tableFiles.fetchTable(`${previous}rows`)}) old
     WHERE md5_number(uri) NOT IN (SELECT md5_number(uri) FROM current)
       AND (path IS NULL OR md5_number(concat(path, '/', checksum)) NOT IN (SELECT md5_number(concat(path, '/', checksum)) FROM current))`,
    [timestamp(service)],
  );
  await copyReadableRows(service, session, audience, "dropped", "removed");
}

/**
 * How intake-esm should join the rows. It refuses to group by a column that is partly empty, so such columns are left
 * out.
 */
async function aggregationOf(
  session: Session,
  { source, aggregation }: CatalogDefinition,
  columns: string[],
): Promise<Aggregation | undefined> {
  const template = source?.template;
  const fields = template ? templateFields(template) : [];
  const variable = template?.variable ?? fields.find((field) => /^variable(_id)?$/.test(field)) ?? "variable_id";
  const joined = [variable, template?.member, "time_range", "time_min", "time_max", "version"];
  const newDimensions: string[] = [];
  if (template?.member !== undefined) newDimensions.push(template.member);
  if (columns.includes("dcpp_init_year")) newDimensions.push("dcpp_init_year");
  const wanted: Aggregation | undefined = !template
    ? aggregation
    : {
        variable_column_name: variable,
        groupby_attrs: template.groupBy ?? fields.filter((field) => !joined.includes(field)),
        aggregations: [
          { type: "union", attribute_name: variable },
          { type: "join_existing", attribute_name: "time_range", options: { dim: "time" } },
          ...newDimensions.map((attribute_name) => ({ type: "join_new", attribute_name })),
        ],
      };
  const base = wanted ?? { variable_column_name: "variable_id", groupby_attrs: [] };
  const named = [...new Set([...base.groupby_attrs, "dcpp_init_year"])].filter((column) => columns.includes(column));
  const [filled = {}] = await session.rows<Record<string, number>>(
    `SELECT count(*) AS _, ${named.map((column) => `count(${quoted(column)}) AS ${quoted(column)}, `).join("")} FROM current`,
  );
  const whole = base.groupby_attrs.filter((column) => filled[column] === filled._);
  const aggregations = base.aggregations?.filter(
    ({ attribute_name }) => attribute_name !== "dcpp_init_year" || filled.dcpp_init_year,
  );
  return { ...base, aggregations, groupby_attrs: whole.length > 0 ? whole : ["uri"] };
}

/**
 * Builds and stores a snapshot, or returns the previous one if nothing in it would differ. `recalled` says whether any
 * row is a recalled copy, whose state will change when the copy expires.
 */
export function buildSnapshot(
  service: Service,
  index: OpenIndex,
  definition: CatalogDefinition,
  audience: Caller,
  previous?: SnapshotDocument,
): Promise<{ snapshot: SnapshotDocument; recalled: boolean }> {
  const { session } = index;
  return TableFiles.using(service, session, async (tableFiles) => {
    const superseded = await ownRows(service, index, tableFiles, definition);
    await addSubmissions(service, session, tableFiles, audience, definition);
    const columns = await tableFiles.columnsOf("current");
    const aggregation = await aggregationOf(session, definition, columns);
    const sums = await session.rows(
      `SELECT sum(hash(${columns.map(quoted)})::HUGEINT)::VARCHAR FROM current UNION ALL SELECT sum(hash(path, reason)::HUGEINT)::VARCHAR FROM unmatched`,
    );
    const content = JSON.stringify([sums.map((row) => Object.values(row as object)), columns, aggregation, superseded]);
    const recalled = (await session.rows("SELECT 1 FROM current WHERE state = 'recalled' LIMIT 1")).length > 0;
    if (previous?.content === content) return { snapshot: previous, recalled };
    await findRemoved(
      service,
      session,
      tableFiles,
      audience,
      previous && tablesPrefix(definition.name, previous.stamp),
    );
    const stamp = timestamp(service).replace(/[-:.]/g, "");
    const tables = {
      rows: definition.submissions?.length ? "current" : "own",
      removed: "removed",
      unmatched: "unmatched",
    };
    for (const [name, relation] of Object.entries(tables))
      await tableFiles.store(relation, tablesPrefix(definition.name, stamp) + name);
    const snapshot: SnapshotDocument = {
      stamp,
      rows: await count(session, "current"),
      removed: await count(session, "removed"),
      unmatched: await count(session, "unmatched"),
      superseded,
      reasons: await session.rows(`SELECT path, reason FROM unmatched LIMIT ${REASONS_SHOWN}`),
      columns,
      removedColumns: await tableFiles.columnsOf("removed"),
      aggregation,
      packages: await packagesIn(
        session,
        `(${Object.values(tables)
          .map((table) => `SELECT package_id FROM ${table}`)
          .join(" UNION ALL ")})`,
      ),
      content,
    };
    await putDocument(service.objects, snapshotKey(definition.name, stamp), snapshot, { ifAbsent: true });
    return { snapshot, recalled };
  });
}
