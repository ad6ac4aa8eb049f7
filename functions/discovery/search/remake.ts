/** Puts back into the queue what lost segments held, or everything. Searches meanwhile wait for what they need. */

import { CHANGED, touch } from "../../core/journal/change-marks.ts";
import { getPackages } from "../../core/packages/heads.ts";
import { PACKAGES } from "../../core/packages/records.ts";
import { create, drop, getRow, put, queryRows, type Row, replace, scanRows, unchanged } from "../../stores/rows.ts";
import { keyIn } from "../../stores/schema.ts";
import type { Table, Write } from "../../stores/table.ts";
import {
  CHAIN_ENDS,
  HAND_OVERS_CURSOR,
  INDEX_GAPS,
  INDEX_STATE,
  type IndexState,
  PENDING_PACKAGES,
  queueHead,
  queuePackage,
  queueTags,
  SEGMENTS,
  SEGMENTS_OF_V1,
  type Segment,
  TAG_BATCHES,
} from "./records.ts";

/** Two writes for each, and the state's, fit one transaction. */
const ROWS_AT_ONCE = 48;

async function queueAllTags(table: Table): Promise<void> {
  for await (const rows of scanRows(table, TAG_BATCHES, { limit: 1000 }))
    await table.batch(rows.map(({ value }) => queueTags(value)));
}

/** The next step towards an empty index with everything in its queue. It holds only if the state is still the same. */
async function nextWrites(table: Table, state: Row<IndexState> | undefined): Promise<Write[]> {
  if (!state) return [create(INDEX_STATE, { stage: "dropping" })];
  if (state.value.stage === "dropping") {
    for (const set of [SEGMENTS, SEGMENTS_OF_V1, CHAIN_ENDS, PENDING_PACKAGES, INDEX_GAPS]) {
      const rows = await queryRows<unknown>(table, set, { limit: 2 * ROWS_AT_ONCE });
      if (rows.length > 0) return [unchanged(state), ...rows.map(drop)];
    }
    await queueAllTags(table);
    return [replace<IndexState>(state, { stage: "queueing" })];
  }
  const rows = await queryRows(table, PACKAGES, { after: state.value.after, limit: ROWS_AT_ONCE });
  const packages = await getPackages(
    table,
    rows.map(({ value }) => value),
  );
  const next: IndexState =
    rows.length < ROWS_AT_ONCE ? { stage: "ready" } : { stage: "queueing", after: rows.at(-1)?.sk };
  return [replace(state, next), ...packages.flatMap((pack) => [queuePackage(pack), queueHead(pack.id)])];
}

/** Goes on with making the index anew, if that is due. Undefined if it was told to stop before all was queued. */
export async function readyState(table: Table, stop: () => boolean): Promise<Row<IndexState> | undefined> {
  for (let steps = 0; ; steps++) {
    const state = await getRow(table, INDEX_STATE);
    if (state?.value.stage === "ready") return state;
    if (steps > 0 && stop()) return undefined;
    await table.transact(await nextWrites(table, state));
  }
}

/** Has the index thrown away and made again, by whoever indexes next. Safe to repeat. */
export async function remakeIndex(table: Table): Promise<void> {
  await table.transact([put(INDEX_STATE, { stage: "dropping" }), drop(HAND_OVERS_CURSOR), touch(CHANGED)]);
}

/** The segment leaves the list last, so if this is cut short, the next to need it finds it lost again. */
async function giveUp(table: Table, segment: Segment, queueContent: () => Promise<void>): Promise<void> {
  const state = await getRow(table, INDEX_STATE);
  if (state?.value.stage !== "ready") return;
  // The new generation keeps what is queued here from being added to the chains that have lost rows.
  const renewed = replace(state, state.value);
  if (!(await table.transact([renewed]))) return;
  await queueContent();
  // Another generation, since a search that began meanwhile has not seen all of that queue.
  await table.transact([drop(keyIn(SEGMENTS, segment.name)), replace(renewed.put, state.value), touch(CHANGED)]);
}

/** `packages` are the ids of all in the chains that the segment has rows of. Safe to repeat. */
export function remakeFiles(table: Table, segment: Segment, packages: AsyncIterable<string[]>): Promise<void> {
  return giveUp(table, segment, async () => {
    for await (const ids of packages) await table.batch((await getPackages(table, ids)).map(queuePackage));
  });
}

/** Nothing says which batches a segment of tags held, so all are indexed again. A tag that is there twice does no harm. */
export function remakeTags(table: Table, segment: Segment): Promise<void> {
  return giveUp(table, segment, () => queueAllTags(table));
}
