/** The job that keeps the remainders of merged-versions.ts up to date, and drops those that are no longer read. */

import { messageOf } from "../../../shared/errors.ts";
import { DAY_MS } from "../../../shared/units.ts";
import {
  drop,
  dropRows,
  getRow,
  put,
  queryRows,
  type Row,
  randomName,
  remove,
  replace,
  scanRows,
  upsert,
} from "../../stores/rows.ts";
import { keyIn, partition, type RowKey } from "../../stores/schema.ts";
import type { Table } from "../../stores/table.ts";
import { SERVICE } from "../access/policy.ts";
import { dueName, ensureJob, type JobKind, type Step } from "../jobs/job.ts";
import type { Service } from "../service.ts";
import { type MergeProgress, mergeIntoToc, NOTHING_MERGED } from "./merge-lists.ts";
import {
  type GroupPlace,
  MERGES_DUE,
  type Merged,
  type MergeState,
  mergeStateKey,
  type OlderEntry,
  versionsIn,
} from "./merged-versions.ts";
import { groupOf, type Mount, newestFirstKey } from "./mounts.ts";
import { isRebuilding } from "./rebuild-state.ts";
import { getSummaryRecords, type SummaryRecord } from "./summaries.ts";
import { isDamagedPage, removedToc, TocReader, tocPages } from "./toc.ts";

/** A merge holds a few pages of each version in memory. */
const VERSIONS_PER_MERGE = 16;
/** How long a remainder stays after it is found unused: longer than any request or job step that may be reading it. */
const GRACE_MS = DAY_MS / 24;

interface Remainder {
  group: string;
  toc: string;
  isUnused?: true;
}

/** Every remainder in the table, by when to look whether it is still used. */
const REMAINDERS = partition("remainders").rows<Remainder>();
const MERGE_JOB = partition("merge-versions").row<number>("job");

const remainderKey = (at: number, toc: string): RowKey<Remainder> => keyIn(REMAINDERS, `${dueName(at)}#${toc}`);

/** How far a remainder has been written. */
type Checkpoint = { toc: string; progress: MergeProgress } | null;
type MergeStep = Step<null, Checkpoint>;

/** The group's packages among these mounts, in their order. */
async function packagesOf(table: Table, { group }: GroupPlace, rows: Row<Mount>[]): Promise<SummaryRecord[]> {
  const ids = rows.map(({ value }) => value.package);
  return (await getSummaryRecords(table, ids)).filter((pack) => groupOf(pack) === group);
}

/** Notes that the next few versions are being merged. Undefined if there are none, and false if it lost a race. */
async function beginMerge(
  { table, now }: Service,
  place: GroupPlace,
  row: Row<MergeState> | undefined,
): Promise<Row<MergeState> | undefined | false> {
  const { done } = row?.value ?? {};
  const oldestFirst = { to: done?.age, descending: true, limit: VERSIONS_PER_MERGE };
  const newest = (await packagesOf(table, place, await queryRows(table, versionsIn(place), oldestFirst))).at(-1);
  if (!newest || newest.id === done?.package) return undefined;
  const begun = { package: newest.id, age: newestFirstKey(newest), remainder: randomName() };
  const write = upsert(mergeStateKey(place.group), row, { done, begun });
  const listed = put(remainderKey(now() + GRACE_MS, begun.remainder), { group: place.group, toc: begun.remainder });
  return (await table.transact([write, listed])) && write.put;
}

async function* listOf(
  table: Table,
  toc: string,
  after: string | undefined,
  older?: OlderEntry["older"],
): AsyncGenerator<OlderEntry[]> {
  for await (const entries of new TocReader(table, toc).below("", { recursive: true, after }))
    yield (older ? entries.map((entry) => Object.assign(entry, { older })) : entries) as OlderEntry[];
}

/** All that the new remainder is made of, newest first. */
async function listsToMerge(
  table: Table,
  place: GroupPlace,
  { done, begun }: { done?: Merged; begun: Merged },
  after?: string,
): Promise<AsyncIterator<OlderEntry[]>[]> {
  const lists: AsyncIterator<OlderEntry[]>[] = [];
  // The versions are listed only now: any that joins or leaves from here on drops the row that says the merge is begun.
  for await (const rows of scanRows(table, versionsIn(place), { from: begun.age, to: done?.age })) {
    for (const pack of await packagesOf(table, place, rows)) {
      const older = { package: pack.id, age: newestFirstKey(pack) };
      lists.push(listOf(table, pack.toc, after, older));
      if (pack.removed) lists.push(listOf(table, removedToc(pack), after, { ...older, removed: true }));
    }
  }
  return done?.remainder ? [...lists, listOf(table, done.remainder, after)] : lists;
}

/** Merges a group up to its newest version. Returns a checkpoint if it had to stop before that. */
async function mergeGroup(service: Service, step: MergeStep, place: GroupPlace): Promise<Checkpoint | "done"> {
  const { table } = service;
  for (;;) {
    const { checkpoint } = step.job;
    const found = await getRow(table, mergeStateKey(place.group));
    const resumed = checkpoint && found?.value.begun?.remainder === checkpoint.toc ? checkpoint : undefined;
    const row = resumed ? found : await beginMerge(service, place, found);
    if (row === undefined) return "done";
    if (row === false || !row.value.begun) continue;
    const { done, begun } = row.value;
    const toc = begun.remainder;
    let progress = resumed?.progress ?? NOTHING_MERGED;
    const lists = await listsToMerge(table, place, { done, begun }, progress.after);
    const keep = async (winners: OlderEntry[]): Promise<OlderEntry[]> =>
      winners.filter(({ older }) => older.package !== begun.package);
    for await (const written of mergeIntoToc(table, { toc, lists, from: progress, keep })) {
      progress = written.progress;
      if (step.timeIsUp()) return { toc, progress };
    }
    const merged = { ...begun, remainder: progress.entries > 0 ? toc : undefined };
    await table.transact([replace<MergeState>(row, { done: merged })]);
  }
}

async function expiredRemainder({ table, now }: Service): Promise<Row<Remainder> | undefined> {
  return (await queryRows(table, REMAINDERS, { to: dueName(now()), limit: 1 }))[0];
}

async function reviewRemainder({ table, now }: Service, row: Row<Remainder>): Promise<void> {
  const { group, toc, isUnused } = row.value;
  if (isUnused) {
    await dropRows(table, tocPages(toc));
    await table.transact([drop(row)]);
    return;
  }
  const { done, begun } = (await getRow(table, mergeStateKey(group)))?.value ?? {};
  const isUsed = done?.remainder === toc || begun?.remainder === toc;
  const next = put(remainderKey(now() + (isUsed ? 7 * DAY_MS : GRACE_MS), toc), {
    group,
    toc,
    isUnused: isUsed ? undefined : true,
  });
  await table.transact([remove(row), next]);
}

export const mergeVersionsJob: JobKind<null, Checkpoint> = {
  name: "merge-versions",
  internal: true,
  transient: true,
  async run(service, step) {
    const { table } = service;
    for (;;) {
      const [due] = await queryRows(table, MERGES_DUE, { limit: 1 });
      const expired = due ? undefined : await expiredRemainder(service);
      if (!due && !expired) return { result: null };
      if (expired) await reviewRemainder(service, expired);
      for (const place of due?.value ?? []) {
        const outcome = await mergeGroup(service, step, place).catch((error) => {
          if (!isDamagedPage(error)) throw error;
          // The other groups must not wait for this one. `firn admin check` finds the damage.
          service.log.error("versions not merged", { folder: place.folder, reason: messageOf(error) });
          return "done" as const;
        });
        if (outcome !== "done") return { checkpoint: outcome };
      }
      if (due) await table.transact([remove(due)]);
      if (step.timeIsUp()) return { checkpoint: null };
    }
  },
};

/** For the sweep, and after a seal. A rebuild restores versions in any order, so merging waits for its end. */
export async function mergeVersionsIfDue(service: Service): Promise<void> {
  const { table } = service;
  const isDue = (await queryRows(table, MERGES_DUE, { limit: 1 })).length > 0 || (await expiredRemainder(service));
  if (!isDue || (await isRebuilding(table))) return;
  await ensureJob(service, MERGE_JOB, mergeVersionsJob, {
    owner: SERVICE.name,
    subject: "the folder view",
    input: null,
  });
}
