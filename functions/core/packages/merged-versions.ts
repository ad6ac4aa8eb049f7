/**
 * What spares the folder view from merging a thousand versions on each request. The versions of a series that have the
 * same access form a group, so a caller may read all of them or none. For each group, a job keeps a "remainder": the
 * entries and removed paths of its older versions that its newest does not cover. The view then reads those two lists.
 *
 * This is only a cache. A change that makes it wrong drops it in the same transaction, and the view merges the group's
 * versions itself until the job has made it again.
 */

import { drop, getRow, put, queryRows, unchanged } from "../../stores/rows.ts";
import { keyIn, partition, partitions, type RowSet, rowsStartingWith } from "../../stores/schema.ts";
import type { Table, Write } from "../../stores/table.ts";
import type { StoredEntry } from "../format/stored-entry.ts";
import { groupOf, groupPrefix, type Mount, mountRows, mountsIn, newestFirstKey, outdatedMountKeys } from "./mounts.ts";
import type { Head, PackageRecord } from "./records.ts";

/** With fewer versions than this, a group is merged quickly enough on each request. */
const MIN_VERSIONS = 4;

/** Stands for one version of a group together with all that are older. */
export interface Merged {
  package: string;
  age: string;
  /** Names the remainder's table of contents. Absent if that is empty. */
  remainder?: string;
}

export interface MergeState {
  done?: Merged;
  /** What the job is working on. It can finish only while the row stays as it is. */
  begun?: Required<Merged>;
}

export const mergeStateKey = partitions("merged#").row<MergeState>("state");

/** An entry of a remainder. */
export interface OlderEntry extends StoredEntry {
  older: { package: string; age: string; removed?: true };
}

/** Where the mounts are that list a group's versions. */
export interface GroupPlace {
  group: string;
  kind: "roots" | "wide";
  folder: string;
  name: string;
}

/** The groups that the job has to look at, under the name of the first. */
export const MERGES_DUE = partition("merges-due").rows<GroupPlace[]>();

/** A group's versions by their age, so newest first. */
export function versionsIn({ group, kind, folder, name }: GroupPlace): RowSet<Mount> {
  return rowsStartingWith(mountsIn(kind, folder), groupPrefix(name, group));
}

/** Undefined if the package is in no group, or in one that is too small to be merged. */
async function placeIfLarge(table: Table, pack: PackageRecord | undefined): Promise<GroupPlace | undefined> {
  const top = pack && (await mountRows(table, pack)).find(({ mount }) => mount.group)?.mount;
  if (!pack || !top?.group) return undefined;
  const place: GroupPlace = {
    group: top.group,
    kind: top.entry ? "roots" : "wide",
    folder: pack.folder,
    name: top.name,
  };
  const others = await queryRows(table, versionsIn(place), { limit: MIN_VERSIONS - 1 });
  return others.length < MIN_VERSIONS - 1 ? undefined : place;
}

async function dueWrites(table: Table, packages: (PackageRecord | undefined)[]): Promise<Write[]> {
  const found = await Promise.all(packages.map((pack) => placeIfLarge(table, pack)));
  const places = found.filter((place) => place !== undefined);
  return places.length === 0 ? [] : [put(keyIn(MERGES_DUE, places.map(({ group }) => group).join("+")), places)];
}

const packageIn = (head: Head | undefined): PackageRecord | undefined => (head?.is === "package" ? head : undefined);

/** For the transaction that changes a head: a package that leaves or joins a group spoils what was merged of it. */
export async function mergeWritesForChange(table: Table, before: Head | undefined, after: Head): Promise<Write[]> {
  const packages = [packageIn(before), packageIn(after)];
  const groups = packages.map((pack) => pack && groupOf(pack));
  if (groups[0] === groups[1]) return [];
  const drops = groups.flatMap((group) => (group ? drop(mergeStateKey(group)) : []));
  return [...drops, ...(await dueWrites(table, packages))];
}

/**
 * For the transaction that makes a package visible, or lists it again. What was merged stays right if the package is
 * newer than all of it.
 */
export async function mergeWritesForPublish(table: Table, before: Head | undefined, after: Head): Promise<Write[]> {
  const pack = packageIn(after);
  const group = pack && groupOf(pack);
  const earlier = packageIn(before);
  if (!pack || !group || (earlier && groupOf(earlier) !== group)) {
    const outdated = earlier && earlier.source === undefined ? await outdatedMountKeys(table, earlier) : [];
    return [...outdated.map(drop), ...(await mergeWritesForChange(table, before, after))];
  }
  const key = mergeStateKey(group);
  const row = await getRow(table, key);
  const due = await dueWrites(table, [pack]);
  if (!row) return [{ check: key, expect: null }, ...due];
  const newest = row.value.begun ?? row.value.done;
  return [newest && newestFirstKey(pack) < newest.age ? unchanged(row) : drop(key), ...due];
}
