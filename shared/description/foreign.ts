/** CITATION.cff, .zenodo.json and DataCite JSON in the terms of Firn's own file. Values are checked afterwards. */

import { doiUrl } from "../api/cleaning/identifiers.ts";
import { bareDoi } from "../api/cleaning/link-targets.ts";
import { type Fields, fieldsOf, joined, listOf, nameOf, textOf } from "../api/cleaning/values.ts";
import { isObject } from "../text/json.ts";

export interface ForeignFormat {
  /** The keys that are read, or that say nothing about the data. */
  keys: string[];
  translate(file: Fields): Fields;
}

const LINK_TYPES = new Map([
  ["isderivedfrom", "derived-from"],
  ["isnewversionof", "updates"],
  ["obsoletes", "updates"],
  ["references", "references"],
  ["cites", "references"],
]);
const PUBLISHED = /^is(supplementto|citedby|referencedby|describedby|documentedby|publishedin)$/;

function sortRelations(relations: [relation: unknown, identifier: unknown][]): Record<string, unknown[]> {
  const [links, publications, related]: [Fields[], string[], string[]] = [[], [], []];
  for (const [typed, value] of relations) {
    const [relation, identifier] = [textOf(typed).toLowerCase(), textOf(value)];
    const type = LINK_TYPES.get(relation);
    if (type) links.push({ type, [bareDoi(identifier) ? "doi" : "url"]: identifier });
    else if (PUBLISHED.test(relation) && bareDoi(identifier)) publications.push(identifier);
    else related.push(identifier);
  }
  return { links, publications, related };
}

const objects = (value: unknown): Fields[] => listOf(value).map(fieldsOf);

function cffName(person: Fields): string {
  const family = joined([person["name-particle"], person["family-names"]], " ");
  return joined([family, person["name-suffix"], person["given-names"]], ", ") || textOf(person.name ?? person.alias);
}

function cffCitation(work: Fields): string {
  const doi = bareDoi(textOf(work.doi));
  const who = joined([objects(work.authors).map(cffName).join("; "), work.year && `(${textOf(work.year)})`], " ");
  const volume = joined([work.volume, work.issue && `(${textOf(work.issue)})`], "");
  const where = joined([work.journal, volume, joined([work.start, work.end], "-")], ", ");
  return joined([who, work.title, where, doi ? doiUrl(doi) : work.url], ". ");
}

export const CFF: ForeignFormat = {
  keys: `cff-version message type title authors contact abstract url doi identifiers repository repository-code
    repository-artifact license license-url preferred-citation references keywords version`.split(/\s+/),
  translate(file) {
    const preferred = fieldsOf(file["preferred-citation"]);
    const contacts = objects(file.contact).map((one) =>
      joined([cffName(one), one.email && `<${textOf(one.email)}>`], " "),
    );
    return {
      ...sortRelations(objects(file.references).map((work) => ["references", work.doi ?? work.url ?? work.title])),
      title: file.title,
      authors: listOf(file.authors).map((one) =>
        isObject(one) ? { name: cffName(one), affiliations: one.affiliation, orcid: one.orcid } : one,
      ),
      contact: joined(contacts, "; ") || objects(file.authors).find(({ email }) => email)?.email,
      description: file.abstract,
      experiment: file.url,
      publications: preferred.doi,
      related: [
        file.doi,
        ...objects(file.identifiers).map(({ value }) => value),
        ...["repository", "repository-code", "repository-artifact"].map((key) => file[key]),
      ],
      licence: joined(listOf(file.license), " OR ") || file["license-url"],
      citation: cffCitation(preferred),
      keywords: file.keywords,
      version: file.version,
    };
  },
};

const ENTITIES: Record<string, string> = { amp: "&", lt: "<", gt: ">", quot: '"', apos: "'", nbsp: " " };

/** Zenodo's descriptions are HTML with few tags. The result is only ever shown as text, so this guards nothing. */
function withoutMarkup(html: string): string {
  return html
    .replace(/<br ?\/?>|<\/(p|li|div|h\d|tr)>/gi, "\n")
    .replace(/<a href="([^"<>]*)"[^<>]*>([^<]*)<\/a>/gi, (_, url, text) => (url === text ? url : `${text} (${url})`))
    .replace(/<\/?(a|b|i|u|p|ul|ol|li|em|strong|span|div|code|pre|su[bp]|h\d|table|tbody|t[rdh])(\s[^<>]*)?>/gi, "")
    .replace(/&(?:#(x[\da-f]{1,5}|\d{1,6})|(amp|lt|gt|quot|apos|nbsp));/g, (_, code, name) =>
      code ? String.fromCodePoint(Number(`0${code}`)) : (ENTITIES[name] ?? ""),
    );
}

export const ZENODO: ForeignFormat = {
  keys: "$schema upload_type title creators description related_identifiers grants license keywords version".split(" "),
  translate: (file) => ({
    ...sortRelations(objects(file.related_identifiers).map(({ relation, identifier }) => [relation, identifier])),
    title: file.title,
    authors: listOf(file.creators).map((one) =>
      isObject(one) ? { name: one.name, affiliations: one.affiliation, orcid: one.orcid } : one,
    ),
    description: typeof file.description === "string" ? withoutMarkup(file.description) : file.description,
    funders: listOf(file.grants).map((grant) => nameOf(grant, "title", "id")),
    licence: nameOf(file.license, "id", "title"),
    keywords: file.keywords,
    version: file.version,
  }),
};

function dataciteAuthor(one: Fields): Fields {
  const isOrcid = (id: Fields): boolean => /orcid/i.test(joined([id.nameIdentifierScheme, id.nameIdentifier], " "));
  return {
    name: one.name ?? joined([one.familyName, one.givenName], ", "),
    affiliations: listOf(one.affiliation).map((place) => nameOf(place, "name")),
    orcid: objects(one.nameIdentifiers).find(isOrcid)?.nameIdentifier,
  };
}

export const DATACITE: ForeignFormat = {
  keys: `schemaVersion types titles creators contributors descriptions relatedIdentifiers doi identifiers
    fundingReferences rightsList subjects version`.split(/\s+/),
  translate(file) {
    const titles = listOf(file.titles);
    const contacts = objects(file.contributors).filter((one) => one.contributorType === "ContactPerson");
    return {
      ...sortRelations([
        ...[file.doi, ...objects(file.identifiers).map((id) => id.identifier)].map((id): [string, unknown] => ["", id]),
        ...objects(file.relatedIdentifiers).map((id): [unknown, unknown] => [id.relationType, id.relatedIdentifier]),
      ]),
      title: nameOf(titles.find((title) => !fieldsOf(title).titleType) ?? titles[0], "title"),
      authors: listOf(file.creators).map((one) => (isObject(one) ? dataciteAuthor(one) : one)),
      contact: joined(
        contacts.map((one) => dataciteAuthor(one).name),
        "; ",
      ),
      description: joined(
        listOf(file.descriptions).map((one) => nameOf(one, "description")),
        "\n\n",
      ),
      funders: objects(file.fundingReferences).map((one) => joined([one.funderName, one.awardNumber], ", ")),
      licence: joined(
        listOf(file.rightsList).map((one) => nameOf(one, "rightsIdentifier", "rights", "rightsUri")),
        "; ",
      ),
      keywords: listOf(file.subjects).map((one) => nameOf(one, "subject")),
      version: file.version,
    };
  },
};
