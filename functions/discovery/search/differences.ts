/** What the index must add for a package, given the version before it. */

import { compareText, nameOf, pathKey } from "../../../shared/names/paths.ts";
import type { StoredEntry } from "../../core/format/stored-entry.ts";
import type { PackageRecord } from "../../core/packages/records.ts";
import { TocReader } from "../../core/packages/toc.ts";
import type { Table } from "../../stores/table.ts";
import { identityOf, mimeTypeOf } from "./file-fields.ts";

const PAIRS_AT_ONCE = 1000;
const COMPARED = ["size", "mtime", "uid", "gid", "sha256", "mime", "volume", "offset", "link"] as const;

/** What two packages have at one path. */
export interface EntryPair {
  path: string;
  entry?: StoredEntry;
  earlier?: StoredEntry;
}

async function* entriesOf(
  table: Table,
  pack: PackageRecord | undefined,
  after?: string,
): AsyncGenerator<StoredEntry[]> {
  if (pack) yield* new TocReader(table, pack.toc).below("", { recursive: true, after });
}

/** Every path of either package, in list order. */
export async function* pairedEntries(
  table: Table,
  pack: PackageRecord,
  base: PackageRecord | undefined,
  after?: string,
): AsyncGenerator<EntryPair[]> {
  const basePages = entriesOf(table, base, after);
  const nextPage = async (): Promise<StoredEntry[]> => ((await basePages.next()).value ?? []).toReversed();
  /** The rest of the base's present page, with the next entry last. */
  let waiting = await nextPage();
  let pairs: EntryPair[] = [];
  for await (const entries of entriesOf(table, pack, after)) {
    for (const entry of entries) {
      const pair: EntryPair = { path: entry.path, entry };
      for (let earlier = waiting.at(-1); earlier && !pair.earlier; earlier = waiting.at(-1)) {
        if (earlier.path === entry.path) pair.earlier = earlier;
        else if (compareText(pathKey(earlier.path), pathKey(entry.path)) > 0) break;
        else pairs.push({ path: earlier.path, earlier });
        waiting.pop();
        if (waiting.length === 0) waiting = await nextPage();
        if (pairs.length >= PAIRS_AT_ONCE) yield pairs.splice(0);
      }
      pairs.push(pair);
      if (pairs.length >= PAIRS_AT_ONCE) yield pairs.splice(0);
    }
  }
  for (; waiting.length > 0; waiting = await nextPage()) {
    yield [...pairs, ...waiting.toReversed().map((earlier) => ({ path: earlier.path, earlier }))];
    pairs = [];
  }
  if (pairs.length > 0) yield pairs;
}

/** Whether the base's row of `files` holds for the package too. Of a directory, only the path is ever asked for. */
export function isUnchanged({ entry, earlier }: EntryPair, id: string, baseId?: string): boolean {
  if (!entry || entry.type !== earlier?.type) return false;
  if (entry.type === "directory") return true;
  const sameHome = entry.volume === undefined || (entry.from ?? id) === (earlier.from ?? baseId);
  return sameHome && COMPARED.every((name) => entry[name] === earlier[name]);
}

export function placeColumns(path: string): { dir: string; name: string } {
  const name = nameOf(path);
  return { dir: path.slice(0, -name.length), name };
}

export function fileColumns(id: string, entry: StoredEntry): object {
  const { path, type, size, mtime, uid, gid, sha256, volume, link, from = id } = entry;
  const ident = volume === undefined || link !== undefined ? undefined : identityOf(id, entry);
  const home = volume && from;
  return { ...placeColumns(path), type, size, mtime, uid, gid, sha256, mime: mimeTypeOf(entry), home, volume, ident };
}
