/** From `assets` to a catalog's rows. Column names are checked to be plain words; all else that users give is bound. */

import { escapeId } from "../../shared/ids.ts";
import { foldField } from "../../shared/metadata.ts";
import type { OpenIndex } from "../search/engine.ts";
import { sqlText } from "../search/segment-files.ts";
import { COLUMNS, SqlWriter } from "../search/sql.ts";
import type { CatalogDefinition } from "./records.ts";
import { COMMON_COLUMNS, filePattern, type Pattern, pathPattern, templateFields } from "./templates.ts";

type Source = NonNullable<CatalogDefinition["source"]>;

/** Where netCDF files keep a common column under another name. */
const ATTRIBUTES: Record<string, string[]> = {
  project: ["mip_era", "project_id"],
  institution_id: ["institute_id"],
  source_id: ["model_id"],
  simulation_id: ["variant_label"],
  realm: ["modeling_realm"],
};

export const quoted = (column: string): string => `"${column.replaceAll('"', '""')}"`;

/** `parsed` gets each asset with the template's fields, and `problem` where it does not fit. The file's name has the last word. */
export async function parseAssets({ session }: OpenIndex, { template }: Source): Promise<void> {
  const [path, file] = [pathPattern(template), filePattern(template)];
  // One more group, which takes the last character, tells a match whose fields are all empty from no match.
  // DuckDB takes this regex only as a constant. All in it but letters and digits was written by templates.ts.
  const groups = (text: string, pattern?: Pattern): string =>
    pattern
      ? `regexp_extract(${text} || '/', ${sqlText(`${pattern.regex.slice(0, -1)}(/)$`)}, [${[...pattern.fields, "_"].map((field) => `'${field}'`)}])`
      : "{'_': '/'}";
  const from = (struct: string, pattern: Pattern | undefined, field: string): string[] =>
    pattern?.fields.includes(field) ? [`nullif(${struct}.${quoted(field)}, '')`] : [];
  const fields = templateFields(template).map(
    (field) => `coalesce(${[...from("n", file, field), ...from("d", path, field)]}) AS ${quoted(`_${field}`)}`,
  );
  const shared = (file?.fields ?? []).filter((field) => path?.fields.includes(field));
  const agree = shared.map((field) => `(n.${quoted(field)} = d.${quoted(field)})::INTEGER`).join(" + ");
  const place = "CASE WHEN format = 'zarr' THEN folder || name || '/' ELSE folder END";
  await session.rows(
    `CREATE TEMP TABLE parsed AS
     WITH folders AS (SELECT place, ${groups("place", path)} AS d FROM (SELECT DISTINCT ${place} AS place FROM assets)),
     named AS (SELECT *, ${place} AS place, ${groups("name", file)} AS n FROM assets)
     SELECT row, pkg, folder, dir, name, size, sha256, state, age, format, ${fields},
       CASE WHEN n._ = '' AND NOT (format = 'zarr' AND ${!!path}) THEN 'name' WHEN d._ = '' THEN 'folder'
            WHEN n._ <> '' AND ${agree || "0"} < ${Math.ceil(shared.length / 2)} THEN 'both' END AS problem
     FROM named JOIN folders USING (place)`,
  );
  await session.rows(
    `CREATE TEMP TABLE unmatched AS SELECT folder || name AS path, p.id AS package_id,
       CASE problem WHEN 'name' THEN 'The name does not fit ' || $1 WHEN 'folder' THEN 'The folders do not fit ' || $2
                    ELSE 'The name and the folders disagree' END AS reason
     FROM (FROM parsed WHERE problem IS NOT NULL) JOIN (SELECT pkg, id FROM readable) p USING (pkg) ORDER BY path`,
    [template.file ?? "", template.path ?? ""],
  );
}

/**
 * The view `newest` keeps one version of each data set, over its whole time span. `latest` wins unless a dated version is
 * in a newer package, or has the same content; `files/d20190807` is the same version as v20190807, and gives way to it.
 */
export async function chooseVersions({ session }: OpenIndex, { template }: Source): Promise<void> {
  const fields = templateFields(template);
  if (!fields.includes("version"))
    return void (await session.rows("CREATE TEMP VIEW newest AS FROM parsed WHERE problem IS NULL"));
  const identity = fields
    .filter((field) => field !== "version" && !/^time_(range|min|max)$/.test(field))
    .map((field) => quoted(`_${field}`));
  const key = ["format", ...identity];
  await session.rows(`
    CREATE TEMP TABLE chosen AS
      WITH versions AS (
        SELECT ${key}, _version, min(age) AS age, sum(hash(sha256)::HUGEINT) AS content,
          try_cast(regexp_extract(_version, '[0-9]{1,8}$') AS BIGINT) * 2 + (_version NOT LIKE 'files/%')::INTEGER AS rank
        FROM parsed WHERE problem IS NULL GROUP BY ${key}, _version),
      best AS (
        SELECT ${key}, arg_max({'version': _version, 'age': age, 'content': content}, rank) AS dated,
          any_value({'version': _version, 'age': age, 'content': content}) FILTER (rank IS NULL) AS latest
        FROM versions GROUP BY ${key})
      SELECT ${key}, CASE WHEN dated IS NULL OR (latest.age <= dated.age AND latest.content <> dated.content) THEN latest.version ELSE dated.version END AS _version
      FROM best;
    CREATE TEMP VIEW newest AS FROM parsed SEMI JOIN chosen
      ON ${[...key, "_version"].map((column) => `parsed.${column} IS NOT DISTINCT FROM chosen.${column}`).join(" AND ")} WHERE problem IS NULL`);
}

function fromTemplate({ template }: Source, column: string): string | undefined {
  const fields = templateFields(template);
  const same = template.same?.[column];
  // A member such as s1960-r2i1p1f1 is a sub-experiment's year and a variant.
  if (fields.includes("member_id") && column === "member_id")
    return "CASE WHEN contains(_member_id, '-') THEN regexp_replace(_member_id, '^s[0-9]{4}-', '') ELSE _member_id END";
  if (fields.includes("member_id") && column === "dcpp_init_year" && !fields.includes(column))
    return "CASE WHEN contains(_member_id, '-') THEN nullif(regexp_extract(_member_id, '^s([0-9]{4})-', 1), '') END";
  if (fields.includes("version") && column === "version")
    return "CASE WHEN _version LIKE 'files/%' THEN 'v' || right(_version, 8) ELSE _version END";
  if (fields.includes(column)) return quoted(`_${column}`);
  if (same && fields.includes(same)) return quoted(`_${same}`);
  if (!fields.includes("time_range")) return undefined;
  if (column === "time_min") return "split_part(_time_range, '-', 1)";
  return column === "time_max" ? "split_part(replace(_time_range, '-clim', ''), '-', -1)" : undefined;
}

/** Fills the temporary table `own`. A column that the template leaves open is taken from a tag or from the file's metadata. */
export async function makeRows(
  { session, snapshot, readable }: OpenIndex,
  source: Source,
  baseUrl: string,
): Promise<void> {
  const { template, columns: extra = {} } = source;
  const fields = templateFields(template);
  const present = new Set(readable.flatMap((one) => one.fields.map(foldField)));
  const sql = new SqlWriter(snapshot.taggedFields);
  const joins: string[] = [];
  const joined = (field: string): string[] => {
    const known =
      present.has(field.replace("netcdf_header.", "netcdf.")) ||
      present.has(field) ||
      Object.hasOwn(COLUMNS, field) ||
      field.startsWith("package.");
    if (!known) return [];
    joins.push(
      `LEFT JOIN (SELECT row, min(text) AS text FROM ${sql.values(field, "hits")} GROUP BY row) m${joins.length} USING (row)`,
    );
    return [`m${joins.length - 1}.text`];
  };
  const names = new Set([
    ...fields,
    ...(fields.includes("member_id") ? ["dcpp_init_year"] : []),
    ...COMMON_COLUMNS,
    ...Object.keys({ ...template.same, ...extra }),
  ]);
  const columns = [...names].map((column) => {
    const parsed =
      fromTemplate(source, column) ??
      (column === "project" && template.project ? sql.bind(template.project) : undefined);
    const candidates = extra[column]
      ? [extra[column]]
      : [`catalog.${column}`, ...[column, ...(ATTRIBUTES[column] ?? [])].map((name) => `netcdf.${name}`)];
    return `${parsed ?? `coalesce(${[...candidates.map(foldField).flatMap(joined), "NULL::VARCHAR"]})`} AS ${quoted(column)}`;
  });
  const ids = JSON.stringify(
    readable.map(({ number, pack }) => ({ pkg: number, id: pack.id, url: `${baseUrl}/files/${escapeId(pack.id)}/` })),
  );
  // As filePath in shared/file-urls.ts. xarray's default engine needs a local file, which fsspec makes of a simplecache:: URL.
  const key = "rtrim(replace(replace(to_base64(encode(a.dir || a.name)), '+', '-'), '/', '_'), '=')";
  const ending =
    "CASE WHEN contains(a.name, '.') THEN regexp_extract(right(a.name, 9), '\\.[A-Za-z0-9]{1,8}$') ELSE '' END";
  await session.rows(
    `CREATE TEMP TABLE own AS SELECT ${columns}, a.format, CASE a.format WHEN 'zarr' THEN '' ELSE 'simplecache::' END || ids.url || ${key} || ${ending} AS uri,
       a.folder || a.name AS path, a.size::VARCHAR AS size, ids.id AS package_id, a.sha256 AS checksum, a.state
     FROM newest a JOIN (SELECT unnest(from_json(${sql.bind(ids)}, '[{"pkg": "INTEGER", "id": "VARCHAR", "url": "VARCHAR"}]'), recursive := true)) ids USING (pkg)
     ${joins.join(" ")}`,
    sql.parameters,
  );
}
