/** From `newest` to a catalog's rows. Column names are checked to be plain words; all else that users give is bound. */

import { foldField } from "../../../shared/metadata/fields.ts";
import { escapeId } from "../../../shared/names/ids.ts";
import type { OpenIndex } from "../search/engine.ts";
import { quoted } from "../search/segment-files.ts";
import { COLUMNS, SqlWriter } from "../search/sql.ts";
import type { CatalogDefinition } from "./records.ts";
import type { TableFiles } from "./table-files.ts";
import { COMMON_COLUMNS, templateFields } from "./templates.ts";

type Source = NonNullable<CatalogDefinition["source"]>;

/** Where netCDF files keep a common column under another name. */
const ATTRIBUTES: Record<string, string[]> = {
  project: ["mip_era", "project_id"],
  institution_id: ["institute_id"],
  source_id: ["model_id"],
  simulation_id: ["variant_label"],
  realm: ["modeling_realm"],
};

/** SQL for a column's value as the template's fields give it, or undefined if they do not. */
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

/**
 * SQL that turns base64 into base64url. It tests first, since DuckDB's replacing is slow even with nothing to replace.
 */
const urlSafe = (base64: string): string =>
  `split_part(CASE WHEN contains(${base64}, '+') OR contains(${base64}, '/') THEN translate(${base64}, '+/', '-_') ELSE ${base64} END, '=', 1)`;

/** Writes the table `own`. A column that the template leaves open is taken from a tag or from the file's metadata. */
export async function makeRows(
  { snapshot, readable }: OpenIndex,
  tableFiles: TableFiles,
  source: Source,
  baseUrl: string,
): Promise<void> {
  const { template, columns: extra = {} } = source;
  const fields = templateFields(template);
  const present = new Set(readable.flatMap((one) => one.fields.map(foldField)));
  const sql = new SqlWriter(snapshot.taggedFields);
  const wanted: string[] = [];
  const joined = (field: string): string[] => {
    const known =
      present.has(field.replace("netcdf_header.", "netcdf.")) ||
      present.has(field) ||
      snapshot.taggedFields.has(field) ||
      Object.hasOwn(COLUMNS, field) ||
      field.startsWith("package.");
    if (!known) return [];
    if (!wanted.includes(field)) wanted.push(field);
    return [`m${wanted.indexOf(field)}`];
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
  const values = wanted.map((field, at) => `SELECT row, text AS m${at} FROM ${sql.values(field, "hits")}`);
  const metadata = `LEFT JOIN (SELECT row, ${wanted.map((_, at) => `min(m${at}) AS m${at}`)} FROM (${values.join(" UNION ALL BY NAME ")}) GROUP BY row) USING (row)`;
  const ids = JSON.stringify(
    readable.map(({ number, pack }) => ({ pkg: number, id: pack.id, url: `${baseUrl}/files/${escapeId(pack.id)}/` })),
  );
  // As filePath in shared/urls/file-urls.ts. xarray's default engine needs a local file, which fsspec makes of a simplecache:: URL.
  const ending = `CASE WHEN ends_with(a.name, '.nc') THEN '.nc'
    WHEN contains(a.name, '.') THEN regexp_extract(right(a.name, 9), '\\.[A-Za-z0-9]{1,8}$') END`;
  await tableFiles.write(
    "own",
    `SELECT ${columns}, a.format, concat(CASE WHEN a.format <> 'zarr' THEN 'simplecache::' END, ids.url, ${urlSafe("a.key")}, ${ending}) AS uri,
       a.folder || a.name AS path, a.size::VARCHAR AS size, ids.id AS package_id, a.sha256 AS checksum, a.state
     FROM (SELECT *, to_base64(encode(dir || name)) AS key FROM newest) a
     JOIN (SELECT unnest(from_json(${sql.bind(ids)}, '[{"pkg": "INTEGER", "id": "VARCHAR", "url": "VARCHAR"}]'), recursive := true)) ids USING (pkg)
     ${wanted.length > 0 ? metadata : ""}`,
    sql.parameters,
  );
}
