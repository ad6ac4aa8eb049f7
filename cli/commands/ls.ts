import type { Command } from "commander";
import type { ListedEntry } from "../../shared/api/files.ts";
import type { Place } from "../../shared/client/client.ts";
import { FirnError } from "../../shared/errors.ts";
import { nameOf } from "../../shared/names/paths.ts";
import { atOption } from "../options/at.ts";
import { parseTarget, searchOption, TARGET_HELP } from "../options/target.ts";
import { connect } from "../service/connect.ts";
import { type EntryFormat, showEntries } from "../terminal/lists.ts";
import { examples } from "../terminal/output.ts";

interface Options extends EntryFormat {
  recursive?: boolean;
  search?: number;
  at?: string;
}

async function ls(target: string | undefined, options: Options): Promise<void> {
  const { search } = options;
  if (search && target !== undefined) throw new FirnError("invalid", "Give a target or --search, not both.");
  const client = connect();
  const place: Place = search ? { path: "/", search } : { ...parseTarget(target ?? "/"), at: options.at };
  const isPackage = place.package !== undefined;
  const itself = isPackage || search ? undefined : await client.stat(place);
  if (itself && itself.type !== "directory") return showEntries([itself], ({ path }) => path, options);
  const label = ({ path, member }: ListedEntry): string =>
    isPackage ? (member ?? path) : options.recursive || search ? path : nameOf(path);
  for await (const entries of client.list(place, { recursive: isPackage || options.recursive })) {
    await showEntries(entries, label, options);
  }
}

export function register(program: Command): void {
  program
    .command("ls")
    .description("list a folder, or all that a package holds")
    .argument("[TARGET]", `${TARGET_HELP}; by default /`)
    .addOption(searchOption())
    .addOption(atOption())
    .option("-l, --long", "show mode, size in bytes, time (UTC), state and package")
    .option("-R, --recursive", "list all that lies below a folder, by full path")
    .option("--json", "print one JSON object for each entry")
    .addHelpText("after", examples("firn ls -l /rawdata", "firn ls 20260115-run7"))
    .action(ls);
}
