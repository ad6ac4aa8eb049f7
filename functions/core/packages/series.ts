/**
 * A series is the versions of one data set: one owner's packages that have the same folder and the same names at their
 * top. Nothing else decides it, so it follows from the bucket, and a move or a hand-over changes it.
 */

import { hash } from "node:crypto";
import { type Put, put, queryRows } from "../../stores/rows.ts";
import { keyIn, partitions } from "../../stores/schema.ts";
import type { Table } from "../../stores/table.ts";
import { getPackages } from "./heads.ts";
import { topEntries } from "./mounts.ts";
import type { PackageRecord } from "./records.ts";

/** The ids of a series' packages, oldest first. */
export const versionsOf = partitions("series#").rows<string>();

const shortDigest = (parts: unknown): string => hash("sha256", JSON.stringify(parts)).slice(0, 32);

/** The value of a head's `source`. Of a package with very many names at its top, the first ones count. */
export async function sourceOf(table: Table, toc: string): Promise<string> {
  return shortDigest((await topEntries(table, toc)).map(({ path }) => path));
}

export function seriesOf({ owner, folder, source }: Pick<PackageRecord, "owner" | "folder" | "source">): string {
  return shortDigest([owner, folder, source]);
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
