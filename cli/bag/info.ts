/** bag-info.txt (RFC 8493, 2.2.2), and how its labels match the fields of a description. */

import { cleanDescription } from "../../shared/api/cleaning/description.ts";
import type { Author, Description } from "../../shared/api/description.ts";
import { linesOf } from "../../shared/text/decode.ts";

export type Tag = [label: string, value: string];

/** All that ends a line for the Python library, which is more than the RFC's CR and LF. */
export const LINE_BREAK = new RegExp(`[${"\n\v\f\r\x1c\x1d\x1e\x85\u2028\u2029"}]`);

/** A value's further lines are indented. The format cannot hold their own indents, or blank lines. */
export function formatTags(tags: Tag[]): string {
  const folded = (value: string): string =>
    value
      .split(LINE_BREAK)
      .flatMap((line) => line.trim() || [])
      .join("\n  ");
  return tags.map(([label, value]) => `${label}: ${folded(value)}\n`).join("");
}

export function parseTags(text: string, onBadLine: (number: number) => void): Tag[] {
  const tags: Tag[] = [];
  let number = 0;
  for (const line of linesOf(text)) {
    number += 1;
    if (line.trim() === "") continue;
    const last = tags.at(-1);
    const colon = line.indexOf(":");
    if (last && /^[ \t]/.test(line)) {
      const [label, value] = last;
      tags[tags.length - 1] = [label, value === "" ? line.trim() : `${value}\n${line.trim()}`];
    } else if (colon > 0) tags.push([line.slice(0, colon).trim(), line.slice(colon + 1).trim()]);
    else onBadLine(number);
  }
  return tags;
}

const bare = (label: string): string => label.toLowerCase().replace(/[-_.\s]/g, "");

export function valuesOf(tags: Tag[], label: string): string[] {
  return tags.flatMap(([found, value]) => (bare(found) === bare(label) && value) || []);
}

/** The labels of each field. The first is written; on reading, the first that the bag has is used. */
const LABELS: Record<keyof Description, [string, ...string[]]> = {
  title: ["Title", "DC-Title"],
  authors: ["Author", "Creator", "DC-Creator"],
  contact: ["Contact-Name"],
  description: ["External-Description", "Description", "DC-Description", "Internal-Sender-Description"],
  experiment: ["Experiment"],
  publications: ["Publication"],
  related: ["Related"],
  funders: ["Funder"],
  licence: ["License", "Licence", "Rights", "DC-Rights"],
  citation: ["Citation"],
  keywords: ["Keyword", "Subject", "DC-Subject"],
  version: ["Version"],
};
const FIELDS = Object.keys(LABELS) as (keyof Description)[];
const LISTS = new Set(["authors", "publications", "related", "funders", "keywords"]);
const CONTACT_LABELS = ["Contact-Name", "Contact-Email", "Source-Organization"];

export function tagsOf(description: Description): Tag[] {
  const textOf = (value: string | Author): string =>
    typeof value === "string" ? value : [value.name, value.affiliations ?? [], value.orcid ?? []].flat().join("; ");
  return FIELDS.flatMap((field) =>
    [description[field] ?? []].flat().map((value): Tag => [LABELS[field][0], textOf(value)]),
  );
}

/** A value that is not valid for its field is left out, and `complain` is told why. */
export function descriptionOf(tags: Tag[], complain: (problem: string) => void): Description {
  const fields = FIELDS.map((field) => {
    const values = LABELS[field].map((label) => valuesOf(tags, label)).find((found) => found.length > 0) ?? [];
    return [field, LISTS.has(field) ? values : values.join("\n")];
  });
  const contact = CONTACT_LABELS.flatMap((label) => valuesOf(tags, label)).join(", ");
  return cleanDescription({ ...Object.fromEntries(fields), contact }, complain);
}
