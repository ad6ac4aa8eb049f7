/** Lists a new segment and takes its content off the queue, in one transaction. */

import { foldField } from "../../../shared/metadata/fields.ts";
import type { Service } from "../../core/service.ts";
import { create, type Row, unchanged } from "../../stores/rows.ts";
import { keyIn } from "../../stores/schema.ts";
import type { Write } from "../../stores/table.ts";
import { type IndexState, SEGMENTS, type Segment } from "./records.ts";
import { databaseOf, SegmentDraft } from "./segment-files.ts";

const ROWS_PER_SEGMENT = 1_000_000;
/** A row takes about 50 bytes, so with a small cache a segment fills at most about a quarter of it. */
const CACHE_BYTES_PER_ROW = 200;

export interface IndexingRun {
  service: Service;
  /** As it was before the queue was read. */
  state: Row<IndexState>;
  stop(): boolean;
}

/** A segment that is being filled, and the `writes` that take its content off the queue when it is listed. */
export interface SegmentInProgress {
  draft: SegmentDraft;
  writes: Write[];
  rows: number;
  isFull(): boolean;
}

export function fieldColumns(names: Set<string>): { fields: string[]; folded: string[] } {
  return { fields: [...names], folded: [...names].map(foldField) };
}

export async function makeSegment(
  { service, state, stop }: IndexingRun,
  kind: Segment["kind"],
  fill: (building: SegmentInProgress) => Promise<void>,
): Promise<void> {
  const database = databaseOf(service);
  const maxRows = Math.min(ROWS_PER_SEGMENT, service.settings.searchCacheBytes / CACHE_BYTES_PER_ROW);
  const session = await database.connect();
  try {
    await SegmentDraft.using(database, kind, service.now(), async (draft) => {
      const building: SegmentInProgress = {
        draft,
        writes: [],
        rows: 0,
        isFull: () => building.rows >= maxRows || stop(),
      };
      await fill(building);
      const segment = await draft.upload(session, service.objects);
      const listing = segment.rows > 0 ? [create(keyIn(SEGMENTS, segment.name), segment)] : [];
      if (!(await service.table.transact([...listing, unchanged(state), ...building.writes])))
        await draft.discard(service);
    });
  } finally {
    session.close();
  }
}
