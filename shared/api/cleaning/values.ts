/** Looking into parsed YAML or JSON, where anything may have any shape. */

import { printable } from "../../names/escape.ts";
import { isObject } from "../../text/json.ts";

export type Fields = Record<string, unknown>;

/** Called for each value that is not valid. It may throw; if it returns, the value is left out. */
export type Complain = (problem: string) => void;

export const fieldsOf = (value: unknown): Fields => (isObject(value) ? value : {});

export const isBlank = (value: unknown): boolean =>
  typeof value === "object" ? Object.keys(value ?? {}).length === 0 : String(value ?? "").trim() === "";

/** A single value counts as a list of one. */
export const listOf = (value: unknown): unknown[] => [value].flat().filter((item) => !isBlank(item));

export const textOf = (value: unknown): string =>
  typeof value === "string" || typeof value === "number" ? String(value).trim() : "";

/** A value that is either text, or an object with its text under one of these keys. */
export function nameOf(value: unknown, ...keys: string[]): unknown {
  return isObject(value) ? (keys.map((key) => textOf(value[key])).find(Boolean) ?? value) : value;
}

export const joined = (parts: unknown[], separator: string): string =>
  parts.map(textOf).filter(Boolean).join(separator);

export const quoted = (text: string): string => `"${printable(text.slice(0, 100))}"`;

function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, at) => at);
  for (const letter of a) {
    const next = [(row[0] ?? 0) + 1];
    for (let at = 0; at < b.length; at++)
      next.push(Math.min((next[at] ?? 0) + 1, (row[at + 1] ?? 0) + 1, (row[at] ?? 0) + Number(letter !== b[at])));
    row = next;
  }
  return row[b.length] ?? 0;
}

const SPELLINGS = new Map([
  ["license", "licence"],
  ["author", "authors"],
  ["affiliation", "affiliations"],
]);

/** The fields under their known names, in whatever letter case they were written. */
export function knownFields(given: Fields, known: readonly string[], complain: Complain): Fields {
  const fields: Fields = {};
  for (const [key, value] of Object.entries(given)) {
    const lower = key.trim().toLowerCase().slice(0, 100);
    const name = SPELLINGS.get(lower) ?? lower;
    if (!known.includes(name)) {
      const [nearest] = known.toSorted((a, b) => editDistance(name, a) - editDistance(name, b));
      complain(`${quoted(key)} is not a field. The nearest is "${nearest}"`);
    } else if (isBlank(fields[name])) fields[name] = value;
    else if (!isBlank(value)) complain(`${name} is given twice`);
  }
  return fields;
}
