/**
 * Bounds the jobs and searches that are kept for callers who may only read, and so are under no quota. Each such reader
 * has allowances of their own: all anonymous callers together, each read link, and a user's read tokens together.
 */

import { FirnError } from "../../../shared/errors.ts";
import { drop, dropRows, getRow, getRows, LOST_RACE, untilWon, upsert } from "../../stores/rows.ts";
import type { RowKey } from "../../stores/schema.ts";
import { keyIn, partitions } from "../../stores/schema.ts";
import { type Caller, mayOnlyRead } from "../access/policy.ts";
import type { Service } from "../service.ts";
import { getJob, isOpen, JOB_PARTITIONS, type JobRecord, jobKey, listingKeys, nextJobNumber } from "./job.ts";

export interface Allowance {
  /** In the plural, such as "searches". It is shown, and is part of a stored key. */
  name: string;
  /** One more than this is refused. */
  maxOpen: number;
  /** Past either of these, the oldest that have ended are removed. The newest stays, whatever its size. */
  maxKept: number;
  maxSize?: number;
  /** None is removed sooner after it has ended; if that leaves no room, one more is refused. */
  minKeptMs?: number;
  /** Removes what is stored outside the job's own partition. Safe to repeat. */
  forget?(service: Service, id: number, job: JobRecord | undefined): Promise<void>;
}

/** `at` is when it began or, once it has, ended. */
interface Entry {
  id: number;
  at: number;
  size?: number;
}

/** Both lists are oldest first. */
interface Ledger {
  version: 1;
  open: Entry[];
  ended: Entry[];
}

/** A number that has no job after this long belongs to a request that was cut off. */
const LONGEST_REQUEST_MS = 60_000;

const ledgersOf = partitions("allowance#").rows<Ledger>();
const ledgerKey = (caller: Caller, { name }: Allowance): RowKey<Ledger> => keyIn(ledgersOf(caller.name), name);

function updateLedger(
  { table }: Service,
  key: RowKey<Ledger>,
  change: (ledger: Ledger) => Ledger | Promise<Ledger>,
): Promise<Ledger> {
  return untilWon(async () => {
    const row = await getRow(table, key);
    const ledger = await change(row?.value ?? { version: 1, open: [], ended: [] });
    return (await table.transact([upsert(key, row, ledger)])) ? ledger : LOST_RACE;
  });
}

async function withEndedMoved({ table, now }: Service, ledger: Ledger): Promise<Ledger> {
  const jobs = await getRows(
    table,
    ledger.open.map(({ id }) => jobKey(id)),
  );
  const [open, ended]: [Entry[], Entry[]] = [[], [...ledger.ended]];
  for (const [index, entry] of ledger.open.entries()) {
    const job = jobs[index]?.value;
    if (job ? isOpen(job) : now() - entry.at < LONGEST_REQUEST_MS) open.push(entry);
    else ended.push({ ...entry, at: job ? Date.parse(job.updatedAt) : entry.at });
  }
  return { ...ledger, open, ended };
}

/** The entries that must go, and may, for the ledger to be within its allowance. */
function surplusOf({ open, ended }: Ledger, allowance: Allowance, now: number): Entry[] {
  const { maxKept, maxSize = Infinity, minKeptMs } = allowance;
  let count = open.length + ended.length;
  let size = ended.reduce((sum, entry) => sum + (entry.size ?? 0), 0);
  const surplus: Entry[] = [];
  for (const entry of ended.slice(0, -1)) {
    if (count <= maxKept && size <= maxSize) break;
    if (minKeptMs && now - entry.at < minKeptMs) continue;
    surplus.push(entry);
    count--;
    size -= entry.size ?? 0;
  }
  return surplus;
}

/** An entry leaves the ledger last, so what a killed request left of it is removed by the next. */
async function evict(service: Service, key: RowKey<Ledger>, allowance: Allowance, ledger: Ledger): Promise<void> {
  const { table } = service;
  const ids = surplusOf(ledger, allowance, service.now()).map(({ id }) => id);
  if (ids.length === 0) return;
  for (const id of ids) {
    const job = await getJob(table, id);
    await allowance.forget?.(service, id, job);
    if (job) await table.transact([jobKey(id), ...listingKeys(job)].map(drop));
    await dropRows(table, JOB_PARTITIONS.all(id));
  }
  await updateLedger(service, key, (now) => ({ ...now, ended: now.ended.filter(({ id }) => !ids.includes(id)) }));
}

function refusal(caller: Caller, limit: string, advice: string): FirnError {
  const who = caller.kind === "anonymous" ? "Callers without a token" : "Callers who may only read";
  return new FirnError("too-many-requests", `${who} can have ${limit}. ${advice}, or use a token that may write.`);
}

/** Gives the number for a new job or search. For a reader it makes room, or fails with `too-many-requests`. */
export async function admitWork(service: Service, caller: Caller, allowance: Allowance): Promise<number> {
  const id = await nextJobNumber(service.table);
  if (!mayOnlyRead(caller)) return id;
  const { name, maxOpen, maxKept } = allowance;
  const key = ledgerKey(caller, allowance);
  const admitted = await updateLedger(service, key, async (stored) => {
    const ledger = await withEndedMoved(service, stored);
    if (ledger.open.length >= maxOpen) throw refusal(caller, `${maxOpen} ${name} under way`, "Wait for one to end");
    ledger.open.push({ id, at: service.now() });
    if (ledger.open.length + ledger.ended.length - surplusOf(ledger, allowance, service.now()).length > maxKept)
      throw refusal(caller, `${maxKept} recent ${name}`, "Try again tomorrow");
    return ledger;
  });
  await evict(service, key, allowance, admitted);
  return id;
}

/** Notes that admitted work has ended, and the size of what it stored. Work that is always a job need not call it. */
export async function noteEnded(
  service: Service,
  caller: Caller,
  allowance: Allowance,
  { id, size }: Omit<Entry, "at">,
): Promise<void> {
  if (!mayOnlyRead(caller)) return;
  const key = ledgerKey(caller, allowance);
  const others = (entries: Entry[]): Entry[] => entries.filter((entry) => entry.id !== id);
  const ledger = await updateLedger(service, key, ({ version, open, ended }) => ({
    version,
    open: others(open),
    ended: [...others(ended), { id, at: service.now(), size }],
  }));
  await evict(service, key, allowance, ledger);
}
