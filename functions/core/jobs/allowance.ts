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
import { getJob, isOpen, JOB_PARTITIONS, type JobRecord, jobKey, jobListKeys, nextJobNumber } from "./job.ts";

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
interface CountedWork {
  id: number;
  at: number;
  size?: number;
}

/** The jobs or searches that count against one reader's allowance. Both lists are oldest first. */
interface AllowanceUsage {
  version: 1;
  open: CountedWork[];
  ended: CountedWork[];
}

/** A number that has no job after this long belongs to a request that was cut off. */
const LONGEST_REQUEST_MS = 60_000;

const usagesOf = partitions("allowance#").rows<AllowanceUsage>();
const usageKey = (caller: Caller, { name }: Allowance): RowKey<AllowanceUsage> => keyIn(usagesOf(caller.name), name);

function updateUsage(
  { table }: Service,
  key: RowKey<AllowanceUsage>,
  change: (usage: AllowanceUsage) => AllowanceUsage | Promise<AllowanceUsage>,
): Promise<AllowanceUsage> {
  return untilWon(async () => {
    const row = await getRow(table, key);
    const usage = await change(row?.value ?? { version: 1, open: [], ended: [] });
    return (await table.transact([upsert(key, row, usage)])) ? usage : LOST_RACE;
  });
}

async function withEndedMoved({ table, now }: Service, usage: AllowanceUsage): Promise<AllowanceUsage> {
  const jobs = await getRows(
    table,
    usage.open.map(({ id }) => jobKey(id)),
  );
  const [open, ended]: [CountedWork[], CountedWork[]] = [[], [...usage.ended]];
  for (const [index, entry] of usage.open.entries()) {
    const job = jobs[index]?.value;
    if (job ? isOpen(job) : now() - entry.at < LONGEST_REQUEST_MS) open.push(entry);
    else ended.push({ ...entry, at: job ? Date.parse(job.updatedAt) : entry.at });
  }
  return { ...usage, open, ended };
}

/** The entries that must go, and may, for the reader to be within the allowance. */
function surplusOf({ open, ended }: AllowanceUsage, allowance: Allowance, now: number): CountedWork[] {
  const { maxKept, maxSize = Infinity, minKeptMs } = allowance;
  let count = open.length + ended.length;
  let size = ended.reduce((sum, entry) => sum + (entry.size ?? 0), 0);
  const surplus: CountedWork[] = [];
  for (const entry of ended.slice(0, -1)) {
    if (count <= maxKept && size <= maxSize) break;
    if (minKeptMs && now - entry.at < minKeptMs) continue;
    surplus.push(entry);
    count--;
    size -= entry.size ?? 0;
  }
  return surplus;
}

/** Work stops being counted only after its rows are gone, so what a killed request left of it is removed by the next. */
async function evict(
  service: Service,
  key: RowKey<AllowanceUsage>,
  allowance: Allowance,
  usage: AllowanceUsage,
): Promise<void> {
  const { table } = service;
  const ids = surplusOf(usage, allowance, service.now()).map(({ id }) => id);
  if (ids.length === 0) return;
  for (const id of ids) {
    const job = await getJob(table, id);
    await allowance.forget?.(service, id, job);
    if (job) await table.transact([jobKey(id), ...jobListKeys(job)].map(drop));
    await dropRows(table, JOB_PARTITIONS.all(id));
  }
  await updateUsage(service, key, (now) => ({ ...now, ended: now.ended.filter(({ id }) => !ids.includes(id)) }));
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
  const key = usageKey(caller, allowance);
  const admitted = await updateUsage(service, key, async (stored) => {
    const usage = await withEndedMoved(service, stored);
    if (usage.open.length >= maxOpen) throw refusal(caller, `${maxOpen} ${name} under way`, "Wait for one to end");
    usage.open.push({ id, at: service.now() });
    if (usage.open.length + usage.ended.length - surplusOf(usage, allowance, service.now()).length > maxKept)
      throw refusal(caller, `${maxKept} recent ${name}`, "Try again tomorrow");
    return usage;
  });
  await evict(service, key, allowance, admitted);
  return id;
}

/** Notes that admitted work has ended, and the size of what it stored. Work that is always a job need not call it. */
export async function noteEnded(
  service: Service,
  caller: Caller,
  allowance: Allowance,
  { id, size }: Omit<CountedWork, "at">,
): Promise<void> {
  if (!mayOnlyRead(caller)) return;
  const key = usageKey(caller, allowance);
  const others = (entries: CountedWork[]): CountedWork[] => entries.filter((entry) => entry.id !== id);
  const usage = await updateUsage(service, key, ({ version, open, ended }) => ({
    version,
    open: others(open),
    ended: [...others(ended), { id, at: service.now(), size }],
  }));
  await evict(service, key, allowance, usage);
}
