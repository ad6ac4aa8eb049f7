/** The points at which quotas and invitations' sizes are enforced. Nothing is written for those who have no limit. */

import type { Totals } from "../../../shared/format/entries.ts";
import { journalPosition } from "../../core/journal/journal.ts";
import type { PackageRecord, UploadRecord } from "../../core/packages/records.ts";
import { getRow, getRows, LOST_RACE, untilWon, upsert } from "../../stores/rows.ts";
import type { RowKey } from "../../stores/schema.ts";
import { keyIn } from "../../stores/schema.ts";
import type { Table, Write } from "../../stores/table.ts";
import { accountsOf, limitedAmong } from "./accounts.ts";
import { reservationWrites } from "./ledger.ts";
import { type Amounts, chargesOf, MEASURES, type Reservation, sumOf } from "./records.ts";

const sumKey = ({ serial }: UploadRecord): RowKey<Amounts> => keyIn(chargesOf(serial), "sum");

function reservationOf({ id, serial }: UploadRecord, load: Amounts = {}): Reservation {
  return { id, serial, load: { ...load, uploads: 1, packages: 1 } };
}

/** Commits the writes that `plan` gives, and calls it again whenever another request got in first. */
export function commitCharges(table: Table, plan: () => Promise<Write[]>): Promise<void> {
  return untilWon(async () => {
    const writes = await plan();
    return writes.length === 0 || (await table.transact(writes)) ? undefined : LOST_RACE;
  });
}

/**
 * For the transaction that opens an upload. Its totals bind only an invitee, who cannot borrow: anyone else may have
 * most of those bytes stored already, so only a full quota refuses them here.
 */
export async function openingWrites(table: Table, upload: UploadRecord, how: "new" | "resumed"): Promise<Write[]> {
  const accounts = await accountsOf(table, upload);
  if (accounts.length === 0) return [];
  const reservation = reservationOf(upload, (await getRow(table, sumKey(upload)))?.value);
  const needs = { content: upload.totals?.bytes, ...(how === "new" && { stored: 1, uploads: 1, packages: 1 }) };
  return reservationWrites(table, accounts, { reservation, needs, exact: true });
}

/** Refuses an upload whose volumes, at this size together, would not fit. It takes no room. */
export async function checkRoomForPlan(table: Table, upload: UploadRecord, stored: number): Promise<void> {
  await reservationWrites(table, await accountsOf(table, upload), {
    reservation: reservationOf(upload),
    needs: { stored },
    exact: true,
  });
}

/**
 * For the transaction that lets an upload store more, or less. `item` names a volume or a page. Its charge is either
 * raised to at least `load`, or set to it because the bytes that were charged have been removed.
 */
export async function chargeWrites(
  table: Table,
  upload: UploadRecord,
  item: string,
  how: "raise" | "set",
  load: Amounts,
): Promise<Write[]> {
  const accounts = await accountsOf(table, upload);
  if (accounts.length === 0) return [];
  const key = keyIn(chargesOf(upload.serial), item);
  const [row, sumRow] = await getRows(table, [key, sumKey(upload)]);
  const [charge, change, needs]: [Amounts, Amounts, Amounts] = [{}, {}, {}];
  for (const name of MEASURES) {
    const old = row?.value[name] ?? 0;
    const next = Math.max(load[name] ?? 0, how === "raise" ? old : 0);
    charge[name] = next;
    if (next !== old) change[name] = next - old;
    if (next > old) needs[name] = (sumRow?.value[name] ?? 0) + next - old;
  }
  if (Object.keys(change).length === 0) return [];
  const sum = sumOf([sumRow?.value ?? {}, change]);
  const reservations = await reservationWrites(table, accounts, { reservation: reservationOf(upload, sum), needs });
  return [upsert(key, row, charge), upsert(sumKey(upload), sumRow, sum), ...reservations];
}

/** Reserves the verified size of an upload's volumes until it is a package, or fails with `over-budget`. Safe to repeat. */
export function checkRoomAtSeal(table: Table, upload: UploadRecord, stored: number, totals: Totals): Promise<void> {
  const needs = { stored, content: totals.bytes };
  return commitCharges(table, async () => {
    const accounts = await accountsOf(table, upload);
    if (accounts.length === 0) return [];
    const reservation = reservationOf(upload, { ...(await getRow(table, sumKey(upload)))?.value, ...needs });
    return reservationWrites(table, accounts, { reservation, needs, exact: true });
  });
}

/** Reserves room for a package with its next owner or group. Called just before the transfer's journal entry is written. */
export function checkRoomForTransfer(
  table: Table,
  pack: PackageRecord,
  next: { owner: string; group?: string },
): Promise<void> {
  const needs = { stored: pack.storedBytes };
  return commitCharges(table, async () => {
    const accounts = await limitedAmong(table, {
      user: next.owner === pack.owner ? undefined : next.owner,
      group: next.group === pack.group ? undefined : next.group,
    });
    if (accounts.length === 0) return [];
    const reservation = { id: pack.id, load: needs, after: (await journalPosition(table)).applied };
    return reservationWrites(table, accounts, { reservation, needs, exact: true });
  });
}
