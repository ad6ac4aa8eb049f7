/** Path and file-name templates, as regular expressions for RE2. */

import type { CatalogRequest, Template } from "../../../shared/api/catalogs.ts";
import { FirnError } from "../../../shared/errors.ts";
import { printable } from "../../../shared/names/escape.ts";

/** The columns that all catalogs share, so that they can be combined: the "cataloonies" scheme. */
export const COMMON_COLUMNS = (
  "project institution_id source_id experiment_id simulation_id realm frequency time_reduction grid_label grid_id " +
  "variable_id level_type time_min time_max time_range"
).split(" ");

/** The columns that Firn fills itself. A template may not use these names. */
export const OWN_COLUMNS = ["format", "uri", "path", "size", "package_id", "checksum", "state"];

const BUILT_IN: Record<string, Template> = {
  cmip6: {
    project: "CMIP6",
    path: "{activity_id}/{institution_id}/{source_id}/{experiment_id}/{member_id}/{table_id}/{variable_id}/{grid_label}/{version}",
    file: "{variable_id}_{table_id}_{source_id}_{experiment_id}_{member_id}_{grid_label}[_{time_range}].nc",
    same: { simulation_id: "member_id" },
    variable: "variable_id",
    member: "member_id",
    groupBy: ["activity_id", "institution_id", "source_id", "experiment_id", "table_id", "grid_label"],
  },
  cmip5: {
    project: "CMIP5",
    path: "{product_id}/{institute}/{model}/{experiment}/{frequency}/{modeling_realm}/{mip_table}/{ensemble_member}/{version}",
    file: "{variable}_{mip_table}_{model}_{experiment}_{ensemble_member}[_{time_range}].nc",
    same: {
      institution_id: "institute",
      source_id: "model",
      experiment_id: "experiment",
      simulation_id: "ensemble_member",
      realm: "modeling_realm",
      variable_id: "variable",
    },
    variable: "variable",
    member: "ensemble_member",
    groupBy: ["institute", "model", "experiment", "frequency", "modeling_realm", "mip_table"],
  },
  cordex: {
    project: "CORDEX",
    path: "{domain}/{institute}/{driving_model}/{experiment}/{ensemble}/{rcm_model}/{rcm_version}/{frequency}/{variable}/{version}",
    file: "{variable}_{domain}_{driving_model}_{experiment}_{ensemble}_{rcm_model}_{rcm_version}_{frequency}[_{time_range}].nc",
    same: {
      institution_id: "institute",
      source_id: "rcm_model",
      experiment_id: "experiment",
      simulation_id: "ensemble",
      variable_id: "variable",
    },
    variable: "variable",
    member: "ensemble",
    groupBy: ["domain", "institute", "driving_model", "experiment", "rcm_model", "rcm_version", "frequency"],
  },
};

/** The endings of each format that is known. A template that ends in one of them takes them all. */
export const FORMATS = { netcdf: ["nc", "nc4", "cdf"], grib: ["grb", "grib", "grb2", "grib2"], zarr: ["zarr"] };

const ENDINGS = `\\.(?:${Object.values(FORMATS).flat().join("|")})`;
const VERSION_FOLDER = "v?[0-9]{8}|v[0-9]+|latest";
const VERSION = `${VERSION_FOLDER}|files/[A-Za-z0-9]*_?[0-9]{8}`;
const TIME_RANGE = "[0-9][0-9T]*(?:-[0-9][0-9T]*)?(?:-clim)?";

export interface Pattern {
  regex: string;
  /** In the order of the regex's groups. */
  fields: string[];
  /**
   * A stricter regex. Text that matches it can be split at its separators, which is faster and gives the same fields.
   */
  plain?: string;
}

/**
 * Turns a template into a regex: `{name}` is a field, `[...]` is optional, and `*` is any text. `anything` is the regex
 * for one character of a field.
 */
function compile(template: string, anything: string): Pattern {
  const fields: string[] = [];
  const bad = (why: string): FirnError => new FirnError("invalid", printable(`The template ${template} ${why}.`));
  let open = 0;
  const regex = template.replace(/\{([^{}]*)\}|[^\w]/gu, (piece, field?: string) => {
    if (field === undefined) {
      if (piece === "[") open++;
      if (piece === "]") open--;
      if (open < 0 || piece === "{" || piece === "}") throw bad(`has a ${piece} without its partner`);
      if (piece === "[") return "(?:";
      if (piece === "]") return ")?";
      if (piece === "*") return `${anything}*`;
      return `\\x{${piece.codePointAt(0)?.toString(16)}}`;
    }
    if (!/^[A-Za-z]\w{0,63}$/.test(field)) throw bad(`has {${field}}, which is not a column's name`);
    if (OWN_COLUMNS.includes(field.toLowerCase())) throw bad(`has {${field}}, a column that Firn fills itself`);
    if (fields.some((other) => other.toLowerCase() === field.toLowerCase())) throw bad(`has {${field}} twice`);
    fields.push(field);
    if (field === "version") return `(${VERSION})`;
    if (field === "time_range") return `(${TIME_RANGE})`;
    return `(${anything}+)`;
  });
  if (open > 0) throw bad("has a [ without its partner");
  return { regex, fields };
}

const PLAIN_PATH = /^\{\w+\}(\/\{\w+\})*$/;
const PLAIN_STEM = /^\{\w+\}(_\{\w+\})+(\[_\{\w+\}\])?$/;

/** Matches a folder that ends in a slash. It may lie at any depth, and have further folders below it. */
export function pathPattern({ path }: Template): Pattern | undefined {
  if (!path) return undefined;
  const folders = path.replace(/^\/+|\/+$/g, "");
  const { regex, fields } = compile(folders, "[^/]");
  const plain = PLAIN_PATH.test(folders) ? `^.*/${regex.replace(VERSION, VERSION_FOLDER)}/$` : undefined;
  return { regex: `^.*/${regex}/(?:[^/]+/)*$`, fields, plain };
}

export function filePattern({ file }: Template): Pattern | undefined {
  if (!file) return undefined;
  const stem = file.replace(new RegExp(`${ENDINGS}$`), "");
  const { regex, fields } = compile(stem, stem.replace(/\{[^{}]*\}/g, "").includes("_") ? "[^_]" : ".");
  const whole = `^${regex}${stem === file ? "" : ENDINGS}$`;
  return { regex: whole, fields, plain: stem !== file && PLAIN_STEM.test(stem) ? whole : undefined };
}

/** For a plain file template that ends in its time range: how many pieces such a name has, and a regex for the last. */
export function timedNames(template: Template): { pieces: number; last: string } | undefined {
  const { plain, fields = [] } = filePattern(template) ?? {};
  if (!plain || fields.at(-1) !== "time_range" || pathPattern(template)?.fields.includes("time_range"))
    return undefined;
  return { pieces: fields.length, last: `^${TIME_RANGE}${ENDINGS}$` };
}

export function templateFields(template: Template): string[] {
  return [...new Set([...(pathPattern(template)?.fields ?? []), ...(filePattern(template)?.fields ?? [])])];
}

export function resolveTemplate({ template: asked, columns = {} }: CatalogRequest): Template {
  const template = typeof asked === "string" ? (BUILT_IN[asked] as Template) : asked;
  const fields = templateFields(template);
  if (fields.length === 0)
    throw new FirnError("invalid", "A template needs a path or a file with at least one {column}.");
  const known = [...new Set([...fields, ...COMMON_COLUMNS, ...Object.keys({ ...template.same, ...columns })])];
  const named = [
    template.variable ?? [],
    template.member ?? [],
    template.groupBy ?? [],
    Object.values(template.same ?? {}),
  ].flat();
  const unknown = named.find((column) => !known.includes(column));
  if (unknown) throw new FirnError("invalid", `The template uses the column ${unknown}, which nothing fills.`);
  const folded = [...OWN_COLUMNS, ...known].map((column) => column.toLowerCase());
  const twice = folded.find((column, at) => folded.indexOf(column) !== at);
  if (twice || known.length > 100)
    throw new FirnError(
      "invalid",
      twice ? `The column ${twice} is there twice, ignoring case.` : "A catalog has at most 100 columns.",
    );
  return template;
}
