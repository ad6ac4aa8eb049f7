/** Metadata is flat: `schema.Field` to a value, or to several. Names ignore letter case. */

export type Scalar = string | number | boolean;
export type FieldValue = Scalar | Scalar[];
export type Fields = Record<string, FieldValue>;

/** What the service found in a file. It is stored in files.jsonl.gz. */
export interface Extracted {
  fields: Fields;
  /** A netCDF file's whole header. */
  header?: unknown;
  /** The start of a README. */
  text?: string;
  /** Why some or all of it could not be read. */
  note?: string;
}

export const READ_ONLY_SCHEMAS = ["resources", "package", "netcdf_header"];

export const foldField = (field: string): string => field.toLowerCase();

export const schemaOf = (field: string): string => foldField(field).split(".", 1)[0] ?? "";

/** Every global attribute of a netCDF file is also in netcdf_header, where no tag changes it. It is stored once. */
export function extractedNames(folded: string): string[] {
  return folded.startsWith("netcdf_header.") ? [folded, folded.replace("netcdf_header.", "netcdf.")] : [folded];
}

/** The number that a value is, or is the plain spelling of. Tags that were typed are text, and still compare as numbers. */
export function numberIn(value: Scalar): number | undefined {
  if (typeof value !== "string") return typeof value === "number" ? value : undefined;
  return /^-?(0|[1-9]\d{0,14})(\.\d+)?([eE][+-]?\d{1,2})?$/.test(value) ? Number(value) : undefined;
}
