/**
 * Each account's totals, kept in one row. Seals and changes of storage never write that row: they leave notes
 * (`core/packages/recounts.ts`). Whoever needs the totals first works through the account's notes, and the sweep keeps
 * those few. What each block of volumes has added is stored too, so counting a block twice changes nothing.
 */

import type { ColdClass, StorageState } from "../../../shared/api/files.ts";
import { escapeId } from "../../../shared/names/ids.ts";
import { sixDigits } from "../../core/format/keys.ts";
import { type VerifiedVolume, volumesOf } from "../../core/packages/records.ts";
import {
  blockOf,
  type Holder,
  holderName,
  RECOUNTS,
  type Recount,
  recountRow,
  recountsOf,
  VOLUMES_PER_BLOCK,
} from "../../core/packages/recounts.ts";
import { stateOf } from "../../core/packages/volumes.ts";
import type { Service } from "../../core/service.ts";
import {
  drop,
  getRow,
  getRows,
  LOST_RACE,
  put,
  queryRows,
  type Row,
  scanRows,
  untilWon,
  upsert,
} from "../../stores/rows.ts";
import { keyIn, partitions, type RowKey, type RowSet, rowsStartingWith } from "../../stores/schema.ts";
import type { Table, Write } from "../../stores/table.ts";
import { holdingKey } from "./records.ts";

/** Each block needs up to four writes, and all must fit one transaction. */
const BLOCKS_AT_ONCE = 20;
const NOTES_AT_ONCE = 200;
const SWEEP_MS = 5000;

/**
 * `stored` and `content` are what quotas count. The others are bytes of volumes: in each state, with a second copy, and
 * paid for in each storage class. Prices are applied when totals are read, since they can change.
 */
type Figure = "packages" | "stored" | "content" | StorageState | "secondCopy" | `billed:${ColdClass | "online"}`;

/** A figure that is absent is 0. */
export type Totals = Partial<Record<Figure, number>>;

/** What one block of a package's volumes has added to an account's totals. Block 0 also counts the package itself. */
interface CountedBlock {
  block: number;
  totals: Totals;
  /** When the first of its recalled volumes is cold again. */
  until?: number;
}

const ACCOUNTS = partitions("totals#", holderName);
const totalsKey = ACCOUNTS.row<Totals>("sum");
const countedBlocks = ACCOUNTS.rows<CountedBlock>("block#");
/** A recall ends with no write, so these notes are written ahead, and named by the time when they are due. */
const recallEnds = ACCOUNTS.rows<Recount>("recall-end#");

const blocksOf = (holder: Holder, id: string): RowSet<CountedBlock> =>
  rowsStartingWith(countedBlocks(holder), `${escapeId(id)}#`);

const timeName = (time: number): string => String(time).padStart(15, "0");

const recallEndKey = ({ holder, id, block }: Recount, until: number): RowKey<Recount> =>
  keyIn(recallEnds(holder), `${timeName(until)}#${escapeId(id)}#${block}`);

function addTo(sum: Totals, part: Totals, sign = 1): void {
  for (const figure of Object.keys(part) as Figure[]) sum[figure] = (sum[figure] ?? 0) + sign * (part[figure] ?? 0);
}

function addVolume(counted: CountedBlock, volume: VerifiedVolume, now: number): void {
  const { size, storage, mirror } = volume;
  const state = stateOf(volume, now);
  const billed: Figure = `billed:${storage?.coldClass ?? "online"}`;
  addTo(counted.totals, { [state]: size, [billed]: size });
  if (mirror) addTo(counted.totals, { secondCopy: size, [billed]: size });
  if (state !== "recalled") return;
  addTo(counted.totals, { "billed:online": size });
  counted.until = Math.min(counted.until ?? Infinity, Date.parse(storage?.restoredUntil ?? ""));
}

/** What a block should add now, which is nothing if the account does not hold the package, and the next that has volumes. */
async function countBlock(
  table: Table,
  { holder, id, block }: Recount,
  now: number,
): Promise<{ counted?: CountedBlock; next?: number }> {
  const held = (await getRow(table, holdingKey(holder, id)))?.value;
  if (!held) return {};
  const totals = block === 0 ? { packages: 1, stored: held.bytes, content: held.content ?? 0 } : {};
  const counted: CountedBlock = { block, totals };
  if (holder.kind === "invitation") return { counted };
  const range = { from: sixDigits(block * VOLUMES_PER_BLOCK), limit: VOLUMES_PER_BLOCK + 1 };
  for (const { value: volume } of await queryRows(table, volumesOf(id), range)) {
    if (blockOf(volume.number) > block) return { counted, next: blockOf(volume.number) };
    if (volume.state === "verified") addVolume(counted, volume, now);
  }
  return { counted };
}

/** Corrects `sum` by what has changed in a block, and returns the writes that go with that. */
async function recountBlock(table: Table, recount: Recount, now: number, sum: Totals): Promise<Write[]> {
  const { holder, id, block } = recount;
  const key = keyIn(blocksOf(holder, id), sixDigits(block));
  const [{ counted, next }, stored] = await Promise.all([
    countBlock(table, recount, now),
    queryRows(table, blocksOf(holder, id), { from: sixDigits(block), limit: 2 }),
  ]);
  const old = stored.find(({ value }) => value.block === block)?.value;
  addTo(sum, old?.totals ?? {}, -1);
  addTo(sum, counted?.totals ?? {});
  const writes: Write[] = [counted ? put(key, counted) : drop(key)];
  if (old?.until && old.until !== counted?.until) writes.push(drop(recallEndKey(recount, old.until)));
  if (counted?.until) writes.push(put(recallEndKey(recount, counted.until), { holder, id, block }));
  const nextStored = stored.find(({ value }) => value.block > block)?.value.block;
  const following = Math.min(next ?? Infinity, nextStored ?? Infinity);
  if (recount.onwards && following < Infinity) writes.push(recountRow({ ...recount, block: following }));
  return writes;
}

/**
 * The totals are read first, and written even if they stay the same. So of two counts that overlap, one starts again,
 * and an older view of a block never replaces a newer one. Returns whether it has left notes for further blocks.
 */
function recountBlocks(table: Table, holder: Holder, blocks: Recount[], now: number): Promise<boolean> {
  return untilWon(async () => {
    const row = await getRow(table, totalsKey(holder));
    const sum = { ...row?.value };
    const writes = (await Promise.all(blocks.map((block) => recountBlock(table, block, now, sum)))).flat();
    if (!(await table.transact([upsert(totalsKey(holder), row, sum), ...writes]))) return LOST_RACE;
    return writes.some((write) => "put" in write && write.put.pk === RECOUNTS.pk);
  });
}

/** The notes, gathered by the block that they name. */
function byBlock(notes: Row<Recount>[]): { recount: Recount; notes: Row<Recount>[] }[] {
  const blocks = new Map<string, { recount: Recount; notes: Row<Recount>[] }>();
  for (const note of notes) {
    const name = `${note.value.id}#${note.value.block}`;
    const known = blocks.get(name);
    const recount = known?.recount.onwards ? known.recount : note.value;
    blocks.set(name, { recount, notes: [...(known?.notes ?? []), note] });
  }
  return [...blocks.values()];
}

/**
 * Counts every change that was made before this call, and every recall that has ended by `now`. False if it ran out of
 * time; what it has counted stays counted.
 */
export async function updateTotals(table: Table, holder: Holder, now: number, endAt: number): Promise<boolean> {
  for (;;) {
    const [changed, ended] = await Promise.all([
      queryRows(table, recountsOf(holder), { limit: NOTES_AT_ONCE }),
      queryRows(table, recallEnds(holder), { to: timeName(now + 1), limit: NOTES_AT_ONCE }),
    ]);
    let more = changed.length === NOTES_AT_ONCE || ended.length === NOTES_AT_ONCE;
    const blocks = byBlock([...changed, ...ended]);
    while (blocks.length > 0) {
      const batch = blocks.splice(0, BLOCKS_AT_ONCE);
      const recounts = batch.map(({ recount }) => recount);
      const hasLeftNotes = await recountBlocks(table, holder, recounts, now);
      more ||= hasLeftNotes;
      // The notes of ended recalls went with the count.
      const done = batch.flatMap(({ notes }) => notes).filter(({ pk }) => pk === RECOUNTS.pk);
      await table.batch(done.map(drop));
      if ((more || blocks.length > 0) && Date.now() > endAt) return false;
    }
    if (!more) return true;
  }
}

/** As they were last counted. Call `updateTotals` first. */
export async function readTotals(table: Table, holder: Holder): Promise<Totals> {
  return (await getRow(table, totalsKey(holder)))?.value ?? {};
}

/** The same, but the figures that quotas count leave these packages out. */
export function readTotalsWithout(table: Table, holder: Holder, ids: string[]): Promise<Totals> {
  const keys = [...new Set(ids)].map((id) => keyIn(blocksOf(holder, id), sixDigits(0)));
  return untilWon(async () => {
    const row = await getRow(table, totalsKey(holder));
    const sum = { ...row?.value };
    for (const block of await getRows(table, keys)) addTo(sum, block?.value.totals ?? {}, -1);
    return (await getRow(table, totalsKey(holder)))?.revision === row?.revision ? sum : LOST_RACE;
  });
}

/** Whether a package is in an account's totals, or has a note that will put it there. */
export async function isCounted(table: Table, holder: Holder, id: string): Promise<boolean> {
  // A note is dropped only after its count is stored, so it is looked for first.
  const notes = await queryRows(table, rowsStartingWith(recountsOf(holder), `${escapeId(id)}#`), { limit: 1 });
  return notes.length > 0 || (await getRow(table, keyIn(blocksOf(holder, id), sixDigits(0)))) !== undefined;
}

/** The write that makes an account's totals the sum of its counted blocks; none if they are, or if they changed meanwhile. */
export async function correctionOfTotals(table: Table, holder: Holder): Promise<Write | undefined> {
  const row = await getRow(table, totalsKey(holder));
  const sum: Totals = {};
  for await (const blocks of scanRows(table, countedBlocks(holder), { limit: 1000 }))
    for (const { value } of blocks) addTo(sum, value.totals);
  const difference = { ...row?.value };
  addTo(difference, sum, -1);
  if (Object.values(difference).every((figure) => figure === 0)) return undefined;
  const isSteady = (await getRow(table, totalsKey(holder)))?.revision === row?.revision;
  return isSteady ? upsert(totalsKey(holder), row, sum) : undefined;
}

/** For the sweep. */
export async function updateAllTotals(service: Service): Promise<void> {
  const { table } = service;
  const endAt = Date.now() + SWEEP_MS;
  for (let after: string | undefined; Date.now() < endAt; ) {
    const [note] = await queryRows(table, RECOUNTS, { after, limit: 1 });
    if (!note) return;
    await updateTotals(table, note.value.holder, service.now(), endAt);
    // "$" follows "#", so this passes over the account's notes, even if new ones keep coming.
    after = `${holderName(note.value.holder)}$`;
  }
}
