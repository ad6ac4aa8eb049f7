/** Citations of a package. (citation-js writes these too, but brings a CSL engine that is larger than the whole CLI.) */

import { asWebUrl, orcidUrl } from "../api/cleaning/identifiers.ts";
import { bareDoi } from "../api/cleaning/link-targets.ts";
import { type Fields, isBlank, joined } from "../api/cleaning/values.ts";
import type { Author, Citations } from "../api/description.ts";
import type { Package } from "../api/packages.ts";
import { printable } from "../names/escape.ts";
import { escapeId } from "../names/ids.ts";

type CitedPackage = Pick<Package, "id" | "owner" | "sealedAt" | "description" | "links" | "totals">;

const pageUrl = (base: string, id: string): string => `${base}/packages/${encodeURIComponent(id)}`;

/** What every citation needs. The owner and the id stand in for missing authors and a missing title. */
function essentials(
  { id, owner, sealedAt, description }: CitedPackage,
  base: string,
): { authors: Author[] } & Record<"title" | "year" | "publisher" | "url", string> {
  return {
    authors: description.authors ?? [{ name: owner }],
    title: description.title || id,
    year: sealedAt.slice(0, 4),
    publisher: new URL(base).hostname,
    url: pageUrl(base, id),
  };
}

function asText(pack: CitedPackage, base: string): string {
  const { authors, title, year, publisher, url } = essentials(pack, base);
  const { version } = pack.description;
  const what = joined([title, version && `(version ${version})`, "[Data set]"], " ");
  return printable(`${authors.map(({ name }) => name).join("; ")} (${year}). ${what}. ${publisher}. ${url}`);
}

/** BibTeX counts braces even after a backslash, so they are written as commands. */
const TEX_NAMES: Record<string, string> = {
  "\\": "backslash",
  "{": "braceleft",
  "}": "braceright",
  "~": "asciitilde",
  "^": "asciicircum",
  "<": "less",
  ">": "greater",
  "|": "bar",
};

const tex = (text: string): string =>
  printable(text.replace(/\s+/g, " ")).replace(/[\\{}~^<>|#$%&_]/g, (sign) =>
    TEX_NAMES[sign] ? `\\text${TEX_NAMES[sign]}{}` : `\\${sign}`,
  );

/** Only "Family, Given" is left for BibTeX to take apart. Any other name may be an institution's. */
const texName = ({ name }: Author): string =>
  /^[^,]+,[^,]+$/.test(name) && !/(^|[\s,])and([\s,]|$)/i.test(name) ? tex(name) : `{${tex(name)}}`;

function asBibtex(pack: CitedPackage, base: string): string {
  const { authors, title, year, publisher, url } = essentials(pack, base);
  const { version = "", licence = "" } = pack.description;
  const fields = Object.entries({
    author: authors.map(texName).join(" and "),
    title: `{${tex(title)}}`,
    year,
    version: tex(version),
    publisher: tex(publisher),
    copyright: tex(licence),
    url,
  })
    .filter(([, value]) => value)
    .map(([name, value]) => `  ${name} = {${value}},\n`);
  return `@misc{${escapeId(pack.id).replaceAll("~", ":")},\n${fields.join("")}}`;
}

const RELATIONS = { "derived-from": "IsDerivedFrom", updates: "IsNewVersionOf", references: "References" };

function relation(relationType: string, identifier = ""): Fields[] {
  const relatedIdentifierType = bareDoi(identifier) ? "DOI" : asWebUrl(identifier) && "URL";
  return relatedIdentifierType ? [{ relatedIdentifier: identifier, relatedIdentifierType, relationType }] : [];
}

const withoutBlanks = (fields: Fields): Fields =>
  Object.fromEntries(Object.entries(fields).filter(([, value]) => !isBlank(value)));

function creator({ name, affiliations, orcid }: Author): Fields {
  return withoutBlanks({
    name,
    affiliation: affiliations?.map((place) => ({ name: place })),
    nameIdentifiers: orcid && [
      { nameIdentifier: orcidUrl(orcid), nameIdentifierScheme: "ORCID", schemeUri: "https://orcid.org" },
    ],
  });
}

function asDatacite(pack: CitedPackage, base: string): Fields {
  const { authors, title, year, publisher, url } = essentials(pack, base);
  const { contact, description, experiment, publications = [], related = [], ...rest } = pack.description;
  return withoutBlanks({
    schemaVersion: "http://datacite.org/schema/kernel-4",
    types: { resourceTypeGeneral: "Dataset", resourceType: "Dataset" },
    url,
    identifiers: [{ identifier: url, identifierType: "URL" }],
    titles: [{ title }],
    creators: authors.map(creator),
    contributors: contact && [{ name: contact, contributorType: "ContactPerson" }],
    publisher,
    publicationYear: year,
    descriptions: description && [{ description, descriptionType: "Abstract" }],
    subjects: rest.keywords?.map((subject) => ({ subject })),
    version: rest.version,
    rightsList: rest.licence && [{ rights: rest.licence }],
    fundingReferences: rest.funders?.map((funderName) => ({ funderName })),
    sizes: [`${pack.totals.bytes} bytes`],
    relatedIdentifiers: [
      ...pack.links.flatMap((link) =>
        relation(RELATIONS[link.type], link.package ? pageUrl(base, link.package) : (link.doi ?? link.url)),
      ),
      ...publications.flatMap((doi) => relation("IsSupplementTo", doi)),
      ...relation("IsDocumentedBy", experiment),
      ...related.flatMap((identifier) => relation("References", identifier)),
    ],
  });
}

/** Takes the package as the reader may see it, and the service's public URL without a last slash. */
export function citationsOf(pack: CitedPackage, base: string): Citations {
  return { text: asText(pack, base), bibtex: asBibtex(pack, base), datacite: asDatacite(pack, base) };
}
