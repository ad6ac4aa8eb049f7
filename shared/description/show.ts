/** A description as plain text. */

import { doiUrl, orcidUrl } from "../api/cleaning/identifiers.ts";
import { joined } from "../api/cleaning/values.ts";
import type { Author, Description } from "../api/description.ts";
import type { Package } from "../api/packages.ts";
import { printable } from "../names/escape.ts";

export type Fact = [label: string, value: string | undefined];

const LABEL_WIDTH = 14;

/** Further lines of a value are indented, so no text can pass for a label. Empty values are left out. */
export function factLines(facts: Fact[]): string[] {
  return facts.flatMap(([label, value]) =>
    (value ? value.split("\n") : []).map((line, at) => (at ? "" : `${label}:`).padEnd(LABEL_WIDTH) + printable(line)),
  );
}

const authorLine = ({ name, affiliations = [], orcid }: Author): string =>
  joined([name, ...affiliations, orcid && orcidUrl(orcid)], "; ");

export function descriptionFacts(description: Description): Fact[] {
  const each = (label: string, values: string[] = []): Fact[] => values.map((value) => [label, value]);
  return [
    ["Title", description.title],
    ["Version", description.version],
    ...each("Author", description.authors?.map(authorLine)),
    ["Contact", description.contact],
    ["Description", description.description],
    ["Keywords", description.keywords?.join("; ")],
    ["Experiment", description.experiment],
    ...each("Publication", description.publications?.map(doiUrl)),
    ...each("Related", description.related),
    ...each("Funder", description.funders),
    ["Licence", description.licence],
    ["Please cite", description.citation],
  ];
}

export function briefFacts({ title, authors = [], description = "", licence }: Description): Fact[] {
  const names = authors.slice(0, 3).map(({ name }) => name);
  const about = [...description.replace(/\s+/g, " ")];
  return [
    ["Title", title],
    ["Authors", joined([...names, authors.length > 3 && `and ${authors.length - 3} more`], "; ")],
    ["Description", about.length > 100 ? `${about.slice(0, 97).join("")}...` : about.join("")],
    ["Licence", licence],
  ];
}

export function importFacts({ importedFrom: from }: Pick<Package, "importedFrom">): [string, string][] {
  if (!from) return [];
  const notes = (from.notes ?? []).map((note): [string, string] => ["Import note", note]);
  return [["Imported", `from ${from.name} (${from.format}, ${from.size} bytes, SHA-256 ${from.sha256})`], ...notes];
}
