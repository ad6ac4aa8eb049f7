/** Shortens extracted metadata that is larger than MAX_EXTRACTED_BYTES. */

import type { Extracted } from "../../../shared/metadata/fields.ts";
import { MAX_EXTRACTED_BYTES } from "../../core/packages/metadata-pages.ts";

const NOTE = "Its metadata was cut to fit the catalog. The file itself is whole.";

const fits = (extracted: Extracted): boolean => Buffer.byteLength(JSON.stringify(extracted)) <= MAX_EXTRACTED_BYTES;

/** A copy in which no text is longer than `characters`, and no list longer than `items`. */
function shorten<T>(value: T, characters: number, items: number): T {
  if (typeof value === "string" && value.length > characters) {
    return `${value.slice(0, characters).replace(/[\ud800-\udbff]$/, "")}…` as T;
  }
  if (Array.isArray(value)) return value.slice(0, items).map((item) => shorten(item, characters, items)) as T;
  if (typeof value !== "object" || value === null) return value;
  const entries = Object.entries(value).map(([key, inner]) => [key, shorten(inner, characters, items)]);
  return Object.fromEntries(entries);
}

/** Cuts long texts first, then the header's lists, then the fields, which searches need most. */
export function fit(extracted: Extracted): Extracted {
  if (fits(extracted)) return extracted;
  const note = [extracted.note, NOTE].filter(Boolean).join(" ");
  for (const characters of [32_768, 4096]) {
    const cut = { ...shorten(extracted, characters, 2048), note };
    if (fits(cut)) return cut;
  }
  const fields = shorten(extracted.fields, 1024, 2048);
  for (let items = 1024; items >= 8; items >>= 1) {
    const cut = { fields, header: shorten(extracted.header, 1024, items), note };
    if (fits(cut)) return cut;
  }
  for (let most = 2048; ; most >>= 1) {
    const cut = {
      fields: Object.fromEntries(shorten(Object.entries(fields).slice(0, most), 1024, Math.max(most, 2))),
      note,
    };
    if (fits(cut)) return cut;
  }
}
