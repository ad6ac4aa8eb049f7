/** Checks a description, whether it comes from a file, flags or the API. Without zod, which would slow the CLI's start. */

import { KiB } from "../../limits.ts";
import { LINE_END } from "../../text/decode.ts";
import { isObject } from "../../text/json.ts";
import type { Author, Description } from "../description.ts";
import { asOrcid, asWebUrl } from "./identifiers.ts";
import { bareDoi } from "./link-targets.ts";
import { type Complain, type Fields, isBlank, knownFields, listOf, quoted, textOf } from "./values.ts";

/** The description and the package's links must fit into one row of the table together. */
export const MAX_DESCRIPTION_BYTES = 128 * KiB;
const MAX_LINE = 1000;

/** Gives a value's stored form. Undefined if it is blank, or if it is wrong, which is also told to `complain`. */
type Rule<T> = (value: unknown, complain: Complain) => T | undefined;

const paragraphs: Rule<string> = (value, complain) => {
  const text = textOf(value).replace(LINE_END, "\n");
  if (!text && !isBlank(value)) complain("it must be text. In YAML, put quotes around text that has a colon");
  return text || undefined;
};

const line: Rule<string> = (value, complain) => {
  const text = paragraphs(value, complain)?.replace(/\s+/g, (gap) => (gap.includes("\n") ? " " : gap));
  if (!text || text.length <= MAX_LINE) return text;
  complain(`${quoted(text)}... is longer than ${MAX_LINE} characters`);
  return undefined;
};

function identifier(parse: (typed: string) => string | undefined, what: string): Rule<string> {
  return (value, complain) => {
    const text = line(value, complain);
    if (!text) return text;
    const parsed = parse(text);
    if (parsed === undefined) complain(`${quoted(text)} is not ${what}`);
    return parsed;
  };
}

function many<T>(rule: Rule<T>): Rule<T[]> {
  return (value, complain) => {
    const items = listOf(value)
      .map((item) => rule(item, complain))
      .filter((item) => item !== undefined);
    return items.length > 0 ? [...new Set(items)] : undefined;
  };
}

const url = identifier(asWebUrl, "an http or https URL");
const orcid = identifier(asOrcid, "an ORCID iD: it needs 16 digits, of which the last checks the others");

const dataSet: Rule<string> = (value, complain) => {
  const text = line(value, complain);
  if (!text) return text;
  const looksLikeUrl = /^([a-z][\w+.-]*:\/\/|javascript:|data:\S)/i.test(text);
  return bareDoi(text) ?? (looksLikeUrl ? url(text, complain) : text);
};

/** "Name; affiliation; ORCID", where all but the name may be left out. */
function splitAuthor(typed: string): Fields {
  const [name, ...rest] = typed.split(";").map((part) => part.trim());
  const at = rest.findIndex((part) => /^orcid\b|orcid\.org\/|^\d{4}[\d\s\p{Pd}X]+$/iu.test(part));
  return { name, affiliations: rest.filter((_, index) => index !== at), orcid: rest[at] };
}

const author: Rule<Author> = (value, complain) => {
  const given = isObject(value)
    ? knownFields(value, ["name", "affiliations", "orcid"], complain)
    : splitAuthor(textOf(value));
  const name = line(given.name, complain);
  if (!name) {
    complain("one has no name");
    return undefined;
  }
  const [affiliations, id] = [many(line)(given.affiliations, complain), orcid(given.orcid, complain)];
  return { name, ...(affiliations && { affiliations }), ...(id && { orcid: id }) };
};

const RULES: { [Field in keyof Description]-?: Rule<Description[Field]> } = {
  title: line,
  authors: many(author),
  contact: line,
  description: paragraphs,
  experiment: url,
  publications: many(identifier(bareDoi, "a DOI, such as 10.1234/abc")),
  related: many(dataSet),
  funders: many(line),
  licence: line,
  citation: paragraphs,
  keywords: many(line),
  version: line,
};

export const FIELD_NAMES = Object.keys(RULES) as (keyof Description)[];

const bytesOf = (value: unknown): number => new TextEncoder().encode(JSON.stringify(value)).length;

/** The stored form: trimmed, in one order, without empty fields. Cleaning it again changes nothing. */
export function cleanDescription(given: Fields, complain: Complain): Description {
  const fields: [string, unknown][] = [];
  for (const name of FIELD_NAMES) {
    const value = RULES[name](given[name], (problem) => complain(`${name}: ${problem}`));
    if (value !== undefined) fields.push([name, value]);
  }
  const clean = Object.fromEntries(fields);
  for (const [largest] of fields.sort(([, a], [, b]) => bytesOf(b) - bytesOf(a))) {
    if (bytesOf(clean) <= MAX_DESCRIPTION_BYTES) break;
    complain(`${largest}: it takes the description past ${MAX_DESCRIPTION_BYTES / KiB} KiB, which is the limit`);
    delete clean[largest];
  }
  return clean;
}

/** Of the fields that a stranger most needs, those that are not there. */
export function missingFields(description: Description): string[] {
  return (["title", "authors", "contact", "description", "licence"] as const).filter((name) => !description[name]);
}
