/**
 * Copies the tag pages that are in effect into the files' rows. A command's own job copies its batch before it ends.
 * Other batches, which come from an earlier release's table or a replayed journal, are copied by whoever needs them first.
 * Copying a page twice, or pages in any order, gives the same tags.
 */

import { foldField } from "../../../shared/metadata/fields.ts";
import { SERVICE } from "../../core/access/policy.ts";
import { TAG_CHANGES_PER_PAGE, type TagChange } from "../../core/format/tag-pages.ts";
import { ensureJob, type JobKind } from "../../core/jobs/job.ts";
import { journalPosition } from "../../core/journal/journal.ts";
import type { Service } from "../../core/service.ts";
import {
  dropRows,
  getRow,
  getRows,
  LOST_RACE,
  queryRows,
  type Row,
  remove,
  replace,
  scanRows,
  untilWon,
  upsert,
} from "../../stores/rows.ts";
import { keyIn, partition } from "../../stores/schema.ts";
import type { Table } from "../../stores/table.ts";
import { changesToIndex } from "../search/gaps.ts";
import { allHandOvers, withOwners } from "../search/hand-overs.ts";
import { CHANGES_PER_ENTRY, type PendingTags, TAG_BATCHES } from "../search/records.ts";
import { queueTagCopy, UNCOPIED_BATCHES } from "../search/tags.ts";
import { type FieldChange, updateChanges } from "./file-rows.ts";

const BATCHES_QUEUED_AT_ONCE = 1000;

interface CopyState {
  generation: number;
  /** Whether every batch has been put into the queue for this generation. If not, `after` is the last that has. */
  isQueued: boolean;
  after?: string;
}

/** An earlier release's table has no such row. */
const STATE = partition("tag-copy").row<CopyState>("state");
const FIRST_STATE: CopyState = { generation: 1, isQueued: false };
const COPY_JOB = partition("tag-copy").row<number>("job");

/**
 * The batches that their own jobs are committing and copying. They are not acknowledged yet, so readers neither wait for
 * them nor show them, and a large one holds up nobody.
 */
export const COMMITTING = partition("tag-copy#committing").rows<null>();

export const entryOf = ([seq]: FieldChange): number => Math.floor(seq / CHANGES_PER_ENTRY);

export async function copyState(table: Table): Promise<CopyState> {
  return (await getRow(table, STATE))?.value ?? FIRST_STATE;
}

/** The journal entries of the batches that are not to be shown yet. */
export async function unfinishedEntries(table: Table): Promise<Set<number>> {
  const entries = new Set<number>();
  for await (const rows of scanRows(table, COMMITTING)) {
    const keys = rows.map(({ sk }) => keyIn(UNCOPIED_BATCHES, sk));
    for (const queued of await getRows(table, keys)) if (queued) entries.add(queued.value.entry);
  }
  return entries;
}

/** Whether a later change to the same field, by the same owner, shows wherever an earlier one would. */
type Covers = (later: FieldChange, earlier: FieldChange) => boolean;

async function coveringRule(table: Table): Promise<Covers> {
  // Read first, so that what follows is complete for all entries up to it.
  const { applied } = await journalPosition(table);
  const unfinished = await unfinishedEntries(table);
  const handOvers = await allHandOvers(table);
  return (later, earlier) => {
    const [first, last, owner] = [entryOf(earlier), entryOf(later), later[1]];
    if (first === last) return true;
    if (last > applied || unfinished.has(last)) return false;
    // A package that was handed on in between goes on showing the earlier one.
    return !handOvers.some(({ entry, from }) => from === owner && entry > first && entry < last);
  };
}

/** Newest first, each once, and without those that can never show again. */
function withoutCovered(changes: FieldChange[], covers: Covers): FieldChange[] {
  const distinct = new Map(changes.map((change) => [`${change[0]} ${change[2]}`, change]));
  const lastKept = new Map<string, FieldChange>();
  const kept: FieldChange[] = [];
  for (const change of [...distinct.values()].sort(([a], [b]) => b - a)) {
    const [seq, owner, label] = change;
    const field = JSON.stringify([owner, foldField(label)]);
    const later = lastKept.get(field);
    if (later && later[0] > seq && covers(later, change)) continue;
    lastKept.set(field, change);
    kept.push(change);
  }
  return kept;
}

function changesByFile(page: TagChange[], firstSeq: number): Map<string, FieldChange[]> {
  const byFile = new Map<string, FieldChange[]>();
  for (const [at, { file, owner, set }] of page.entries()) {
    // Such a change reaches no package.
    if (owner === undefined) continue;
    const changes = byFile.get(file) ?? [];
    for (const [label, value] of Object.entries(set)) changes.push([firstSeq + at, owner, label, value]);
    byFile.set(file, changes);
  }
  return byFile;
}

async function copyNextPage(service: Service, queued: Row<PendingTags>, covers: Covers): Promise<void> {
  const { table } = service;
  const { batch, entry, pages, done = 0 } = queued.value;
  // Read after the queue's row: if a new generation starts later, it writes that row again, and this page is redone.
  const { generation } = await copyState(table);
  const page = await withOwners(table, await changesToIndex(service, batch, done + 1), entry, new Map());
  const added = changesByFile(page, entry * CHANGES_PER_ENTRY + done * TAG_CHANGES_PER_PAGE);
  await updateChanges(table, generation, [...added.keys()], (file, changes) =>
    withoutCovered([...changes, ...(added.get(file) ?? [])], covers),
  );
  await table.transact([done + 1 >= pages ? remove(queued) : replace(queued, { ...queued.value, done: done + 1 })]);
}

/** False if it was told to stop before the end. It copies at least one page. */
export async function copyBatch(service: Service, batch: string, stop: () => boolean): Promise<boolean> {
  const key = keyIn(UNCOPIED_BATCHES, batch);
  let queued = await getRow(service.table, key);
  if (!queued) return true;
  const covers = await coveringRule(service.table);
  do {
    await copyNextPage(service, queued, covers);
    queued = await getRow(service.table, key);
  } while (queued && !stop());
  return !queued;
}

/** Puts every batch into the queue, once for each generation. False if it was told to stop before the end. */
async function queueAllBatches(table: Table, stop: () => boolean): Promise<boolean> {
  for (;;) {
    const row = await getRow(table, STATE);
    const { generation, isQueued, after } = row?.value ?? FIRST_STATE;
    if (isQueued) return true;
    const batches = await queryRows(table, TAG_BATCHES, { after, limit: BATCHES_QUEUED_AT_ONCE });
    if (batches.length > 0) await table.batch(batches.map(({ value }) => queueTagCopy(value)));
    const next = { generation, isQueued: batches.length < BATCHES_QUEUED_AT_ONCE, after: batches.at(-1)?.sk };
    await table.transact([upsert(STATE, row, next)]);
    if (!next.isQueued && stop()) return false;
  }
}

/** For a table that has no tags yet: saves queueing its first batch twice. */
export async function startCopyIfUntagged(table: Table): Promise<void> {
  if (await getRow(table, STATE)) return;
  if ((await queryRows(table, TAG_BATCHES, { limit: 1 })).length === 0) await queueAllBatches(table, () => true);
}

/** The queued batches that no job of their own is copying. */
async function* waitingBatches(table: Table): AsyncGenerator<string> {
  for await (const rows of scanRows(table, UNCOPIED_BATCHES)) {
    const keys = rows.map(({ sk }) => keyIn(COMMITTING, sk));
    const committing = await getRows(table, keys);
    yield* rows.filter((_, at) => !committing[at]).map(({ sk }) => sk);
  }
}

/** Makes all acknowledged tags readable. False if it was told to stop first, but it always makes some progress. */
export async function copyAcknowledged(service: Service, stop: () => boolean): Promise<boolean> {
  if (!(await queueAllBatches(service.table, stop))) return false;
  let isLate = false;
  for await (const batch of waitingBatches(service.table)) {
    if (isLate || !(await copyBatch(service, batch, stop))) return false;
    isLate = stop();
  }
  return true;
}

/** Discards the files' rows, so that they are made again from the pages. Safe to repeat. */
export async function discardCopy(table: Table): Promise<void> {
  await dropRows(table, COMMITTING);
  await untilWon(async () => {
    const row = await getRow(table, STATE);
    const next = { generation: (row?.value ?? FIRST_STATE).generation + 1, isQueued: false };
    return (await table.transact([upsert(STATE, row, next)])) ? undefined : LOST_RACE;
  });
}

export const copyJob: JobKind<null, null> = {
  name: "copy-tags",
  internal: true,
  run: async (service, step) =>
    (await copyAcknowledged(service, step.timeIsUp)) ? { result: null } : { checkpoint: null },
};

/** For the sweep, so that readers seldom have to copy. */
export async function startCopyIfDue(service: Service): Promise<void> {
  const { table } = service;
  const isDue = (await copyState(table)).isQueued
    ? !(await waitingBatches(table).next()).done
    : (await queryRows(table, TAG_BATCHES, { limit: 1 })).length > 0;
  if (isDue) await ensureJob(service, COPY_JOB, copyJob, { owner: SERVICE.name, subject: "files' tags", input: null });
}
