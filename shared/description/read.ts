/** Reads a description file of any format: Firn's own, CITATION.cff, Zenodo's or DataCite's. */

import { cleanDescription, FIELD_NAMES } from "../api/cleaning/description.ts";
import { normalLink } from "../api/cleaning/link-targets.ts";
import {
  type Complain,
  type Fields,
  fieldsOf,
  isBlank,
  knownFields,
  listOf,
  quoted,
  textOf,
} from "../api/cleaning/values.ts";
import type { Description } from "../api/description.ts";
import type { Link } from "../api/links.ts";
import { FirnError, messageOf } from "../errors.ts";
import { MiB } from "../limits.ts";
import { LINE_END, linesOf } from "../text/decode.ts";
import { isObject } from "../text/json.ts";
import { CFF, DATACITE, type ForeignFormat, ZENODO } from "./foreign.ts";

/** What is looked for at the top of a source, in lower case. The first wins. */
export const DESCRIPTION_FILES = [
  "firn.yaml",
  "firn.yml",
  "firn.json",
  "citation.cff",
  ".zenodo.json",
  "datacite.json",
];

export interface DescriptionFile {
  description: Description;
  links: Link[];
  /** What was left out of a foreign file. */
  warnings: string[];
}

const LINK_TYPES: Link["type"][] = ["derived-from", "updates", "references"];
/** Below the API's MAX_LINKS, to leave room for the links that flags and the service add. */
const MAX_FILE_LINKS = 150;
const MAX_WARNINGS = 10;
const TARGETS = ["package", "doi", "url"];

function cleanLink(value: unknown, complain: Complain): Link | undefined {
  const given = knownFields(fieldsOf(value), ["type", ...TARGETS], complain);
  const type = LINK_TYPES.find((name) => name === textOf(given.type).toLowerCase().replace(/[ _]/, "-"));
  const [target, another] = TARGETS.filter((key) => !isBlank(given[key]));
  if (!type || !target || another) {
    complain(`each needs a type (${LINK_TYPES.join(", ")}) and a package, a doi or a url`);
    return undefined;
  }
  try {
    return normalLink({ type, [target]: textOf(given[target]) });
  } catch (error) {
    complain(messageOf(error).replace(/\.$/, ""));
    return undefined;
  }
}

function cleanFile(fields: Fields, complain: Complain): Omit<DescriptionFile, "warnings"> {
  const links = listOf(fields.links)
    .map((link) => cleanLink(link, (why) => complain(`links: ${why}`)))
    .filter((link) => link !== undefined);
  if (links.length > MAX_FILE_LINKS) complain(`links: there are some past the limit of ${MAX_FILE_LINKS}`);
  return { description: cleanDescription(fields, complain), links: links.slice(0, MAX_FILE_LINKS) };
}

async function parse(text: string): Promise<unknown> {
  try {
    return JSON.parse(text);
  } catch {
    const loaded = await import("yaml");
    const yaml = loaded.default ?? loaded;
    // Every scalar stays text, so that version 1.10 is not 1.1.
    const options = { schema: "failsafe", customTags: ["null" as const], merge: true, maxAliasCount: 100 };
    const lineCounter = new yaml.LineCounter();
    try {
      // Its pretty errors would quote the line for each of thousands of errors, though only the first is shown.
      return yaml.parse(text.replace(LINE_END, "\n"), {
        ...options,
        lineCounter,
        prettyErrors: false,
        logLevel: "error",
      });
    } catch (error) {
      if (!(error instanceof yaml.YAMLError)) throw error;
      const { line, col } = lineCounter.linePos(error.pos[0]);
      throw new Error(`${error.message} at line ${line}, column ${col}`);
    }
  }
}

function syntaxProblem(error: unknown, text: string): string {
  const problem = messageOf(error).replace(/:?\n.*/s, "");
  const line = [...linesOf(text)][Number(/at line (\d+)/.exec(problem)?.[1]) - 1];
  return line === undefined ? problem : `${problem}, in ${quoted(line.replaceAll("\xa0", "<no-break space>"))}`;
}

/** Tells the format by the file's keys, and by its name only where they fit two. Undefined for Firn's own. */
function formatOf(file: Fields, name: string): ForeignFormat | undefined {
  const has = (...keys: string[]): boolean => keys.some((key) => key in file);
  if (has("cff-version")) return CFF;
  if (has("authors")) return /\.cff$/i.test(name) ? CFF : undefined;
  if (has("titles", "schemaVersion", "publicationYear")) return DATACITE;
  if (has("creators", "upload_type", "related_identifiers", "access_right", "communities", "grants")) return ZENODO;
  return /zenodo\.json$/i.test(name) ? ZENODO : undefined;
}

/** Fails as `invalid` if it cannot be parsed, or if it is Firn's own and anything in it is wrong. */
export async function readDescription(text: string, name: string): Promise<DescriptionFile> {
  const refuse = (problem: string): never => {
    throw new FirnError("invalid", `${name}: ${problem}.`);
  };
  if (text.length > MiB) refuse("it is larger than 1 MiB");
  const parsed = await parse(text).catch((error) =>
    refuse(`it is neither YAML nor JSON: ${syntaxProblem(error, text)}`),
  );
  if (!isObject(parsed) && !isBlank(parsed))
    refuse('it has no fields such as "title: ...". `firn init` writes a template');
  // The APIs of DataCite and Zenodo wrap their records.
  const top = fieldsOf(parsed);
  const file = [fieldsOf(top.data).attributes, top.metadata].find((inner) => fieldsOf(inner).creators) ?? top;
  const fields = fieldsOf(file);
  const format = formatOf(fields, name);
  if (!format) return { ...cleanFile(knownFields(top, [...FIELD_NAMES, "links"], refuse), refuse), warnings: [] };

  const problems: string[] = [];
  const cleaned = cleanFile(format.translate(fields), (problem) => problems.push(problem));
  const unread = Object.keys(fields).filter((key) => !format.keys.includes(key) && !isBlank(fields[key]));
  if (unread.length > 0) problems.unshift(`Firn has no field for ${unread.slice(0, 30).map(quoted).join(", ")}`);
  const warnings = problems.slice(0, MAX_WARNINGS).map((problem) => `${name}: ${problem}. That is left out.`);
  if (problems.length > MAX_WARNINGS) warnings.push(`${name}: ${problems.length - MAX_WARNINGS} more are left out.`);
  return { ...cleaned, warnings };
}
