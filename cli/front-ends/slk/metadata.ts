import { appendFileSync, existsSync, readFileSync } from "node:fs";
import { mkdtemp, open, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { type Command, Option } from "commander";
import type { FileMetadata, Tagged } from "../../../shared/api/metadata.ts";
import type { FirnClient } from "../../../shared/client/client.ts";
import { FirnError, systemCode } from "../../../shared/errors.ts";
import { decodeText, detectEncoding } from "../../../shared/text/decode.ts";
import { formatCount } from "../../../shared/units.ts";
import { Spool } from "../../local/spool.ts";
import { parseTags } from "../../metadata/assignments.ts";
import { writeRecords } from "../../metadata/export.ts";
import type { Imported } from "../../metadata/import.ts";
import { schemaOption } from "../../metadata/schemas.ts";
import { connect } from "../../service/connect.ts";
import { followJob } from "../../service/follow-job.ts";
import { reasonOf } from "../../source/roots.ts";
import { jsonText, print, say, warn } from "../../terminal/output.ts";
import { withHelperExitCodes } from "./exit-codes.ts";
import { logged } from "./log-file.ts";
import {
  noFilesIn,
  RESOURCE_HELP,
  type Resource,
  type ResourceOptions,
  resolve,
  resolveAll,
  selectionOf,
} from "./resources.ts";
import { printSearchId } from "./search.ts";
import { noEffect, recursiveOption, refused, resourceIdOption, searchIdOption, withOneDash } from "./syntax.ts";

interface CommonOptions {
  schema?: string[];
  writeMode?: string;
  printSummary?: boolean;
  printJsonSummary?: boolean;
  quiet?: boolean;
}

interface Json2hsmOptions extends CommonOptions {
  jsonString?: string;
  skipBadMetadataSets?: boolean;
  restartFile?: string;
}

interface Hsm2jsonOptions extends CommonOptions, ResourceOptions {
  outfile?: string;
  writeJsonLines?: boolean;
}

async function* metadataOf(client: FirnClient, resources: Resource[]): AsyncGenerator<FileMetadata[]> {
  for (const resource of resources) yield* client.metadata.read(await selectionOf(client, resource));
}

async function tag(typed: string, assignments: string[], options: ResourceOptions & { display?: true }): Promise<void> {
  if (assignments.length > 0 === !!options.display)
    throw new FirnError("invalid", "Give either schema.Field=VALUE, to set a field, or -display.");
  const set = parseTags(assignments, []);
  const client = connect();
  const resource = await resolve(client, typed, options);
  if (options.display) return void (await writeRecords(metadataOf(client, [resource]), {}));
  if (resource.kind === "search") await printSearchId(resource.id);
  const job = await client.metadata.tag(await selectionOf(client, resource), set);
  const { files } = (await followJob(client, job.id)).result as Tagged;
  if (files === 0) throw noFilesIn(resource);
  await print(
    `[${"=".repeat(40)}/] 100% complete Metadata applied to ${files} of ${files} resources. Finishing up... ...`,
  );
}

async function importFile(file: string, options: Json2hsmOptions): Promise<Imported> {
  const { applyRecords } = await import("../../metadata/import.ts");
  const { restartFile, schema, skipBadMetadataSets: skipBad } = options;
  const request = { schema, skipBad, clean: options.writeMode === "CLEAN" };
  if (restartFile === undefined) return applyRecords(file, request);
  const bytes = existsSync(restartFile) ? readFileSync(restartFile) : Buffer.alloc(0);
  const earlier = decodeText(bytes);
  // What is added is UTF-8, and a file of two encodings could not be read again.
  if (detectEncoding(bytes) !== "utf-8") await writeFile(restartFile, earlier);
  // Now, so that a file that cannot be written shows before anything is applied.
  appendFileSync(restartFile, /[^\r\n]$/.test(earlier) ? "\n" : "");
  const sent = new Spool<string>();
  const onSent = (paths: string[]): void => {
    for (const path of paths) sent.push(path);
  };
  const imported = await applyRecords(file, request, { done: new Set(earlier.split(/\r\n?|\n/)), onSent });
  // The service names only the first of the records that it skips.
  if (imported.applied < sent.length) warn(`${restartFile} is left as it was, since some records were not applied.`);
  else for (const paths of sent.read()) appendFileSync(restartFile, paths.map((path) => `${path}\n`).join(""));
  return imported;
}

async function importText(text: string, options: Json2hsmOptions): Promise<Imported> {
  const folder = await mkdtemp(join(tmpdir(), "firn-json2hsm-"));
  try {
    await writeFile(join(folder, "json-string"), text);
    return await importFile(join(folder, "json-string"), options);
  } finally {
    await rm(folder, { recursive: true });
  }
}

async function json2hsm(file: string | undefined, options: Json2hsmOptions): Promise<void> {
  const { jsonString, writeMode = "OVERWRITE", printJsonSummary: json } = options;
  if (writeMode !== "OVERWRITE" && writeMode !== "CLEAN") {
    const reason = "an import does not look at the values that it replaces";
    throw new FirnError("invalid", `--write-mode ${writeMode} cannot be used: ${reason}. Use OVERWRITE or CLEAN.`);
  }
  if ((file === undefined) === (jsonString === undefined))
    throw new FirnError("invalid", "Give either a file or --json-string.");
  const imported = await (file === undefined ? importText(jsonString ?? "", options) : importFile(file, options));
  if (json || options.printSummary || !options.quiet)
    await (await import("../../metadata/import.ts")).printImported(imported, { json });
}

async function hsm2json(paths: string[], options: Hsm2jsonOptions): Promise<void> {
  const { outfile, schema, writeJsonLines: lines } = options;
  const client = connect();
  const pages = metadataOf(client, await resolveAll(client, paths, options));
  const file =
    outfile === undefined
      ? undefined
      : await open(outfile, options.writeMode === "OVERWRITE" ? "w" : "wx").catch((cause) => {
          const reason = systemCode(cause) === "EEXIST" ? "it exists; add --write-mode OVERWRITE" : reasonOf(cause);
          throw new FirnError("invalid", `Cannot write ${outfile}: ${reason}.`, { cause });
        });
  const output = file && ((text: string): Promise<void> => file.appendFile(text));
  const exported = await writeRecords(pages, { schema, lines }, output).finally(() => file?.close());
  // Standard output is kept for the records, if they go there.
  const tell = file ? print : say;
  if (options.printSummary) await tell(`Exported ${formatCount(exported, "record")}.`);
  if (options.printJsonSummary) await tell(jsonText({ exported }));
}

export function addTag(slk: Command): void {
  withOneDash(slk.command("tag"), "-display")
    .description("set metadata fields")
    .argument("<RESOURCE>", RESOURCE_HELP)
    .argument("[schema.Field=VALUE...]", "the fields to set")
    .addOption(recursiveOption())
    .option("--display", "or -display: print the fields, as hsm2json does")
    .action(logged(tag));
}

export function addMetadataHelpers(helpers: Command): void {
  const common = (name: string, writeModes: string[], what: string): Command =>
    helpers
      .command(name)
      .addOption(schemaOption("-s, --schema <SCHEMAS>"))
      .addOption(new Option("--write-mode <MODE>", `${what}; by default ${writeModes[0]}`).choices(writeModes))
      .option("--print-summary", "print how many records there were")
      .option("--print-json-summary", "print that as JSON")
      .option("-q, --quiet", "print no summary that was not asked for")
      .addOption(noEffect("-v, --verbose", "every problem is always named"));
  common(
    "json2hsm",
    ["OVERWRITE", "CLEAN", "KEEP", "ERROR"],
    "CLEAN first empties the schemas; KEEP and ERROR are refused",
  )
    .description("set each file's own metadata from JSON, all at once")
    .argument("[FILE]", "JSON or JSON lines")
    .option("--json-string <JSON>", "the records, in place of a file")
    .option("-k, --skip-bad-metadata-sets", "report bad records, and apply the others")
    // The spelling that the import's own messages advise.
    .addOption(new Option("--skip-bad").hideHelp().implies({ skipBadMetadataSets: true }))
    .option("-r, --restart-file <FILE>", "pass over the paths in this file, and add those that are applied")
    .addOption(noEffect("--instant-metadata-record-update", "all records are applied together, or none"))
    .addOption(noEffect("--expect-json-lines", "the format is told from the content"))
    .addOption(noEffect("--ignore-non-existing-metadata-fields", "any schema.Field can be set"))
    .addOption(resourceIdOption("--use-res-id"))
    .action(withHelperExitCodes(json2hsm));
  common("hsm2json", ["ERROR", "OVERWRITE"], "what to do if the outfile exists")
    .description("print the metadata of files as JSON")
    .argument("[PATH...]", "files or folders")
    .addOption(searchIdOption())
    .addOption(recursiveOption())
    .option("-o, --outfile <FILE>", "write to this file")
    .option("--write-json-lines", "JSON lines in place of one array")
    .addOption(noEffect("--write-compact-json", "each record is always one line"))
    .addOption(noEffect("--print-hidden", "no field is hidden"))
    .addOption(noEffect("--instant-metadata-record-output", "records are always written as they come"))
    .addOption(refused("-r, --restart-file <FILE>", "an export is always written whole, so run it again"))
    .action(withHelperExitCodes(hsm2json));
}
