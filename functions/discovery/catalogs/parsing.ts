/** Reads a template's fields from the paths in `assets`, and decides which of them a catalog lists. */

import type { Template } from "../../../shared/api/catalogs.ts";
import type { Session } from "../../stores/database.ts";
import { quoted, sqlText } from "../search/segment-files.ts";
import { filePattern, type Pattern, pathPattern, templateFields, timedNames } from "./templates.ts";

/**
 * A list of the fields' values, or NULL if the text does not fit. RE2 captures ten times slower than it matches, so plain
 * text is split. DuckDB takes these regexes only as constants; all in them but letters and digits is from templates.ts.
 */
function valuesIn(text: string, pattern: Pattern | undefined, split: string): string {
  if (!pattern) return "[]::VARCHAR[]";
  const { regex, fields, plain } = pattern;
  // DuckDB wants at least one group, and a pattern may have no fields.
  const captured = `list_transform([regexp_extract(${text}, ${sqlText(`${regex}()`)}, [${[...fields, "_"].map((field) => `'${field}'`)}])],
    lambda found: [${fields.map((field) => `nullif(found.${quoted(field)}, '')`)}]::VARCHAR[])[1]`;
  return `CASE ${plain ? `WHEN regexp_matches(${text}, ${sqlText(plain)}) THEN ${split}` : ""}
    ${plain === regex ? "" : `WHEN regexp_matches(${text}, ${sqlText(regex)}) THEN ${captured}`} END`;
}

/**
 * The files of a folder whose names differ only in the time range are a series, and are parsed as one: their `shape` is
 * the name with 0 for the time range. The view `shaped` adds this to `assets`.
 */
async function findShapes(session: Session, template: Template): Promise<void> {
  const timed = timedNames(template);
  const tail = timed
    ? `CASE WHEN len(pieces) = ${timed.pieces} AND regexp_matches(pieces[-1], ${sqlText(timed.last)}) THEN pieces[-1] END`
    : "NULL::VARCHAR";
  await session.rows(
    `CREATE TEMP VIEW shaped AS SELECT *, split_part(tail, '.', 1) AS times, coalesce(left(name, -strlen(tail)) || '0.nc', name) AS shape
     FROM (SELECT *, ${tail} AS tail FROM (SELECT *, string_split(name, '_') AS pieces FROM assets))`,
  );
}

/**
 * Fills the table `series` with the template's fields, and with `problem` where the template does not fit. Where the
 * file's name and its folders give different values for a field, the name's is used.
 */
async function parseSeries(session: Session, template: Template): Promise<void> {
  const [path, file] = [pathPattern(template), filePattern(template)];
  const [inPath, inFile] = [path?.fields ?? [], file?.fields ?? []];
  const named = (field: string): string => `n[${inFile.indexOf(field) + 1}]`;
  const placed = (field: string): string => `d${inPath.indexOf(field)}`;
  const fields = templateFields(template).map((field) => {
    const sources: string[] = [];
    if (inFile.includes(field)) sources.push(named(field));
    if (inPath.includes(field)) sources.push(placed(field));
    return `coalesce(${sources}) AS ${quoted(`_${field}`)}`;
  });
  const shared = inFile.filter((field) => inPath.includes(field));
  const agree = shared.map((field) => `(${named(field)} IS NOT DISTINCT FROM ${placed(field)})::INTEGER`).join(" + ");
  const lastFolders = `string_split(place, '/')[${-inPath.length - 1}:-2]`;
  const stemPieces = "string_split(regexp_replace(shape, '\\.[^.]*$', ''), '_')";
  await session.rows(`
    CREATE TEMP TABLE series AS
    WITH grouped AS MATERIALIZED (
      SELECT place, shape, format, count(*) AS assets, min(age) AS age, sum(hash(sha256)::HUGEINT) AS content
      FROM shaped GROUP BY place, shape, format),
    folders AS (
      SELECT place, d IS NOT NULL AS fits, ${inPath.map((field, at) => `d[${at + 1}] AS ${placed(field)}, `).join("")}
      FROM (SELECT place, ${valuesIn("place", path, lastFolders)} AS d FROM (SELECT DISTINCT place FROM grouped)))
    SELECT place, shape, format, assets, age, content, ${fields},
      CASE WHEN n IS NULL AND NOT (format = 'zarr' AND ${!!path}) THEN 'name' WHEN NOT fits THEN 'folder'
           WHEN n IS NOT NULL AND ${agree || "0"} < ${Math.ceil(shared.length / 2)} THEN 'both' END AS problem
      FROM (SELECT *, ${valuesIn("shape", file, stemPieces)} AS n FROM grouped) JOIN folders USING (place)`);
}

/**
 * One version of each data set is listed, over its whole time span. `latest` wins unless a dated version is in a newer
 * package, or has the same content; `files/d20190807` is the same version as v20190807, and gives way to it.
 */
async function dropSuperseded(session: Session, fields: string[]): Promise<number> {
  if (!fields.includes("version")) return 0;
  const identity = fields
    .filter((field) => field !== "version" && !/^time_(range|min|max)$/.test(field))
    .map((field) => `, '/', ${quoted(`_${field}`)}`);
  await session.rows(`
    CREATE TEMP TABLE superseded AS
      WITH fitting AS MATERIALIZED (
        SELECT rowid AS id, concat(format ${identity.join("")}) AS dataset, _version AS version, assets, age, content FROM series WHERE problem IS NULL),
      versions AS (
        SELECT dataset, version, min(age) AS age, sum(content) AS content,
          try_cast(regexp_extract(version, '[0-9]{1,8}$') AS BIGINT) * 2 + (version NOT LIKE 'files/%')::INTEGER AS rank
        FROM fitting WHERE dataset IN (SELECT dataset FROM fitting GROUP BY ALL HAVING count(*) > 1) GROUP BY dataset, version),
      best AS (
        SELECT dataset, arg_max({'version': version, 'age': age, 'content': content}, rank) AS dated,
          any_value({'version': version, 'age': age, 'content': content}) FILTER (rank IS NULL) AS latest
        FROM versions GROUP BY dataset)
      SELECT id, assets FROM fitting JOIN best USING (dataset) WHERE version IS DISTINCT FROM
        CASE WHEN dated IS NULL OR (latest.age <= dated.age AND latest.content <> dated.content) THEN latest.version ELSE dated.version END;
    DELETE FROM series WHERE rowid IN (SELECT id FROM superseded)`);
  const [sum] = await session.rows<{ assets: number }>(
    "SELECT coalesce(sum(assets), 0)::BIGINT AS assets FROM superseded",
  );
  return sum?.assets ?? 0;
}

/**
 * Fills `unmatched`, and makes the view `newest` of the assets that are listed, with each field as `_field`. Returns how
 * many assets belong to older versions.
 */
export async function parseAssets(session: Session, template: Template): Promise<number> {
  await findShapes(session, template);
  await parseSeries(session, template);
  const superseded = await dropSuperseded(session, templateFields(template));
  const parsed = (condition: string): string =>
    `shaped JOIN (SELECT * EXCLUDE (assets, age, content) FROM series WHERE ${condition}) USING (place, shape, format)`;
  const misfits = (await session.rows("SELECT 1 FROM series WHERE problem IS NOT NULL LIMIT 1")).length > 0;
  await session.rows(
    `CREATE TEMP TABLE unmatched AS SELECT folder || name AS path, p.id AS package_id,
       CASE problem WHEN 'name' THEN 'The name does not fit ' || $1 WHEN 'folder' THEN 'The folders do not fit ' || $2
                    ELSE 'The name and the folders disagree' END AS reason
     FROM ${parsed(`problem IS NOT NULL AND ${misfits}`)} JOIN (SELECT pkg, id FROM readable) p USING (pkg) ORDER BY path`,
    [template.file ?? "", template.path ?? ""],
  );
  await session.rows(
    `CREATE TEMP VIEW newest AS SELECT * ${timedNames(template) ? "REPLACE (CASE WHEN _time_range IS NOT NULL THEN times END AS _time_range)" : ""} FROM ${parsed("problem IS NULL")}`,
  );
  return superseded;
}
