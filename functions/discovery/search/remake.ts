/** Puts back into the queue what lost segments held, or everything. Searches meanwhile wait for what they need. */

import { CHANGED, touch } from "../../core/journal/change-marks.ts";
import { PACKAGES } from "../../core/packages/records.ts";
import { drop, dropRows, type Row, remove, scanRows } from "../../stores/rows.ts";
import type { Table } from "../../stores/table.ts";
import {
  HAND_OVERS_CURSOR,
  INDEX_GAPS,
  PENDING_PACKAGES,
  queuePackage,
  queueTags,
  SEGMENTS,
  SEGMENTS_DROPPED,
  type Segment,
  type SegmentContents,
  TAG_BATCHES,
} from "./records.ts";

async function queuePackages(table: Table, except = new Set<string>()): Promise<void> {
  for await (const rows of scanRows(table, PACKAGES, { limit: 1000 }))
    await table.batch(rows.filter(({ value }) => !except.has(value)).map(({ value }) => queuePackage(value)));
}

async function queueAllTags(table: Table): Promise<void> {
  for await (const rows of scanRows(table, TAG_BATCHES, { limit: 1000 }))
    await table.batch(rows.map(({ value }) => queueTags(value)));
}

/** The packages that need nothing from any other segment than these. */
async function wholeIn(table: Table, contents: SegmentContents[]): Promise<Set<string>> {
  const parts = contents.flatMap(({ packages }) => packages).filter(({ number }) => number !== undefined);
  // Of a package that was indexed twice, the higher number counts.
  const latest = new Map(parts.sort((a, b) => (a.number ?? 0) - (b.number ?? 0)).map((part) => [part.id, part]));
  for await (const rows of scanRows(table, PENDING_PACKAGES)) for (const { value } of rows) latest.delete(value.id);
  return new Set([...latest.values()].filter(({ whole }) => whole).map(({ id }) => id));
}

/**
 * Takes segments off the list, after queueing all that may have been in them; `contents` describes the sound ones. Nothing
 * says which batches a segment of tags held, so if one is lost all are made again. Safe to repeat.
 */
export async function remakeSegments(
  table: Table,
  listed: Row<Segment>[],
  contents: Map<string, SegmentContents>,
): Promise<void> {
  const lostKinds = new Set(listed.filter(({ value }) => !contents.has(value.name)).map(({ value }) => value.kind));
  if (lostKinds.has("files")) await queuePackages(table, await wholeIn(table, [...contents.values()]));
  if (lostKinds.has("tags")) await queueAllTags(table);
  const going = listed.filter(({ value }) =>
    value.kind === "tags" ? lostKinds.has("tags") : !contents.has(value.name),
  );
  for (const row of going) await table.transact([remove(row), touch(SEGMENTS_DROPPED), touch(CHANGED)]);
}

/** Throws the index away and queues all for it again. Safe to repeat. */
export async function remakeIndex(table: Table): Promise<void> {
  const queue = (): Promise<void> => queuePackages(table).then(() => queueAllTags(table));
  // Before, so that nothing seems complete without the segments; and after, for what was indexed in between.
  await queue();
  await table.transact([touch(SEGMENTS_DROPPED), drop(HAND_OVERS_CURSOR)]);
  await dropRows(table, SEGMENTS);
  await dropRows(table, INDEX_GAPS);
  await queue();
}
