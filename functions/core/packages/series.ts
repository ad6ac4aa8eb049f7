/**
 * A series is the versions of one data set: one owner's packages that have the same folder and the same names at their
 * top. Nothing else decides it, so it follows from the bucket, and a move or a hand-over changes it.
 */

import { hash } from "node:crypto";
import { MAX_ROOTS } from "../../../shared/limits.ts";
import { type Put, put, queryRows } from "../../stores/rows.ts";
import { keyIn, partitions, type RowSet, rowsStartingWith } from "../../stores/schema.ts";
import type { Table } from "../../stores/table.ts";
import { getPackages } from "./heads.ts";
import { topEntries } from "./mounts.ts";
import type { PackageRecord } from "./records.ts";

/** The ids of a folder's packages, by source, owner and age. Each partition is named by the folder's digest. */
const versionsIn = partitions("series#").rows<string>();

const DIGEST_LENGTH = 32;

const shortDigest = (parts: unknown): string => hash("sha256", JSON.stringify(parts)).slice(0, DIGEST_LENGTH);

/** The ids of a series' packages, oldest first. */
export function versionsOf(series: string): RowSet<string> {
  return rowsStartingWith(versionsIn(series.slice(0, DIGEST_LENGTH)), series.slice(DIGEST_LENGTH));
}

/** The series that sit in a folder. With `onlyName`, those that have just that name at their top. */
export async function* seriesIn(table: Table, folder: string, onlyName?: string): AsyncGenerator<string> {
  const folderDigest = shortDigest(folder);
  const source = onlyName === undefined ? "" : shortDigest([onlyName]);
  const set = rowsStartingWith(versionsIn(folderDigest), source);
  for (let after: string | undefined; ; ) {
    const [row] = await queryRows(table, set, { after, limit: 1 });
    if (!row) return;
    const sourceAndOwner = row.sk.slice(0, 2 * DIGEST_LENGTH);
    yield folderDigest + sourceAndOwner;
    // A version's name starts with a digit, so this passes over all the other versions.
    after = `${sourceAndOwner.slice(source.length)}~`;
  }
}

/** The value of a head's `source`, for these names at its top in list order. Of very many, the first ones count. */
export const sourceWithTops = (names: string[]): string => shortDigest(names.slice(0, MAX_ROOTS + 1));

export async function sourceOf(table: Table, toc: string): Promise<string> {
  return sourceWithTops((await topEntries(table, toc)).map(({ path }) => path));
}

export function seriesOf({ owner, folder, source }: Pick<PackageRecord, "owner" | "folder" | "source">): string {
  return shortDigest(folder) + (source ?? shortDigest(null)) + shortDigest(owner);
}

/** Sorts older versions first. Of two that were sealed in the same millisecond, the one that the folder view shows is last. */
export function versionName({ sealedAt, toc }: Pick<PackageRecord, "sealedAt" | "toc">): string {
  const inverted = [...toc].map((digit) => (15 - Number.parseInt(digit, 16)).toString(16)).join("");
  return `${sealedAt}#${inverted}`;
}

export function versionRows(pack: PackageRecord): Put[] {
  return pack.source === undefined ? [] : [put(keyIn(versionsOf(seriesOf(pack)), versionName(pack)), pack.id)];
}

export async function newestVersion(table: Table, series: string): Promise<PackageRecord | undefined> {
  const rows = await queryRows(table, versionsOf(series), { descending: true, limit: 1 });
  const [pack] = await getPackages(
    table,
    rows.map(({ value }) => value),
  );
  return pack;
}
