import type { Fields, Scalar } from "../../../shared/metadata/fields.ts";

const MAX_ITEMS = 64;

function scalarOf(value: unknown): Scalar | undefined {
  if (typeof value === "string") return value.replaceAll("\0", "").trim() || undefined;
  return typeof value === "boolean" || Number.isFinite(value) ? (value as Scalar) : undefined;
}

/** The texts, numbers and short lists among a library's results, as fields of a schema. */
export function plainFields(schema: string, found: Record<string, unknown>): Fields {
  const fields: Fields = {};
  for (const [name, value] of Object.entries(found)) {
    const list = Array.isArray(value) && value.length <= MAX_ITEMS ? value.flatMap((item) => scalarOf(item) ?? []) : [];
    const plain = list.length > 0 ? list : scalarOf(value);
    if (plain !== undefined) fields[`${schema}.${name}`] = plain;
  }
  return fields;
}
