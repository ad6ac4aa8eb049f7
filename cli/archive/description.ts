import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { type Command, Option } from "commander";
import { cleanDescription, missingFields } from "../../shared/api/cleaning/description.ts";
import type { Fields } from "../../shared/api/cleaning/values.ts";
import type { Description } from "../../shared/api/description.ts";
import type { Link } from "../../shared/api/links.ts";
import { DESCRIPTION_FILES, type DescriptionFile, readDescription } from "../../shared/description/read.ts";
import { FirnError, hasCode } from "../../shared/errors.ts";
import { detectEncoding } from "../../shared/text/decode.ts";
import { readTextFile } from "../local/files.ts";
import { repeatable } from "../options/values.ts";
import { say, warn } from "../terminal/output.ts";

type Single = "title" | "contact" | "description" | "experiment" | "licence" | "license" | "citation" | "dataVersion";
type Repeated = "author" | "publication" | "related" | "funder" | "keyword";

export interface DescriptionOptions extends Partial<Record<Single, string> & Record<Repeated, string[]>> {
  describe?: string;
  filesFrom?: string;
  /** Leaves out the hint about missing fields. The front ends set it, since they have no flags for a description. */
  noHint?: boolean;
}

export function addDescriptionOptions(command: Command): Command {
  return command
    .option("--describe <FILE>", "the description: Firn's YAML or JSON, CITATION.cff, .zenodo.json or DataCite JSON")
    .option("--title <TEXT>", "a title for the package")
    .option("--author <NAME>", "an author, as 'Family, Given; affiliation; ORCID' (repeatable)", repeatable)
    .option("--contact <TEXT>", "whom to ask about it")
    .option("--description <TEXT>", "what the data is")
    .option("--experiment <URL>", "the experiment that it came from")
    .option("--publication <DOI>", "a publication that came from it (repeatable)", repeatable)
    .option("--related <TEXT>", "a related data set (repeatable)", repeatable)
    .option("--funder <TEXT>", "who must be acknowledged (repeatable)", repeatable)
    .option("--licence <TEXT>", "its licence, such as CC-BY-4.0 (also --license)")
    .addOption(new Option("--license <TEXT>").hideHelp().conflicts("licence"))
    .option("--citation <TEXT>", "what its users are asked to cite")
    .option("--keyword <TEXT>", "a keyword (repeatable)", repeatable)
    .option("--data-version <TEXT>", "the version of the data");
}

/** The fields that were given as flags. An empty one is included, since it means "remove this field". */
export function flaggedFields(options: DescriptionOptions): Fields {
  const { title, contact, description, experiment, related, citation } = options;
  const fields: Record<keyof Description, unknown> = {
    title,
    authors: options.author,
    contact,
    description,
    experiment,
    publications: options.publication,
    related,
    funders: options.funder,
    licence: options.licence ?? options.license,
    citation,
    keywords: options.keyword,
    version: options.dataVersion,
  };
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined));
}

export function withFlags(description: Description | undefined, options: DescriptionOptions): Description {
  return cleanDescription({ ...description, ...flaggedFields(options) }, (problem) => {
    throw new FirnError("invalid", `${problem}.`);
  });
}

export async function loadDescription(path: string): Promise<DescriptionFile> {
  const text = readTextFile(path);
  // Only a plain file can be read a second time to see its encoding.
  if (statSync(path).isFile() && detectEncoding(readFileSync(path)) === "windows-1252")
    warn(`${path} is not UTF-8, so it is read as Windows-1252. If names come out wrong, save it as UTF-8.`);
  const file = await readDescription(text, path);
  for (const warning of file.warnings) warn(warning);
  return file;
}

/** The description files at the top of a folder, the preferred one first. */
export function descriptionFilesIn(folder: string): string[] {
  try {
    const names = readdirSync(folder).sort();
    return DESCRIPTION_FILES.flatMap((wanted) => names.filter((name) => name.toLowerCase() === wanted))
      .map((name) => join(folder, name))
      .filter((path) => statSync(path, { throwIfNoEntry: false })?.isFile());
  } catch {
    // It is no folder, or cannot be read, which the scan will report.
    return [];
  }
}

async function findDescription(folder: string): Promise<DescriptionFile | undefined> {
  for (const path of descriptionFilesIn(folder)) {
    try {
      const file = await loadDescription(path);
      if (Object.keys(file.description).length + file.links.length === 0) continue;
      say(`Taking the description from ${path}.`);
      return file;
    } catch (error) {
      if (!hasCode(error, "invalid")) throw error;
      warn(`${error.message}\nGoing on without it. \`firn describe ID --describe FILE\` can add it later.`);
    }
  }
  return undefined;
}

/** What a run was told about the data. */
export interface Described {
  description?: Description;
  /** It consists of flags alone, so an update inherits the other fields. */
  amendsDescription?: boolean;
  links?: Link[];
  /** Whether to name the fields that the package lacks. */
  hint?: boolean;
}

export function hintAtMissingFields(description: Description): void {
  const missing = missingFields(description);
  if (missing.length > 0) say(`Hint: no ${missing.join(", ")} given. See \`firn init\` and \`firn describe\`.`);
}

/**
 * The description from --describe, else from a file in the only source folder, else `offered`; flags override it. The
 * links are those that the file gives.
 */
export async function descriptionFor(
  sources: string[],
  options: DescriptionOptions,
  offered?: Description,
): Promise<Described> {
  const only = sources.length === 1 && options.filesFrom === undefined ? sources[0] : undefined;
  let file: DescriptionFile | undefined;
  if (options.describe !== undefined) file = await loadDescription(options.describe);
  else if (only !== undefined) file = await findDescription(only);
  const description = withFlags(file?.description ?? offered, options);
  const removesField = Object.keys(flaggedFields(options)).some((field) => !(field in description));
  return {
    description: Object.keys(description).length > 0 ? description : undefined,
    amendsDescription: !file && !offered && !removesField,
    links: file?.links,
    hint: !options.noHint,
  };
}
