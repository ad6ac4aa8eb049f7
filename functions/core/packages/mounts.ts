/**
 * The index behind the folder view. A package is entered under each name at its top ("roots"), and under each folder
 * above its own ("below"). One with too many names at its top is entered once, for all names ("wide").
 * So looking at a path costs the same however many packages lie elsewhere.
 * Under one name, "below" rows are sorted newest first. The others are sorted by group first, so that a reader can pass
 * over the rest of a group: see merged-versions.ts.
 */

import { hash } from "node:crypto";
import { MAX_ROOTS } from "../../../shared/limits.ts";
import { isFolderSized, joinPath, nameOf, parentOf } from "../../../shared/names/paths.ts";
import { queryRows, scanRows } from "../../stores/rows.ts";
import type { RowKey, RowSet } from "../../stores/schema.ts";
import { keyIn, partitions } from "../../stores/schema.ts";
import type { Table } from "../../stores/table.ts";
import type { StoredEntry } from "../format/stored-entry.ts";
import type { PackageRecord } from "./records.ts";
import { isDamagedPage, TocReader } from "./toc.ts";

export interface Mount {
  name: string;
  package: string;
  /** Sorts newer packages first. */
  age: string;
  /** Absent from "below" rows, and from those of a table with an earlier layout. */
  group?: string;
  /** For a root, its entry. */
  entry?: StoredEntry;
}

type MountKind = "roots" | "below" | "wide";

const MOUNTS = {
  roots: partitions("roots#").rows<Mount>(),
  below: partitions("below#").rows<Mount>(),
  wide: partitions("wide#").rows<Mount>(),
};

export const mountsIn = (kind: MountKind, folder: string): RowSet<Mount> => MOUNTS[kind](folder);

/** The bounds of the rows of one name. */
export const named = (name: string): { from: string; to: string } => ({ from: `${name}\x01`, to: `${name}\x02` });

type Grouped = Pick<PackageRecord, "owner" | "folder" | "source" | "visibility" | "group" | "embargoUntil">;

/** Names the versions of a package's series that have the same access. */
export function groupOf({ owner, folder, source, visibility, group, embargoUntil }: Grouped): string | undefined {
  return (
    source && hash("sha256", JSON.stringify([owner, folder, source, visibility, group, embargoUntil])).slice(0, 32)
  );
}

/** Rows without a group go on with a digit after the name, and so come before these. */
export const groupPrefix = (name: string, group: string): string => `${name}\x01g${group}#`;

/** A key that comes after all rows of a mount's name and group, and before the next. */
export const afterGroup = ({ name, group = "" }: Mount): string => `${name}\x01g${group}$`;

export const sealedAtOf = (age: string): string => new Date(1e14 - Number(age.slice(0, 14))).toISOString();

export function newestFirstKey(pack: Pick<PackageRecord, "sealedAt" | "toc">): string {
  return `${String(1e14 - Date.parse(pack.sealedAt)).padStart(14, "0")}${pack.toc}`;
}

export const newestFirst = (a: { age: string }, b: { age: string }): number => {
  if (a.age === b.age) return 0;
  return a.age < b.age ? -1 : 1;
};

/** Each folder above a path, with the name in it that leads there. */
export function stepsTo(path: string): { folder: string; name: string }[] {
  return path === "/" ? [] : [...stepsTo(parentOf(path)), { folder: parentOf(path), name: nameOf(path) }];
}

/** The first entries at the top of a package: one more than MAX_ROOTS if it is wide. */
export async function topEntries(table: Table, toc: string): Promise<StoredEntry[]> {
  const top: StoredEntry[] = [];
  for await (const entries of new TocReader(table, toc).below("", { recursive: false })) {
    top.push(...entries);
    if (top.length > MAX_ROOTS) break;
  }
  return top.slice(0, MAX_ROOTS + 1);
}

/**
 * The same, but none if they cannot be decoded. Such a package must still be listed, made private or deleted. Its mounts
 * then stay as they were, which shows it to nobody new, since the view asks its summary who may read it.
 */
export function topEntriesUnlessDamaged(table: Table, toc: string): Promise<StoredEntry[]> {
  return topEntries(table, toc).catch((error) => (isDamagedPage(error) ? [] : Promise.reject(error)));
}

/** The rows that a package had in a table of an earlier layout, and that it no longer has once its source is known. */
export async function outdatedMountKeys(table: Table, pack: PackageRecord): Promise<RowKey<Mount>[]> {
  const rows = await mountRows(table, { ...pack, source: undefined });
  return rows.slice(stepsTo(pack.folder).length).map(({ key }) => key);
}

/** The rows that show a package in its folder. They fit one transaction, with room to spare. */
export async function mountRows(table: Table, pack: PackageRecord): Promise<{ key: RowKey<Mount>; mount: Mount }[]> {
  const row = (
    kind: MountKind,
    folder: string,
    name: string,
    entry?: StoredEntry,
  ): { key: RowKey<Mount>; mount: Mount } => {
    const age = newestFirstKey(pack);
    const group = kind === "below" ? undefined : groupOf(pack);
    const key = keyIn(mountsIn(kind, folder), (group ? groupPrefix(name, group) : `${name}\x01`) + age);
    return { key, mount: { name, package: pack.id, age, group, entry } };
  };
  const top = await topEntriesUnlessDamaged(table, pack.toc);
  const wide = top.length > MAX_ROOTS || top.some(({ path }) => !isFolderSized(path));
  return [
    ...stepsTo(pack.folder).map(({ folder, name }) => row("below", folder, name)),
    ...(wide ? [row("wide", pack.folder, "")] : top.map((entry) => row("roots", pack.folder, entry.path, entry))),
  ];
}

const MAX_MOUNTS_PER_NAME = 256;
const MAX_MOUNTS_SCANNED = 10_000;

async function newestMounts(table: Table, kind: MountKind, folder: string, name: string): Promise<Mount[]> {
  let newest: Mount[] = [];
  for (let after: string | undefined; ; ) {
    const rows = await queryRows(table, mountsIn(kind, folder), { ...named(name), after, limit: MAX_MOUNTS_PER_NAME });
    newest = [...newest, ...rows.map(({ value }) => value)].sort(newestFirst).slice(0, MAX_MOUNTS_PER_NAME);
    const last = rows.at(-1);
    if (!last || rows.length < MAX_MOUNTS_PER_NAME || kind === "below") return newest;
    // The rest of the last row's group is older than that row.
    after = newest.slice(0, -1).includes(last.value) ? last.sk : afterGroup(last.value);
  }
}

/** The ids of the packages that may have entries at or below these names in a folder, newest first. */
export async function packagesAround(
  table: Table,
  folder: string,
  names: string[],
  mostScanned = MAX_MOUNTS_SCANNED,
): Promise<string[]> {
  const wanted = names.filter((name) => isFolderSized(name));
  const newest = (kind: MountKind, within: string, name: string): Promise<Mount[]> =>
    newestMounts(table, kind, within, name);
  const manyNames = async (kind: MountKind): Promise<Mount[]> => {
    const set = new Set(wanted);
    const mounts: Mount[] = [];
    let scanned = 0;
    const range = { from: wanted[0], to: named(wanted.at(-1) ?? "").to };
    for await (const rows of scanRows(table, mountsIn(kind, folder), range)) {
      mounts.push(...rows.flatMap(({ value }) => (set.has(value.name) ? value : [])));
      scanned += rows.length;
      if (scanned >= mostScanned) break;
    }
    return mounts;
  };
  const here = (kind: MountKind): Promise<Mount[]>[] =>
    wanted.length > MAX_ROOTS ? [manyNames(kind)] : wanted.map((name) => newest(kind, folder, name));
  const found = await Promise.all([
    ...stepsTo(folder).flatMap((step) => [newest("roots", step.folder, step.name), newest("wide", step.folder, "")]),
    newest("wide", folder, ""),
    ...here("roots"),
    ...here("below"),
  ]);
  return [
    ...new Set(
      found
        .flat()
        .sort(newestFirst)
        .map((mount) => mount.package),
    ),
  ];
}

export const fullPathOf = (pack: { folder: string }, entry: StoredEntry): string => joinPath(pack.folder, entry.path);
