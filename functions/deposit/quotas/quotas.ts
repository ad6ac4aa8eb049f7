/** The points at which quotas and invitations' sizes are enforced. Nothing is written for those who have no limit. */

import type { Totals } from "../../../shared/format/entries.ts";
import { journalPosition } from "../../core/journal/journal.ts";
import type { PackageRecord, UploadRecord } from "../../core/packages/records.ts";
import { getRow, getRows, LOST_RACE, untilWon, upsert } from "../../stores/rows.ts";
import type { RowKey } from "../../stores/schema.ts";
import { keyIn } from "../../stores/schema.ts";
import type { Table, Write } from "../../stores/table.ts";
import { accountsOf, limitedAmong } from "./accounts.ts";
import { claimWrites } from "./ledger.ts";
import { type Claim, chargesOf, type Load, MEASURES, sumOf } from "./records.ts";

const sumKey = ({ serial }: UploadRecord): RowKey<Load> => keyIn(chargesOf(serial), "sum");

function claimOf({ id, serial }: UploadRecord, load: Load = {}): Claim {
  return { id, serial, load: { ...load, uploads: 1, packages: 1 } };
}

/** `plan` may run more than once. */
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
  const claim = claimOf(upload, (await getRow(table, sumKey(upload)))?.value);
  const needs = { content: upload.totals?.bytes, ...(how === "new" && { stored: 1, uploads: 1, packages: 1 }) };
  return claimWrites(table, accounts, { claim, needs, exact: true });
}

/** Refuses an upload whose volumes, at this size together, would not fit. It takes no room. */
export async function checkRoomForPlan(table: Table, upload: UploadRecord, stored: number): Promise<void> {
  await claimWrites(table, await accountsOf(table, upload), { claim: claimOf(upload), needs: { stored }, exact: true });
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
  load: Load,
): Promise<Write[]> {
  const accounts = await accountsOf(table, upload);
  if (accounts.length === 0) return [];
  const key = keyIn(chargesOf(upload.serial), item);
  const [row, sumRow] = await getRows(table, [key, sumKey(upload)]);
  const [charge, change, needs]: [Load, Load, Load] = [{}, {}, {}];
  for (const name of MEASURES) {
    const old = row?.value[name] ?? 0;
    const next = Math.max(load[name] ?? 0, how === "raise" ? old : 0);
    charge[name] = next;
    if (next !== old) change[name] = next - old;
    if (next > old) needs[name] = (sumRow?.value[name] ?? 0) + next - old;
  }
  if (Object.keys(change).length === 0) return [];
  const sum = sumOf([sumRow?.value ?? {}, change]);
  const claims = await claimWrites(table, accounts, { claim: claimOf(upload, sum), needs });
  return [upsert(key, row, charge), upsert(sumKey(upload), sumRow, sum), ...claims];
}

/** With the verified size of its volumes, which it then holds until it is a package. May run twice. */
export function checkRoomAtSeal(table: Table, upload: UploadRecord, stored: number, totals: Totals): Promise<void> {
  const needs = { stored, content: totals.bytes };
  return commitCharges(table, async () => {
    const accounts = await accountsOf(table, upload);
    if (accounts.length === 0) return [];
    const claim = claimOf(upload, { ...(await getRow(table, sumKey(upload)))?.value, ...needs });
    return claimWrites(table, accounts, { claim, needs, exact: true });
  });
}

/** While the journal entry is decided that gives a package to another owner or group. */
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
    const claim = { id: pack.id, load: needs, after: (await journalPosition(table)).applied };
    return claimWrites(table, accounts, { claim, needs, exact: true });
  });
}
