/** Reserves room in an account's ledger, and counts the account's packages again when that is needed. */

import { FirnError } from "../../../shared/errors.ts";
import { journalPosition } from "../../core/journal/journal.ts";
import { hasCurrentLayout } from "../../core/packages/layout.ts";
import { isRebuilding } from "../../core/packages/rebuild-state.ts";
import { headKey } from "../../core/packages/records.ts";
import { dropRows, getRow, getRows, scanRows, upsert } from "../../stores/rows.ts";
import type { Table, Write } from "../../stores/table.ts";
import { type Account, limitsOf, overLimit } from "./accounts.ts";
import {
  type Amounts,
  chargesOf,
  ledgerKey,
  type Measure,
  packagesHeldBy,
  type QuotaLedger,
  type Reservation,
  sumOf,
} from "./records.ts";
import { readTotalsWithout, updateTotals } from "./totals.ts";

const HOLDINGS_AT_ONCE = 1000;
const COUNTING_MS = 2000;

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

/** What an account's packages take, leaving out those with these ids. */
async function heldBy(table: Table, account: Account, except: string[]): Promise<Amounts> {
  const holder = { kind: account.kind, name: account.name };
  const now = Date.now();
  if ((await hasCurrentLayout(table)) && (await updateTotals(table, holder, now, now + COUNTING_MS))) {
    const { stored, content, packages } = await readTotalsWithout(table, holder, except);
    return { stored, content, packages };
  }
  // After an upgrade or a rebuild the totals may be far behind, and uploads should not wait for them.
  let held: Amounts = {};
  for await (const rows of scanRows(table, packagesHeldBy(holder), { limit: HOLDINGS_AT_ONCE })) {
    const loads = rows
      .filter(({ value }) => !except.includes(value.id))
      .map(({ value }) => ({ stored: value.bytes, content: value.content, packages: 1 }));
    held = sumOf([held, ...loads]);
  }
  return held;
}

/** Reads the reservations before the packages, so an upload that is sealed meanwhile is counted exactly once. */
async function recount(table: Table, account: Account, old: Reservation[], except: string): Promise<QuotaLedger> {
  if (account.kind === "invitation" && (await isRebuilding(table)))
    throw new FirnError(
      "unavailable",
      "The service's table is being rebuilt, so the room left in this invitation is not known.",
    );
  const reservations = await liveReservations(table, old);
  const held = await heldBy(table, account, [except, ...reservations.map(({ id }) => id)]);
  return { held, claims: reservations };
}

interface RoomRequest {
  reservation: Reservation;
  /** What must fit. Other measures may be past their limit, as after a quota was lowered. */
  needs: Amounts;
  /** Without it, packages are counted again only before a refusal, so signing a part reads only the ledger. */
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
