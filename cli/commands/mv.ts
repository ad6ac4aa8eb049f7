import type { Command } from "commander";
import type { Version } from "../../shared/api/series.ts";
import type { FirnClient } from "../../shared/client/client.ts";
import { foldId, parseId } from "../../shared/names/ids.ts";
import { parseFolder } from "../../shared/names/paths.ts";
import { shellWord } from "../../shared/text/messages.ts";
import { connect } from "../service/connect.ts";
import { examples, print, printJson, warn } from "../terminal/output.ts";
import { packagesToChange, seriesOption } from "../versions/chosen.ts";

interface Options {
  series?: boolean;
  json?: boolean;
}

/** The packages that were named come last: until they have moved, the same command still finds their old series. */
async function idsToMove(client: FirnClient, ids: string[], series?: boolean): Promise<string[]> {
  if (ids.length === 1 && !series) return ids;
  const named = new Set(ids.map(foldId));
  const all = (await packagesToChange(client, ids, series)).map(({ id }) => id);
  return [...all.filter((id) => !named.has(foldId(id))), ...all.filter((id) => named.has(foldId(id)))];
}

function warnOfStaying({ id, folder: from }: Version, to: string): void {
  warn(
    `Other versions stay in ${from}, and that path now gives the newest of them, ${id}.\n` +
      `To move them too: firn mv --series ${shellWord(id)} ${shellWord(to)}`,
  );
}

async function mv(words: string[], { series, json }: Options): Promise<void> {
  const ids = words.slice(0, -1).map(parseId);
  const folder = parseFolder(words.at(-1) ?? "");
  const client = connect();
  const moving = await idsToMove(client, ids, series);
  const isMoving = new Set(moving.map(foldId));
  const staying = new Map<string, Version>();
  for (const id of moving) {
    const versions = series ? [] : await client.series.newest(id, 2);
    const pack = await client.access.move(id, folder);
    await (json ? printJson([pack]) : print(`${pack.id} is in ${pack.folder}.`));
    // If the newest of the others is still to move, the warning waits for its turn.
    const other = versions.find((version) => version.id !== pack.id && version.folder !== pack.folder);
    if (other && !isMoving.has(foldId(other.id))) staying.set(other.id, other);
  }
  for (const version of staying.values()) warnOfStaying(version, folder);
}

export function register(program: Command): void {
  program
    .command("mv")
    .description("move packages to another folder; their ids and links stay, and no data is copied")
    .usage("[options] <ID...> <FOLDER>")
    .argument("<ID>", "a package id, or several")
    .argument("<FOLDER>", 'a path that starts with "/"')
    // Commander lets only the last argument repeat.
    .allowExcessArguments()
    .addOption(seriesOption())
    .option("--json", "print one JSON object for each package")
    .addHelpText("after", examples("firn mv 20260115-run7 /arch/ab0123", "firn mv --series 20260115-run7 /arch/ab0123"))
    .action((_id, _folder, options: Options, command: Command) => mv(command.args, options));
}
