/** What `firn archive --delete` takes out of the folder view. */

import type { RemovedPath } from "../../shared/api/uploads.ts";
import type { FirnClient, UploadHandle } from "../../shared/client/client.ts";
import { hasCode } from "../../shared/errors.ts";
import { type Entry, inBatches } from "../../shared/format/entries.ts";
import { comparePaths, joinPath, parentOf, pathBelow } from "../../shared/names/paths.ts";
import { type List, recordsOf } from "../../shared/upload/source.ts";
import { Spool } from "../local/spool.ts";

function* topDirectories(entries: List<Entry>): Generator<string> {
  for (const { path, type } of recordsOf(entries.read())) {
    if (path.includes("/")) return;
    if (type === "directory") yield path;
  }
}

/** The caller's own entries that show below a directory of the source, by their paths in the package. */
async function* archivedBelow(client: FirnClient, folder: string, top: string): AsyncGenerator<RemovedPath> {
  const place = { path: joinPath(folder, top) };
  try {
    await client.stat(place, { own: true });
  } catch (error) {
    // Only here is that no failure: a listing that breaks off later would leave gone paths unnoticed.
    if (hasCode(error, "not-found")) return;
    throw error;
  }
  for await (const page of client.list(place, { recursive: true, own: true })) {
    for (const { path, type, member } of page) if (member !== null) yield { path: pathBelow(folder, path) ?? "", type };
  }
}

/**
 * The caller's own paths that show below the source's directories, and that the source no longer has, in list order.
 * What is excluded stays, and so do the directories that hold it.
 */
export async function findGonePaths(
  client: FirnClient,
  folder: string,
  source: { entries: List<Entry>; isExcluded(path: string): boolean },
): Promise<List<RemovedPath>> {
  const absent = new Spool<RemovedPath>();
  const holdingExcluded = new Set<string>();
  const local = recordsOf(source.entries.read())[Symbol.iterator]();
  let next = local.next();
  for (const top of topDirectories(source.entries)) {
    for await (const archived of archivedBelow(client, folder, top)) {
      while (!next.done && comparePaths(next.value.path, archived.path) < 0) next = local.next();
      if (!next.done && next.value.path === archived.path) continue;
      if (!source.isExcluded(archived.path)) absent.push(archived);
      else for (let above = parentOf(archived.path); above; above = parentOf(above)) holdingExcluded.add(above);
    }
  }
  const gone = new Spool<RemovedPath>();
  for (const one of recordsOf(absent.read())) if (!holdingExcluded.has(one.path)) gone.push(one);
  absent.close();
  return gone;
}

/** Tells the service the gone paths, and returns the number of pages. */
export async function declareGonePaths(
  client: FirnClient,
  upload: UploadHandle,
  gone: List<RemovedPath>,
): Promise<number> {
  let pages = 0;
  for await (const paths of inBatches(gone.read())) {
    pages++;
    await client.declareRemoved(upload, pages, paths);
  }
  return pages;
}
