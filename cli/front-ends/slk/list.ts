import type { Command } from "commander";
import type { ListedEntry } from "../../../shared/api/files.ts";
import type { Package } from "../../../shared/api/packages.ts";
import type { FirnClient } from "../../../shared/client/client.ts";
import { nameOf, pathBelow } from "../../../shared/names/paths.ts";
import { isCold } from "../../../shared/storage.ts";
import { connect } from "../../service/connect.ts";
import { formatMode } from "../../terminal/lists.ts";
import { print } from "../../terminal/output.ts";
import { withHelperExitCodes } from "./exit-codes.ts";
import { listTime, shortSize } from "./formats.ts";
import { logged } from "./log-file.ts";
import { entriesOf, noFilesIn, RESOURCE_HELP, type Resource, resolve } from "./resources.ts";
import { parseNumber, recursiveOption, refused } from "./syntax.ts";

interface ListOptions {
  all?: boolean;
  numericIds?: boolean;
  recursive?: boolean;
  bytes?: boolean;
}

const READ_BITS = { private: 0, group: 0o040, public: 0o044 };

/** The read bits of group and others say who can read it now. The eleventh letter is t for what needs a recall. */
function modeOf({ type, mode, state }: ListedEntry, pack: Package | undefined): string {
  const isEmbargoed = Date.parse(pack?.embargoUntil ?? "") > Date.now();
  const shown = pack ? (mode & ~READ_BITS.public) | READ_BITS[isEmbargoed ? "private" : pack.visibility] : mode;
  return formatMode({ type, mode: shown }) + (isCold({ state }) ? "t" : "-");
}

/** Prints the lines that `lineOf` gives, and returns how many. */
async function printEntries(
  client: FirnClient,
  resource: Resource,
  lineOf: (entry: ListedEntry, pack: Package | undefined) => string | [],
): Promise<number> {
  const packages = new Map<string | null, Package>();
  let count = 0;
  for await (const entries of entriesOf(client, resource)) {
    for (const { package: id } of entries) if (id && !packages.has(id)) packages.set(id, await client.package(id));
    const lines = entries.flatMap((entry) => lineOf(entry, packages.get(entry.package)));
    count += lines.length;
    await print(lines);
  }
  if (count === 0 && resource.kind === "search") throw noFilesIn(resource);
  return count;
}

async function list(typed: string, options: ListOptions): Promise<void> {
  const client = connect();
  const resource = await resolve(client, typed, options);
  const count = await printEntries(client, resource, (entry, pack) => {
    const below = resource.kind === "search" ? "" : (pathBelow(resource.entry.path, entry.path) ?? "");
    if (!options.all && /(^|\/)\./.test(below)) return [];
    const [owner, group] = options.numericIds ? [entry.uid, entry.gid] : [pack?.owner ?? "-", pack?.group ?? "-"];
    const size = options.bytes ? String(entry.size) : shortSize(entry.size).replace(/B$/, "");
    const columns = [modeOf(entry, pack), String(owner).padEnd(11), String(group).padEnd(11), size.padStart(8)];
    const name = resource.kind === "tree" ? entry.path : nameOf(entry.path);
    return `${columns.join(" ")}   ${listTime(entry.mtime)} ${name}`;
  });
  await print(`Files: ${count}`);
}

export function addList(slk: Command): void {
  slk
    .command("list")
    .description("list a folder, a file or a search's hits")
    .argument("<RESOURCE>", RESOURCE_HELP)
    .option("-a, --all", 'also names that start with "."')
    .option("-n, --numeric-ids", "the uid and gid that each file had")
    .option("-b, --bytes", "sizes in bytes")
    .addOption(recursiveOption())
    .addOption(refused("--text [FILE]", "the list goes to standard output, so redirect it with >"))
    .action(logged(list));
}

export function addListSearch(helpers: Command): void {
  helpers
    .command("list_search")
    .description("list a search's hits by their full paths")
    .argument("<ID>", "a search's id", parseNumber)
    .action(async (id: number) => {
      const client = connect();
      // Only a search without hits is the answer no. One that has expired is an error.
      await withHelperExitCodes(async () => void (await client.searches.get(id)))();
      const count = await printEntries(
        client,
        { kind: "search", id },
        (entry, pack) => `${modeOf(entry, pack)} ${String(entry.size).padStart(15)} ${entry.path}`,
      );
      await print(`Resources: ${count}`);
    });
}
