/** What may be set as a tag. The command checks early, and the service again. */

import { KiB } from "../limits.ts";
import { printable } from "../names/escape.ts";
import { type FieldValue, foldField, READ_ONLY_SCHEMAS, schemaOf } from "./fields.ts";

/** Null removes a field. */
export type TagSet = Record<string, FieldValue | null>;

export const RECORDS_PER_PAGE = 5000;
/** Room for all that can be extracted from a file, so that an export can be imported. */
const MAX_RECORD_BYTES = 512 * KiB;
const MAX_FIELDS = 10_000;
const FIELD_NAME = /^\p{L}[\p{L}\p{N}_-]{0,63}\.\S(.{0,254}\S)?$/u;

const encoder = new TextEncoder();

export const jsonBytes = (value: unknown): number => encoder.encode(JSON.stringify(value)).length;

export function isReadOnly(field: string): boolean {
  return READ_ONLY_SCHEMAS.includes(schemaOf(field)) || ["netcdf.data", "smart_pool"].includes(foldField(field));
}

export function fieldProblem(field: string): string | undefined {
  const shown = printable(field.slice(0, 80));
  if (isReadOnly(field)) return `${shown} is read-only`;
  if (FIELD_NAME.test(field) && printable(field) === field && field.isWellFormed()) return undefined;
  return `"${shown}" is not a name of the form schema.Field, with at most 64 and 256 characters`;
}

const isScalar = (value: unknown): boolean =>
  typeof value === "string" || typeof value === "boolean" || Number.isFinite(value);

export function tagsProblem(set: Record<string, unknown>, maxBytes = MAX_RECORD_BYTES): string | undefined {
  const seen = new Set<string>();
  for (const [field, value] of Object.entries(set)) {
    const problem = fieldProblem(field);
    if (problem) return problem;
    if (seen.has(foldField(field))) return `${field} is given twice (names ignore letter case)`;
    seen.add(foldField(field));
    if (seen.size > MAX_FIELDS) return `there are more than ${MAX_FIELDS} fields`;
    if (value !== null && ![value].flat().every(isScalar))
      return `${field} must be a text, a number, true, false, a list of those, or null`;
  }
  return jsonBytes(set) > maxBytes ? `the tags take more than ${maxBytes / KiB} KiB` : undefined;
}

export function describeBadRecord({ at, path }: { at: string; path?: string }, problem: string): string {
  return printable(`${at}${path ? ` (${path.slice(0, 300)})` : ""}: ${problem}`);
}

export const NOTHING_IMPORTED = "Nothing was applied. Correct it, or use --skip-bad to apply the other records.";
