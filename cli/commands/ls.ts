import type { Command } from "commander";
import type { ListedEntry } from "../../shared/api/files.ts";
import { nameOf } from "../../shared/paths.ts";
import { formatMtime } from "../../shared/units.ts";
import { connect } from "../connect.ts";
import { examples } from "../help.ts";
import { parseTarget, TARGET_HELP } from "../target.ts";
import { print, printJson } from "../terminal.ts";

interface Options {
  long?: boolean;
  recursive?: boolean;
  json?: boolean;
}

const TYPE_LETTERS = { file: "-", directory: "d", symlink: "l" };

function formatMode({ type, mode }: ListedEntry): string {
  const triple = (shift: number, special: number, marks: string): string => {
    const bits = mode >> shift;
    return (bits & 4 ? "r" : "-") + (bits & 2 ? "w" : "-") + (mode & special ? marks : "-x").charAt(bits & 1);
  };
  return TYPE_LETTERS[type] + triple(6, 0o4000, "Ss") + triple(3, 0o2000, "Ss") + triple(0, 0o1000, "Tt");
}

/** The widths are fixed, because lines are printed before the rest of the list is known. */
function longLine(entry: ListedEntry, name: string): string {
  return [
    formatMode(entry),
    String(entry.size).padStart(13),
    formatMtime(entry.mtime),
    entry.state.padEnd(9),
    (entry.package ?? "-").padEnd(20),
    entry.target === undefined ? name : `${name} -> ${entry.target}`,
  ].join("  ");
}

function show(entries: ListedEntry[], label: (entry: ListedEntry) => string, options: Options): Promise<void> {
  if (options.json) return printJson(entries);
  return print(entries.map((entry) => (options.long ? longLine(entry, label(entry)) : label(entry))));
}

async function ls(target: string, options: Options): Promise<void> {
  const client = connect();
  const place = parseTarget(target);
  const isPackage = place.package !== undefined;
  const itself = isPackage ? undefined : await client.stat(place);
  if (itself && itself.type !== "directory") return show([itself], ({ path }) => path, options);
  const label = ({ path, member }: ListedEntry): string =>
    isPackage ? (member ?? path) : options.recursive ? path : nameOf(path);
  for await (const entries of client.list(place, { recursive: isPackage || options.recursive })) {
    await show(entries, label, options);
  }
}

export function register(program: Command): void {
  program
    .command("ls")
    .description("list a folder, or all that a package holds")
    .argument("[target]", TARGET_HELP, "/")
    .option("-l, --long", "show mode, size in bytes, time (UTC), state and package")
    .option("-R, --recursive", "list all that lies below a folder, by full path")
    .option("--json", "print one JSON object for each entry")
    .addHelpText("after", examples("firn ls -l /rawdata", "firn ls 20260115-run7"))
    .action(ls);
}
