/** Taking room in an account. */

import { FirnError } from "../../../shared/errors.ts";
import { journalPosition } from "../../core/journal/journal.ts";
import { isRebuilding } from "../../core/packages/rebuild-state.ts";
import { headKey } from "../../core/packages/records.ts";
import { dropRows, getRow, getRows, scanRows, upsert } from "../../stores/rows.ts";
import type { Table, Write } from "../../stores/table.ts";
import { type Account, limitsOf, overLimit } from "./accounts.ts";
import {
  type Claim,
  chargesOf,
  depositsOf,
  holdingsOf,
  type Ledger,
  type Load,
  ledgerKey,
  type Measure,
  sumOf,
} from "./records.ts";

const HOLDINGS_AT_ONCE = 1000;

async function liveClaims(table: Table, claims: Claim[]): Promise<Claim[]> {
  const keys = claims.map(({ id }) => headKey(id));
  const [heads, journal] = await Promise.all([getRows(table, keys), journalPosition(table)]);
  const live = claims.filter(({ serial, after }, index) => {
    const head = heads[index]?.value;
    return after === undefined ? head?.is === "upload" && head.serial === serial : journal.applied <= after;
  });
  for (const claim of claims) if (claim.serial && !live.includes(claim)) await dropRows(table, chargesOf(claim.serial));
  return live;
}

/** The claims are looked at first, so one that becomes a package meanwhile is counted as one or the other. */
async function recount(table: Table, { kind, name }: Account, old: Claim[], except: string): Promise<Ledger> {
  if (kind === "invitation" && (await isRebuilding(table)))
    throw new FirnError(
      "unavailable",
      "The catalog is being rebuilt, so the room left in this invitation is not known.",
    );
  const claims = await liveClaims(table, old);
  const claimed = new Set([except, ...claims.map(({ id }) => id)]);
  const packages: ReturnType<typeof depositsOf> = kind === "invitation" ? depositsOf(name) : holdingsOf(kind, name);
  let held: Load = {};
  for await (const rows of scanRows(table, packages, { limit: HOLDINGS_AT_ONCE })) {
    const loads = rows.flatMap(({ value: { id, bytes, content } }) =>
      claimed.has(id) ? [] : { stored: bytes, content, packages: 1 },
    );
    held = sumOf([held, ...loads]);
  }
  return { held, claims };
}

export interface Demand {
  claim: Claim;
  /** What must fit. Other measures may be past their limit, as after a quota was lowered. */
  needs: Load;
  /** Without it, packages are counted again only before a refusal, so signing a part does not read them all. */
  exact?: boolean;
}

function exceeded(account: Account, others: Ledger, needs: Load): Measure | undefined {
  const limits = limitsOf(account);
  const taken = sumOf([others.held, ...others.claims.map(({ load }) => load), needs]);
  return (Object.keys(needs) as Measure[]).find(
    (name) => needs[name] && (taken[name] ?? 0) > (limits[name] ?? Infinity),
  );
}

/** The writes that put a claim in place of its earlier self, or `over-budget`. They hold only if nobody claimed since. */
export async function claimWrites(
  table: Table,
  accounts: Account[],
  { claim, needs, exact }: Demand,
): Promise<Write[]> {
  const writes: Write[] = [];
  for (const account of accounts) {
    const key = ledgerKey(account.kind, account.name);
    const row = await getRow(table, key);
    const claims = row?.value.claims.filter(({ id, serial }) => id !== claim.id || serial !== claim.serial) ?? [];
    const known = row && !exact ? { held: row.value.held, claims } : undefined;
    const others = known && !exceeded(account, known, needs) ? known : await recount(table, account, claims, claim.id);
    const measure = exceeded(account, others, needs);
    if (measure) throw overLimit(account, measure, needs[measure] ?? 0, others);
    writes.push(upsert(key, row, { held: others.held, claims: [...others.claims, claim] }));
  }
  return writes;
}
