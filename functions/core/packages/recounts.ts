/**
 * Notes of what has to be counted again in an account's totals. Whatever changes who holds a package, or the storage of
 * one of its volumes, writes such a note in the same transaction. Each note is a new row, so writers never meet on one.
 * `deposit/quotas/totals.ts` works through them.
 */

import { escapeId } from "../../../shared/names/ids.ts";
import { getRow, type Put, put, randomName, unchanged } from "../../stores/rows.ts";
import { keyIn, partition, type RowSet, rowsStartingWith } from "../../stores/schema.ts";
import type { Table, Write } from "../../stores/table.ts";
import type { Head, PackageRecord } from "./records.ts";
import { summaryKey } from "./summaries.ts";

/** A package's volumes are counted in blocks of this many numbers, so that one count is never long. */
export const VOLUMES_PER_BLOCK = 500;

/** Whom a package counts against: its owner, its group, and the invitation that it came through. */
export interface Holder {
  kind: "user" | "group" | "invitation";
  name: string;
}

export interface Recount {
  holder: Holder;
  id: string;
  block: number;
  /** The blocks after this one have to be counted too. */
  onwards?: boolean;
}

export const RECOUNTS = partition("recounts").rows<Recount>();

export const holderName = ({ kind, name }: Holder): string => `${kind}#${name}`;

export const recountsOf = (holder: Holder): RowSet<Recount> => rowsStartingWith(RECOUNTS, `${holderName(holder)}#`);

export const blockOf = (volume: number): number => Math.floor(volume / VOLUMES_PER_BLOCK);

export function recountRow(recount: Recount): Put<Recount> {
  return put(keyIn(recountsOf(recount.holder), `${escapeId(recount.id)}#${randomName()}`), recount);
}

export function holdersOf({
  owner,
  group,
  depositedBy,
}: Pick<PackageRecord, "owner" | "group" | "depositedBy">): Holder[] {
  const holders: Holder[] = [{ kind: "user", name: owner }];
  if (group) holders.push({ kind: "group", name: group });
  if (depositedBy) holders.push({ kind: "invitation", name: depositedBy });
  return holders;
}

/** For the transaction that puts `head` in place of `old`: a note for each who gains or loses the package. */
export function recountsForHead(old: Head | undefined, head: Head): Put[] {
  const holdersIn = (one?: Head): Holder[] => (one?.is === "package" ? holdersOf(one) : []);
  const without = (some: Holder[], others: Holder[]): Holder[] =>
    some.filter((holder) => !others.map(holderName).includes(holderName(holder)));
  const [before, after] = [holdersIn(old), holdersIn(head)];
  const changed = [...without(before, after), ...without(after, before)];
  return changed.map((holder) => recountRow({ holder, id: head.id, block: 0, onwards: true }));
}

/** Notes for the block that has this volume. Their transaction must depend on the package's holders staying the same. */
export function recountsOfBlock(pack: Pick<PackageRecord, "id" | "owner" | "group">, volume: number): Put[] {
  return holdersOf(pack).map((holder) => recountRow({ holder, id: pack.id, block: blockOf(volume) }));
}

/** For the transaction that changes a volume's storage. It fails if the package has changed hands since this was called. */
export async function recountsForVolume(table: Table, id: string, volume: number): Promise<Write[]> {
  const row = await getRow(table, summaryKey(id));
  // The package is deleted, or will be counted whole when it gets its summary.
  if (!row) return [{ check: summaryKey(id), expect: null }];
  return [unchanged(row), ...recountsOfBlock(row.value, volume)];
}
