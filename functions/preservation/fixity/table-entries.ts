/**
 * Reads a package's entries in the table once: checks them against its digest, and computes the hashes that its
 * listings should have.
 */

import { messageOf } from "../../../shared/errors.ts";
import { kindAt } from "../../../shared/format/listings.ts";
import { removedLines } from "../../core/format/removed-paths.ts";
import { decodeEntries, locationOf, type StoredEntry } from "../../core/format/stored-entry.ts";
import { TABLE_OF_CONTENTS, TEXT_FILES } from "../../core/format/text-files.ts";
import type { PackageRecord } from "../../core/packages/records.ts";
import { encodedPages, removedToc } from "../../core/packages/toc.ts";
import { getVolumes, volumeName } from "../../core/packages/volumes.ts";
import type { Table } from "../../stores/table.ts";
import { ENTRY_RENDERINGS, entryHasher, type Hashes } from "./entry-hashes.ts";

/** Saved in the job's checkpoint, so it holds only JSON values. */
export interface EntriesProgress {
  /** The last page that was read. */
  cursor?: string;
  hashes?: Hashes;
  unresolved?: Unresolved;
  /** How far the removed paths have been read, which come first. */
  removed?: { cursor: string; hashes: Hashes };
}

/** The files whose bytes lie in no volume that the table knows. */
interface Unresolved {
  count: number;
  first: string;
}

export type TableEntries =
  | { is: "paused"; reading: EntriesProgress }
  | { is: "damaged"; reason: string }
  /** `expected` has a hash for each text listing, by its name, beside those of ENTRY_RENDERINGS. */
  | { is: "whole"; expected: Hashes; unresolved?: Unresolved };

async function unresolvedAmong(table: Table, pack: PackageRecord, entries: StoredEntry[]): Promise<StoredEntry[]> {
  const files = entries.filter(({ size }) => size > 0).map((entry) => ({ entry, at: locationOf(pack.id, entry) }));
  const refs = new Map(files.flatMap(({ at }) => (at ? [[volumeName(at), at] as const] : [])));
  const records = await getVolumes(table, [...refs.values()]);
  const volumes = new Map([...refs.keys()].map((name, index) => [name, records[index]]));
  const holders = new Set([pack.id, ...pack.borrowsFrom]);
  const wrong = files.filter(({ entry, at }) => {
    const volume = at && holders.has(at.package) && volumes.get(volumeName(at));
    return !volume || volume.kind !== kindAt(at.offset) || at.offset + entry.size > volume.size;
  });
  return wrong.map(({ entry }) => entry);
}

/** Undefined if the paths that the package removes are all there. */
async function readRemovedPaths(
  table: Table,
  pack: PackageRecord,
  from: EntriesProgress["removed"],
  stop: () => boolean,
): Promise<TableEntries | undefined> {
  const hasher = await entryHasher({ removed: removedLines }, from?.hashes);
  if (!hasher) return { is: "paused", reading: {} };
  for await (const { cursor, bytes } of encodedPages(table, removedToc(pack), from?.cursor)) {
    if (cursor === from?.cursor) continue;
    try {
      hasher.add(decodeEntries(bytes));
    } catch (error) {
      return { is: "damaged", reason: `A page of its removed paths cannot be read: ${messageOf(error)}.` };
    }
    if (stop()) return { is: "paused", reading: { removed: { cursor, hashes: hasher.save() } } };
  }
  if (hasher.finish().removed === pack.removedDigest) return undefined;
  return { is: "damaged", reason: "Its removed paths do not have the package's digest." };
}

export async function readTableEntries(
  table: Table,
  pack: PackageRecord,
  from: EntriesProgress,
  stop: () => boolean,
): Promise<TableEntries> {
  const isRemovedDue = pack.removed !== undefined && from.cursor === undefined;
  const removed = isRemovedDue ? await readRemovedPaths(table, pack, from.removed, stop) : undefined;
  if (removed) return removed;
  const renderings = { ...ENTRY_RENDERINGS };
  for (const file of TEXT_FILES) {
    // The table of contents has a heading that changes, and that is compared on its own.
    let heading = from.cursor !== undefined || file === TABLE_OF_CONTENTS ? "" : file.heading(pack);
    renderings[file.name] = (entries) => {
      const bytes = Buffer.concat([Buffer.from(heading), file.body(pack, entries)]);
      heading = "";
      return bytes;
    };
  }
  const hasher = await entryHasher(renderings, from.hashes);
  if (!hasher) return { is: "paused", reading: {} };
  // Puts the headings in, also for a package that has no entries.
  hasher.add([]);
  let { unresolved } = from;
  for await (const { cursor, bytes } of encodedPages(table, pack.toc, from.cursor)) {
    if (cursor === from.cursor) continue;
    let entries: StoredEntry[];
    try {
      entries = decodeEntries(bytes);
      hasher.add(entries);
    } catch (error) {
      return { is: "damaged", reason: `A page of it cannot be read: ${messageOf(error)}.` };
    }
    for (const { path } of await unresolvedAmong(table, pack, entries))
      unresolved = { count: (unresolved?.count ?? 0) + 1, first: unresolved?.first ?? path };
    if (stop()) return { is: "paused", reading: { cursor, hashes: hasher.save(), unresolved } };
  }
  const expected = hasher.finish();
  if (expected.digest !== pack.digest) return { is: "damaged", reason: "It does not have the package's digest." };
  return { is: "whole", expected, unresolved };
}
