import { type Command, Option } from "commander";
import type { FirnClient } from "../../../shared/client/client.ts";
import { FirnError, hasCode } from "../../../shared/errors.ts";
import { parseFullPath } from "../../../shared/names/paths.ts";
import { parseQuery } from "../../../shared/query/parse.ts";
import { buildQuery, type JsonQuery, parseJsonQuery } from "../../../shared/query/typed.ts";
import { parseName } from "../../options/access.ts";
import { connect } from "../../service/connect.ts";
import { jsonText, print, say, write } from "../../terminal/output.ts";
import { logged } from "./log-file.ts";
import { atPath, inFolder } from "./resources.ts";
import { recursiveOption, refused, withOneDash } from "./syntax.ts";

interface Shortcuts {
  name?: string;
  user?: string;
  group?: string;
  partial?: boolean;
}

interface FileQueryOptions {
  recursive?: boolean;
  cachedOnly?: boolean;
  notCached?: boolean;
  newline: boolean;
}

const CACHED = { smart_pool: "slpstor" };
/** A package is visible only when it is complete, so no file is partial. */
const PARTIAL = { "resources.name": { $exists: false } };

export const joined = (operator: "$and" | "$or", parts: JsonQuery[]): JsonQuery =>
  parts.length > 1 ? { [operator]: parts } : (parts[0] ?? {});

export async function runSearch(client: FirnClient, query: JsonQuery): Promise<{ id: number; total: number }> {
  // A query that nests past the limit may be too deep to send.
  parseQuery(query);
  const { id, found } = await client.searches.run({ query });
  for (const hint of found.hints) say(hint);
  return { id, total: found.total };
}

/** Scripts cut the id out of the last line, from column 12. */
export const printSearchId = (id: number): Promise<void> => print(["Search continuing. .", `Search ID: ${id}`]);

const byNameOrNumber = (typed: string, name: string, number: string): JsonQuery =>
  /^\d+$/.test(typed) ? { [number]: Number(typed) } : { [name]: parseName(typed) };

async function search(text: string | undefined, { name, user, group, partial }: Shortcuts): Promise<void> {
  const parts = [
    ...(text === undefined ? [] : [parseJsonQuery(text)]),
    ...(name === undefined ? [] : [buildQuery({ name })]),
    ...(user === undefined ? [] : [byNameOrNumber(user, "resources.owner", "resources.posix_uid")]),
    ...(group === undefined ? [] : [byNameOrNumber(group, "resources.group", "resources.posix_gid")]),
    ...(partial ? [PARTIAL] : []),
  ];
  if (parts.length === 0) throw new FirnError("invalid", "Give a JSON query, or -name, -user or -group.");
  await printSearchId((await runSearch(connect(), joined("$and", parts))).id);
}

async function isFolder(typed: string): Promise<boolean> {
  try {
    return (await atPath(connect(), typed, {})).kind !== "file";
  } catch (error) {
    if (hasCode(error, "not-found")) return false;
    throw error;
  }
}

/** The last name is a regex, and is neither escaped nor anchored. */
async function fileQuery(typed: string, recursive: boolean | undefined): Promise<JsonQuery> {
  if (typed === "") throw new FirnError("invalid", "A name is empty. Is a shell variable not set?");
  const cut = typed.lastIndexOf("/") + 1;
  const named = { "resources.name": { $regex: typed.slice(cut) } };
  if (cut === 0) return named;
  if (cut === typed.length || (await isFolder(typed))) return inFolder(parseFullPath(typed), recursive);
  return { $and: [inFolder(parseFullPath(typed.slice(0, cut)), recursive), named] };
}

async function generateFileQuery(names: string[], options: FileQueryOptions): Promise<void> {
  const files: JsonQuery[] = [];
  for (const name of names) files.push(await fileQuery(name, options.recursive));
  const pool = options.cachedOnly ? [CACHED] : options.notCached ? [{ $not: CACHED }] : [];
  await write(jsonText(joined("$and", [joined("$or", files), ...pool])) + (options.newline ? "\n" : ""));
}

export function addSearch(slk: Command): void {
  withOneDash(slk.command("search"), "-name", "-user", "-group", "-partial")
    .description("run a search, and print its id")
    .argument("[QUERY]", "in JSON")
    .option("--name <GLOB>", "or -name: the file's name")
    .option("--user <USER>", "or -user: the package's owner, or the uid that the file had")
    .option("--group <GROUP>", "or -group: the package's group, or the gid that the file had")
    .option("--partial", "or -partial: finds nothing, since no file is ever stored in part")
    .action(logged(search));
}

export function addSearchHelpers(helpers: Command): void {
  helpers
    .command("search")
    .alias("search_limited")
    .description("run a search, and print its id")
    .argument("<QUERY>", "in JSON")
    .action((query: string) => search(query, {}));
  helpers
    .command("gen_file_query")
    .description("print the query that finds these files")
    .argument("<NAME...>", "a folder, a name, or a path; the last name is a regex")
    .addOption(recursiveOption())
    .option("--cached-only", "only files that can be read now")
    .addOption(new Option("--not-cached", "only files that need a recall").conflicts("cachedOnly"))
    .addOption(refused("--tape-barcodes <BARCODE...>", "Firn has no tapes"))
    .option("--no-newline", "end without a newline")
    .action(generateFileQuery);
}
