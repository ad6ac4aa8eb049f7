import type { ListedEntry } from "../../shared/api/files.ts";
import type { Package } from "../../shared/api/packages.ts";
import { formatCount, formatMtime, formatSize } from "../../shared/units.ts";
import { print, printJson, say } from "./output.ts";

interface ListFormat<T> {
  json: boolean | undefined;
  describe(item: T): string | string[];
  /** What to tell a person when the list is empty. */
  none: string;
}

/** Prints a list page by page, as it arrives. */
export async function printList<T>(pages: AsyncIterable<T[]>, { json, describe, none }: ListFormat<T>): Promise<void> {
  let empty = true;
  for await (const items of pages) {
    empty = false;
    await (json ? printJson(items) : print(items.flatMap(describe)));
  }
  if (empty && !json) say(none);
}

/** One of the API's ISO times, written as a file's time is. */
export function formatInstant(iso: string): string {
  return formatMtime(Date.parse(iso) / 1000);
}

/** How a package's line in a list starts. */
export function packageColumns({ id, sealedAt, totals }: Pick<Package, "id" | "sealedAt" | "totals">): string[] {
  return [
    id.padEnd(28),
    formatInstant(sealedAt),
    formatCount(totals.files, "file").padStart(15),
    formatSize(totals.bytes).padStart(10),
  ];
}

export interface EntryFormat {
  long?: boolean;
  json?: boolean;
}

const TYPE_LETTERS = { file: "-", directory: "d", symlink: "l" };

export function formatMode({ type, mode }: Pick<ListedEntry, "type" | "mode">): string {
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

export function showEntries(
  entries: ListedEntry[],
  label: (entry: ListedEntry) => string,
  options: EntryFormat,
): Promise<void> {
  if (options.json) return printJson(entries);
  return print(entries.map((entry) => (options.long ? longLine(entry, label(entry)) : label(entry))));
}
