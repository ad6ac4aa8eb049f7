/** From `newest` to a catalog's rows. Column names are checked to be plain words; all else that users give is bound. */

import { extractedNames, foldField } from "../../../shared/metadata/fields.ts";
import { escapeId } from "../../../shared/names/ids.ts";
import type { Session } from "../../stores/database.ts";
import { possibleFields } from "../search/hits.ts";
import { quoted } from "../search/segment-files.ts";
import { isStoredField, SqlWriter } from "../search/sql.ts";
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

function columnsOf({ template, columns }: Source): string[] {
  const fields = templateFields(template);
  const derived = fields.includes("member_id") ? ["dcpp_init_year"] : [];
  return [...new Set([...fields, ...derived, ...COMMON_COLUMNS, ...Object.keys({ ...template.same, ...columns })])];
}

/** The folded fields that a column is taken from, in order: a tag or the file's metadata, unless the template gives it. */
function fieldsFor(source: Source, column: string): string[] {
  if (fromTemplate(source, column) !== undefined || (column === "project" && source.template.project)) return [];
  const given = source.columns?.[column];
  const attributes = [column, ...(ATTRIBUTES[column] ?? [])].map((name) => `netcdf.${name}`);
  return (given ? [given] : [`catalog.${column}`, ...attributes]).map(foldField);
}

/** The fields whose values `makeRows` needs in `hit_values`. */
export async function fieldsToRead(session: Session, source: Source): Promise<string[]> {
  const possible = await possibleFields(session);
  const tagged = await session.rows<{ field: string }>(
    "SELECT DISTINCT unnest(folded) AS field FROM parts WHERE chain IS NULL",
  );
  for (const { field } of tagged) possible.add(field);
  return [...new Set(columnsOf(source).flatMap((column) => fieldsFor(source, column)))].filter(
    (field) => !isStoredField(field) || extractedNames(field).some((name) => possible.has(name)),
  );
}

/** Writes the table `own`. `read` are the fields in `hit_values`. */
export async function makeRows(
  session: Session,
  tableFiles: TableFiles,
  source: Source,
  read: string[],
  baseUrl: string,
): Promise<void> {
  const { project } = source.template;
  const sql = new SqlWriter([]);
  const columns = columnsOf(source).map((column) => {
    const parsed = fromTemplate(source, column) ?? (column === "project" && project ? sql.bind(project) : undefined);
    const values = fieldsFor(source, column).flatMap((field) =>
      read.includes(field) ? `m${read.indexOf(field)}` : [],
    );
    return `${parsed ?? `coalesce(${[...values, "NULL::VARCHAR"]})`} AS ${quoted(column)}`;
  });
  const metadata = `LEFT JOIN (SELECT entry, ${read.map((_, at) => `min(text) FILTER (field = ${at}) AS m${at}`)} FROM hit_values GROUP BY entry) USING (entry)`;
  const packages = await session.rows<{ pkg: number; id: string }>(
    "SELECT pkg, id FROM wanted SEMI JOIN hits USING (pkg)",
  );
  const ids = JSON.stringify(packages.map(({ pkg, id }) => ({ pkg, id, url: `${baseUrl}/files/${escapeId(id)}/` })));
  // As filePath in shared/urls/file-urls.ts. xarray's default engine needs a local file, which fsspec makes of a simplecache:: URL.
  const ending = `CASE WHEN ends_with(a.name, '.nc') THEN '.nc'
    WHEN contains(a.name, '.') THEN regexp_extract(right(a.name, 9), '\\.[A-Za-z0-9]{1,8}$') END`;
  await tableFiles.write(
    "own",
    `SELECT ${columns}, a.format, concat(CASE WHEN a.format <> 'zarr' THEN 'simplecache::' END, ids.url, ${urlSafe("a.key")}, ${ending}) AS uri,
       a.folder || a.name AS path, a.size::VARCHAR AS size, ids.id AS package_id, a.sha256 AS checksum, a.state
     FROM (SELECT *, to_base64(encode(dir || name)) AS key FROM newest) a
     JOIN (SELECT unnest(from_json(${sql.bind(ids)}, '[{"pkg": "INTEGER", "id": "VARCHAR", "url": "VARCHAR"}]'), recursive := true)) ids USING (pkg)
     ${read.length > 0 ? metadata : ""}`,
    sql.parameters,
  );
}
