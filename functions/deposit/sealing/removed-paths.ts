/**
 * The part of a seal that lists the paths which the package takes out of the folder view: those that its client
 * declared, and those that the version before had removed and that are still gone. So they stay gone when that version
 * is deleted, and for a reader who may not read it.
 */

import { z } from "zod";
import { RemovedPath } from "../../../shared/api/uploads.ts";
import { resumeHash } from "../../../shared/checksums/resumable.ts";
import { FirnError, hasCode } from "../../../shared/errors.ts";
import { comparePaths, rootOf } from "../../../shared/names/paths.ts";
import { FolderView } from "../../core/folders/view.ts";
import { removedPageKey } from "../../core/format/keys.ts";
import { removedEntry, removedLines } from "../../core/format/removed-paths.ts";
import type { StoredEntry } from "../../core/format/stored-entry.ts";
import { type MergeProgress, mergeIntoToc, NOTHING_MERGED } from "../../core/packages/merge-lists.ts";
import { fullPathOf } from "../../core/packages/mounts.ts";
import type { PackageRecord, UploadRecord } from "../../core/packages/records.ts";
import { newestVersion, seriesOf, sourceOf } from "../../core/packages/series.ts";
import { removedToc, TocReader } from "../../core/packages/toc.ts";
import type { Service } from "../../core/service.ts";
import { readDocument } from "../../stores/documents.ts";
import { checkOrder } from "../uploads/declare.ts";

/** Saved in the job's checkpoint, so it holds only JSON values. */
export interface RemovalProgress {
  merged: MergeProgress;
  /** The declared page that is being read. */
  page: number;
  hash?: string;
}

const START: RemovalProgress = { merged: NOTHING_MERGED, page: 1 };

type Removal = StoredEntry & { isDeclared?: true };

function declaredPage({ objects }: Service, upload: UploadRecord, page: number): Promise<RemovedPath[]> {
  return readDocument(objects, removedPageKey(upload, page), z.array(RemovedPath)).catch((error) => {
    throw hasCode(error, "not-found")
      ? new FirnError("invalid", `Page ${page} of the removed paths was not declared.`)
      : error;
  });
}

/** Refuses a declared path that the package has, or that lies below none of the directories at its top. */
async function checkDeclared(contents: TocReader, paths: string[]): Promise<void> {
  const tops = [...new Set(paths.map(rootOf))];
  const topEntries = await contents.findAll(tops);
  const outside = tops.find((_, index) => topEntries[index]?.type !== "directory");
  if (outside !== undefined)
    throw new FirnError("invalid", `Nothing can be removed at or below ${outside}: the package has no such directory.`);
  const listed = (await contents.findAll(paths)).find(Boolean);
  if (listed) throw new FirnError("invalid", `${listed.path} is both listed and removed.`);
}

/** Writes the table of removed paths. Returns the package with their count and digest, or where to go on from. */
export async function listRemovedPaths(
  service: Service,
  { upload, pack, pages }: { upload: UploadRecord; pack: PackageRecord; pages: number },
  stop: () => boolean,
  from = START,
): Promise<{ pack: PackageRecord } | { next: RemovalProgress }> {
  const { table } = service;
  const previous = await newestVersion(table, seriesOf({ ...pack, source: await sourceOf(table, pack.toc) }));
  if (pages === 0 && !previous?.removed && from.merged.after === undefined) return { pack };
  const hash = await resumeHash("sha256", from.hash);
  if (!hash) return { next: START };
  const { after } = from.merged;
  const contents = new TocReader(table, pack.toc);
  const view = new FolderView(table, ({ owner }) => owner === pack.owner);
  let { page } = from;

  async function* declared(): AsyncGenerator<Removal[]> {
    let last: string | undefined;
    for (; page <= pages; page++) {
      const paths = await declaredPage(service, upload, page);
      checkOrder(last, paths[0]?.path ?? "");
      last = paths.at(-1)?.path;
      await checkDeclared(
        contents,
        paths.map(({ path }) => path),
      );
      const ahead = paths.filter(({ path }) => after === undefined || comparePaths(path, after) > 0);
      yield ahead.map((path) => ({ ...removedEntry(path), isDeclared: true }));
    }
  }

  async function keep(removals: Removal[]): Promise<StoredEntry[]> {
    const carried = removals.filter(({ isDeclared }) => !isDeclared);
    const listed = await contents.findAll(carried.map(({ path }) => path));
    // Another of the owner's packages may have brought a path back, and this one was not asked to remove it.
    const shown = await view.resolveAll(carried.map((entry) => fullPathOf(pack, entry)));
    const stillGone = carried.filter((entry, index) => !listed[index] && !shown.get(fullPathOf(pack, entry))?.entry);
    return [...removals.filter(({ isDeclared }) => isDeclared), ...stillGone].map(removedEntry);
  }

  const lists: AsyncIterator<Removal[]>[] = [declared()];
  if (previous?.removed) lists.push(new TocReader(table, removedToc(previous)).below("", { recursive: true, after }));
  let { merged } = from;
  for await (const { written, progress } of mergeIntoToc(table, { toc: removedToc(pack), lists, from: merged, keep })) {
    hash.update(removedLines(written));
    merged = progress;
    if (stop()) return { next: { merged, page, hash: hash.save() } };
  }
  return { pack: merged.entries === 0 ? pack : { ...pack, removed: merged.entries, removedDigest: hash.finish() } };
}
