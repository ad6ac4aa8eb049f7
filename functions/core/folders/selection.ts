/** The entries and volumes that a target and patterns select, in steps that a request or a job can go on from. */

import type { Selection } from "../../../shared/api/files.ts";
import type { Place } from "../../../shared/client/client.ts";
import { compileSelector } from "../../../shared/client/selection.ts";
import { FirnError } from "../../../shared/errors.ts";
import { printable } from "../../../shared/names/escape.ts";
import { parseFullPath } from "../../../shared/names/paths.ts";
import { put } from "../../stores/rows.ts";
import { keyIn } from "../../stores/schema.ts";
import type { Table } from "../../stores/table.ts";
import type { Caller } from "../access/policy.ts";
import { locationOf } from "../format/stored-entry.ts";
import { JOB_PARTITIONS } from "../jobs/job.ts";
import { type VolumeRef, volumeName } from "../packages/volumes.ts";
import { openPlace } from "./listing.ts";
import type { ViewEntry } from "./view.ts";

export function placeOf(target: Omit<Selection, "patterns">): Place {
  const { at } = target;
  if (target.search !== undefined && at !== undefined)
    throw new FirnError("invalid", "A search's hits are fixed, so they cannot be taken at another date.");
  if (target.search !== undefined) return { path: "/", search: target.search };
  return target.package === undefined
    ? { path: parseFullPath(target.path ?? "/"), at }
    : { package: target.package, path: target.path, at };
}

/** A selection in a few words, for a job's subject. */
export function describeSelection(selection: Selection): string {
  return printable(
    [
      selection.search && `search ${selection.search}`,
      selection.package,
      selection.path,
      selection.at && `at ${selection.at}`,
      ...(selection.patterns ?? []),
    ]
      .filter(Boolean)
      .join(" "),
  ).slice(0, 200);
}

/** Fails at once if the target is not there for this caller, or a pattern is not valid. */
export async function checkSelection(table: Table, caller: Caller, selection: Selection): Promise<void> {
  if ((selection.package ?? selection.path ?? selection.search) === undefined) {
    throw new FirnError("invalid", "Name a package, a path or a search.");
  }
  for (const pattern of selection.patterns ?? []) compileSelector(placeOf(selection), pattern);
  await openPlace(table, caller, placeOf(selection));
}

/** The selected entries in list order. A batch may be empty; giving its cursor as `after` continues after it. */
export async function* selectedEntries(
  table: Table,
  caller: Caller,
  selection: Selection,
  after?: string,
): AsyncGenerator<{ shown: ViewEntry[]; cursor: string }> {
  const place = placeOf(selection);
  const selectors = (selection.patterns ?? []).map((pattern) => compileSelector(place, pattern));
  const selects = ({ path, entry }: ViewEntry): boolean =>
    !!entry && (selectors.length === 0 || selectors.some((selector) => selector({ path, member: entry.path })));
  const { self, below } = await openPlace(table, caller, place);
  if (self?.entry && self.entry.type !== "directory") {
    if (after === undefined) yield { shown: [self].filter(selects), cursor: self.path };
    return;
  }
  for await (const batch of below({ recursive: true, after }))
    yield { shown: batch.filter(selects), cursor: batch.at(-1)?.cursor ?? batch.at(-1)?.path ?? "" };
}

export function volumeOf({ pack, entry }: ViewEntry): VolumeRef | undefined {
  return pack && entry && locationOf(pack.id, entry);
}

/** How far the volumes of a selection have been collected. Saved in a job's checkpoint, so it holds only JSON values. */
export interface SelectionProgress {
  cursor?: string;
  files: number;
  bytes: number;
  done?: boolean;
}

/** The volumes that collectVolumes found for a job, by volumeName. The job drops them when it no longer needs them. */
export const volumesOfJob = JOB_PARTITIONS.rows<VolumeRef>("volume#");

/** Notes each volume that holds a selected file, once. Call it again with what it returns until that is `done`. */
export async function collectVolumes(
  table: Table,
  job: { id: number; caller: Caller; selection: Selection },
  stop: () => boolean,
  from: SelectionProgress = { files: 0, bytes: 0 },
): Promise<SelectionProgress> {
  const state = { ...from };
  const noted = new Set<string>();
  for await (const { shown, cursor } of selectedEntries(table, job.caller, job.selection, from.cursor)) {
    const writes = [];
    for (const one of shown) {
      if (one.entry?.type === "file") state.files++;
      state.bytes += one.entry?.size ?? 0;
      const at = volumeOf(one);
      if (!at || noted.has(volumeName(at))) continue;
      noted.add(volumeName(at));
      writes.push(put(keyIn(volumesOfJob(job.id), volumeName(at)), { package: at.package, volume: at.volume }));
    }
    await table.batch(writes);
    state.cursor = cursor;
    if (stop() || noted.size > 10_000) return state;
  }
  return { ...state, done: true };
}
