/** Deciding, before any byte is read, which volume holds each entry. */

import { memberBytes } from "../archives/tar/write.ts";
import type { Entry } from "../format/entries.ts";
import { OWN_VOLUME_BYTES } from "../limits.ts";
import { parentOf } from "../names/paths.ts";
import { Layout, type LayoutOptions, type PlannedVolume } from "./layout.ts";
import { type List, lookupIn, recordsOf, type SourceEntry } from "./source.ts";

/** What becomes of one entry of the list. */
export interface PlannedEntry<E extends SourceEntry> {
  entry: E;
  /** The bytes of this file, or of the file that it is a hard link to, are stored already. */
  skipped?: boolean;
  /** The volume that holds the entry at this place. */
  volume?: number;
  /**
   * The directory whose first child this is. Its header goes into the tar here and not at its own place, because GNU
   * tar sets a directory's mode and mtime as soon as a member outside it comes.
   */
  parent?: Entry;
}

export interface FileCount {
  files: number;
  bytes: number;
}

export interface Plan<E extends SourceEntry> {
  /** One for each entry, in list order. */
  steps: List<PlannedEntry<E>>;
  /** In the order of their starts. */
  volumes: PlannedVolume[];
  sent: FileCount;
  skipped: FileCount;
}

type MarkedEntries<E extends SourceEntry> = Pick<PlannedEntry<E>, "entry" | "skipped">[];

function emptyDirectories(entries: List<Entry>): Set<string> {
  const empty = new Set<string>();
  for (const { path, type } of recordsOf(entries.read())) {
    empty.delete(parentOf(path));
    if (type === "directory") empty.add(path);
  }
  return empty;
}

export interface PlanOptions<E extends SourceEntry> extends LayoutOptions {
  /** Only for tars that will not be volumes of a package, since a repair counts on the usual size. */
  ownVolumeBytes?: number;
  /** The whole list again, with the files marked that need not be sent. Without it, all are sent. */
  marked?: AsyncIterable<MarkedEntries<E>> | Iterable<MarkedEntries<E>>;
}

/** Decides which volume holds each entry. The same list and options give the same plan. Fills `steps`. */
export async function planVolumes<E extends SourceEntry>(
  entries: List<E>,
  steps: List<PlannedEntry<E>>,
  options: PlanOptions<E>,
): Promise<Plan<E>> {
  const { ownVolumeBytes = OWN_VOLUME_BYTES } = options;
  const [entryAt, stepAt] = [lookupIn(entries), lookupIn(steps)];
  const layout = new Layout(entries.length > 0 ? entryAt(0).path : "", options);
  const plan = { steps, volumes: layout.volumes, sent: { files: 0, bytes: 0 }, skipped: { files: 0, bytes: 0 } };
  const empty = emptyDirectories(entries);
  const awaitingChild = new Map<string, number>();

  const takeParent = (path: string): E | undefined => {
    const index = awaitingChild.get(parentOf(path));
    awaitingChild.delete(parentOf(path));
    return index === undefined ? undefined : entryAt(index);
  };

  const place = (entry: E, stored?: boolean): void => {
    const index = steps.length;
    const original = entry.linkIndex === undefined ? undefined : stepAt(entry.linkIndex);
    const skipped = original ? original.skipped : stored;
    const parent = takeParent(entry.path);
    const waits = entry.type === "directory" && !empty.has(entry.path);
    if (waits) awaitingChild.set(entry.path, index);
    // An empty file is a member even if it is skipped: a sealed list does not say which were, and a repair must know.
    const isMember = (!skipped || entry.size === 0) && !waits && entry.size < ownVolumeBytes;
    const tarBytes = (parent ? memberBytes(parent) : 0) + (isMember ? memberBytes(entry) : 0);
    const tar = tarBytes > 0 ? layout.addToTar(index, entry.path, tarBytes) : undefined;
    const standsAlone = !skipped && !original && entry.size >= ownVolumeBytes;
    let volume = isMember ? tar : undefined;
    if (standsAlone) volume = layout.addFile(index, entry.path, entry.size);
    steps.push({ entry, skipped, volume, parent });
    if (entry.type !== "file") return;
    const count = skipped ? plan.skipped : plan.sent;
    count.files += 1;
    if (!original) count.bytes += entry.size;
  };

  if (!options.marked) for (const entry of recordsOf(entries.read())) place(entry);
  else for await (const batch of options.marked) for (const { entry, skipped } of batch) place(entry, skipped);
  return plan;
}
