/** Reserves room in an account's ledger, and counts the account's packages again when that is needed. */

import { FirnError } from "../../../shared/errors.ts";
import { journalPosition } from "../../core/journal/journal.ts";
import { isRebuilding } from "../../core/packages/rebuild-state.ts";
import { headKey } from "../../core/packages/records.ts";
import { dropRows, getRow, getRows, scanRows, upsert } from "../../stores/rows.ts";
import type { Table, Write } from "../../stores/table.ts";
import { type Account, limitsOf, overLimit } from "./accounts.ts";
import {
  type Amounts,
  chargesOf,
  depositsOf,
  holdingsOf,
  ledgerKey,
  type Measure,
  type QuotaLedger,
  type Reservation,
  sumOf,
} from "./records.ts";

const HOLDINGS_AT_ONCE = 1000;

/** The reservations whose upload or transfer is still under way. Also drops the charges of uploads that have ended. */
async function liveReservations(table: Table, reservations: Reservation[]): Promise<Reservation[]> {
  const keys = reservations.map(({ id }) => headKey(id));
  const [heads, journal] = await Promise.all([getRows(table, keys), journalPosition(table)]);
  const live = reservations.filter(({ serial, after }, index) => {
    const head = heads[index]?.value;
    return after === undefined ? head?.is === "upload" && head.serial === serial : journal.applied <= after;
  });
  for (const reservation of reservations)
    if (reservation.serial && !live.includes(reservation)) await dropRows(table, chargesOf(reservation.serial));
  return live;
}

/** Reads the reservations before the packages, so an upload that is sealed meanwhile is counted exactly once. */
async function recount(
  table: Table,
  { kind, name }: Account,
  old: Reservation[],
  except: string,
): Promise<QuotaLedger> {
  if (kind === "invitation" && (await isRebuilding(table)))
    throw new FirnError(
      "unavailable",
      "The service's table is being rebuilt, so the room left in this invitation is not known.",
    );
  const reservations = await liveReservations(table, old);
  const reserved = new Set([except, ...reservations.map(({ id }) => id)]);
  const packages: ReturnType<typeof depositsOf> = kind === "invitation" ? depositsOf(name) : holdingsOf(kind, name);
  let held: Amounts = {};
  for await (const rows of scanRows(table, packages, { limit: HOLDINGS_AT_ONCE })) {
    const loads = rows
      .filter(({ value }) => !reserved.has(value.id))
      .map(({ value }) => ({ stored: value.bytes, content: value.content, packages: 1 }));
    held = sumOf([held, ...loads]);
  }
  return { held, claims: reservations };
}

interface RoomRequest {
  reservation: Reservation;
  /** What must fit. Other measures may be past their limit, as after a quota was lowered. */
  needs: Amounts;
  /** Without it, packages are counted again only before a refusal, so signing a part does not read them all. */
  exact?: boolean;
}

function exceeded(account: Account, others: QuotaLedger, needs: Amounts): Measure | undefined {
  const limits = limitsOf(account);
  const taken = sumOf([others.held, ...others.claims.map(({ load }) => load), needs]);
  return (Object.keys(needs) as Measure[]).find(
    (name) => needs[name] && (taken[name] ?? 0) > (limits[name] ?? Infinity),
  );
}

/**
 * The writes that add a reservation to each account, in place of an earlier one for the same upload. Fails with
 * `over-budget` if it does not fit. Their transaction fails if a ledger has changed since it was read here.
 */
export async function reservationWrites(
  table: Table,
  accounts: Account[],
  { reservation, needs, exact }: RoomRequest,
): Promise<Write[]> {
  const writes: Write[] = [];
  for (const account of accounts) {
    const key = ledgerKey(account.kind, account.name);
    const row = await getRow(table, key);
    const reservations =
      row?.value.claims.filter(({ id, serial }) => id !== reservation.id || serial !== reservation.serial) ?? [];
    const known = row && !exact ? { held: row.value.held, claims: reservations } : undefined;
    const others =
      known && !exceeded(account, known, needs) ? known : await recount(table, account, reservations, reservation.id);
    const measure = exceeded(account, others, needs);
    if (measure) throw overLimit(account, measure, needs[measure] ?? 0, others);
    writes.push(upsert(key, row, { held: others.held, claims: [...others.claims, reservation] }));
  }
  return writes;
}
