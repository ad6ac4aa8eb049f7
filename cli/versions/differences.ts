/** Compares two packages by their lists of entries, so that no volume is read. */

import type { ListedEntry } from "../../shared/api/files.ts";
import { comparePaths } from "../../shared/names/paths.ts";

/** A file that was only touched has the same bytes, so times and owners are not compared. */
const COMPARED = {
  content: ({ sha256, size, type }: ListedEntry) => (type === "file" ? `${size} ${sha256}` : undefined),
  target: ({ target }: ListedEntry) => target,
  mode: ({ mode, type }: ListedEntry) => (type === "symlink" ? undefined : mode),
};

export interface Difference {
  /** Inside the packages, which may sit in different folders. */
  path: string;
  change: "added" | "removed" | "changed";
  /** In the new package, unless it was removed. */
  type: ListedEntry["type"];
  /** Of one that changed: `type`, or some of the keys of COMPARED. */
  differs?: string[];
}

function whatDiffers(old: ListedEntry, fresh: ListedEntry): string[] {
  if (old.type !== fresh.type) return ["type"];
  return Object.entries(COMPARED).flatMap(([name, read]) => (read(old) === read(fresh) ? [] : name));
}

async function* entriesOf(pages: AsyncIterable<ListedEntry[]>): AsyncGenerator<ListedEntry, undefined> {
  for await (const page of pages) for (const entry of page) yield { ...entry, path: entry.member ?? entry.path };
}

/** Takes two recursive listings, and holds a page of each at a time. */
export async function* differences(
  oldPages: AsyncIterable<ListedEntry[]>,
  newPages: AsyncIterable<ListedEntry[]>,
): AsyncGenerator<Difference> {
  const [olds, news] = [entriesOf(oldPages), entriesOf(newPages)];
  let old = (await olds.next()).value;
  let fresh = (await news.next()).value;
  while (old || fresh) {
    if (old && fresh && old.path === fresh.path) {
      const differs = whatDiffers(old, fresh);
      if (differs.length > 0) yield { path: fresh.path, change: "changed", type: fresh.type, differs };
      old = (await olds.next()).value;
      fresh = (await news.next()).value;
    } else if (old && (!fresh || comparePaths(old.path, fresh.path) < 0)) {
      yield { path: old.path, change: "removed", type: old.type };
      old = (await olds.next()).value;
    } else if (fresh) {
      yield { path: fresh.path, change: "added", type: fresh.type };
      fresh = (await news.next()).value;
    }
  }
}
