/** What the table holds about quotas. Deposits come back with their packages; the rest concerns unfinished work. */

import { escapeId } from "../../../shared/names/ids.ts";
import type { PackageRecord } from "../../core/packages/records.ts";
import { type Holder, holderName, holdersOf } from "../../core/packages/recounts.ts";
import type { Put } from "../../stores/rows.ts";
import { put } from "../../stores/rows.ts";
import { keyIn, partitions, type RowKey, type RowSet } from "../../stores/schema.ts";

export const MEASURES = ["stored", "content", "listed", "volumes", "uploads", "packages"] as const;
export type Measure = (typeof MEASURES)[number];

/**
 * `stored` is the bytes of volumes, `content` those of the files in them, and `listed` those of declared pages of
 * entries. `listed`, `volumes` and `uploads` count only while an upload is unfinished.
 */
export type Amounts = Partial<Record<Measure, number>>;

export function sumOf(loads: Amounts[]): Amounts {
  return Object.fromEntries(MEASURES.map((name) => [name, loads.reduce((sum, load) => sum + (load[name] ?? 0), 0)]));
}

/**
 * Room that is set aside for what is not among an account's packages yet. Nothing has to release it, so a killed process
 * leaks none: the next count of the account drops it if its upload or transfer has ended.
 */
export interface Reservation {
  /** Of the upload or the package. */
  id: string;
  /** How much room it takes. */
  load: Amounts;
  /** Of an upload: the reservation lasts as long as that does. */
  serial?: string;
  /** Of a transfer: the reservation lasts until the journal has gone past this entry. */
  after?: number;
}

/** What an account uses. It is one row, so when two requests race for the last room, only one transaction succeeds. */
export interface QuotaLedger {
  /** The sum of its packages when they were last counted. Packages sealed since then still have their reservations. */
  held: Amounts;
  /** The reservations. The field's name is stored. */
  claims: Reservation[];
}

export const ledgerKey = partitions("ledger#", (kind: string, name: string) => `${kind}#${name}`).row<QuotaLedger>(
  "ledger",
);

/** What each volume and page of an upload is charged, and their sum. */
export const chargesOf = partitions("charges#").rows<Amounts>();

/** A package that counts against an account. Only an invitation limits `content`. */
interface Holding {
  id: string;
  bytes: number;
  content?: number;
}

/** The packages that came through an invitation, whoever owns them now. */
const depositsOf = partitions("deposits#").rows<Holding>();

/** The packages of a user or a group. */
const holdingsOf = partitions("holdings#", holderName).rows<Holding>();

export function packagesHeldBy(holder: Holder): RowSet<Holding> {
  return holder.kind === "invitation" ? depositsOf(holder.name) : holdingsOf(holder);
}

export const holdingKey = (holder: Holder, id: string): RowKey<Holding> => keyIn(packagesHeldBy(holder), escapeId(id));

/** The rows by which a package counts against its owner, its group and the invitation that it came through. */
export function countingRows(pack: PackageRecord): Put[] {
  const { id, storedBytes: bytes, totals } = pack;
  return holdersOf(pack).map((holder) => {
    const holding = holder.kind === "invitation" ? { id, bytes, content: totals.bytes } : { id, bytes };
    return put(holdingKey(holder, id), holding);
  });
}
