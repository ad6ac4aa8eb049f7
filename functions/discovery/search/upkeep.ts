/** Keeps the index small and current. */

import { DAY_MS } from "../../../shared/units.ts";
import { SERVICE } from "../../core/access/policy.ts";
import { dropExpiredSearches, hasExpiredSearches } from "../../core/folders/saved-searches.ts";
import { ensureJob, type JobKind } from "../../core/jobs/job.ts";
import { removeScratch } from "../../core/removal/remove.ts";
import type { Service } from "../../core/service.ts";
import { create, getRow, getRows, queryRows, remove } from "../../stores/rows.ts";
import { keyIn, partition } from "../../stores/schema.ts";
import { areSound, numbersOf, type OpenIndex, withIndex } from "./engine.ts";
import { restoreTagPages } from "./gaps.ts";
import { indexPending } from "./indexing.ts";
import {
  HAS_DELETED,
  INDEX_PREFIX,
  PENDING,
  ROWS_PER_PACKAGE,
  SEGMENTS,
  type Segment,
  type SegmentContents,
  segmentKey,
} from "./records.ts";
import { readParquet, SegmentDraft, type TableName } from "./segment-files.ts";
import { databaseOf } from "./snapshot.ts";

/** Segments are merged when there are this many of about one size, so each row is rewritten only a few times. */
const MERGE_AT = 8;
const MAX_SEGMENTS_PER_MERGE = 64;
const FULL_ROWS = 500_000;

const UPKEEP_JOB = partition("index#upkeep").row<number>("job");

function segmentsToMerge(segments: Segment[]): Segment[] | undefined {
  const tierOf = ({ kind, rows }: Segment): string =>
    `${kind} ${Math.max(Math.floor(Math.log(rows + 1) / Math.log(MERGE_AT)), 3)}`;
  const small = segments.filter(({ rows }) => rows < FULL_ROWS);
  const tiers = [...new Set(small.map(tierOf))].map((tier) => small.filter((segment) => tierOf(segment) === tier));
  let rows = 0;
  return tiers
    .find((tier) => tier.length >= MERGE_AT)
    ?.slice(0, MAX_SEGMENTS_PER_MERGE)
    .filter((segment) => {
      rows += segment.rows;
      return rows < 4 * FULL_ROWS;
    });
}

async function merge(service: Service, { session, snapshot }: OpenIndex, segments: Segment[]): Promise<void> {
  const { table, objects } = service;
  const database = databaseOf(service);
  const rows = await getRows(
    table,
    segments.map(({ name }) => keyIn(SEGMENTS, name)),
  );
  // The merged segment gets digests of its own, which would vouch for whatever has gone bad in the cache.
  if (!(await areSound(service, segments))) return;
  const live = new Set(snapshot.packages.map(({ number }) => number));
  const listed = segments.flatMap(({ name }) => snapshot.contents.get(name)?.packages ?? []);
  const distinct = new Map(listed.map((one) => [JSON.stringify(one), one]));
  const about: SegmentContents = {
    packages: [...distinct.values()].filter(({ number }) => number === undefined || live.has(number)),
  };
  await session.rows("CREATE TEMP TABLE live AS SELECT unnest($1::INTEGER[]) AS pkg", [numbersOf(snapshot.packages)]);
  // A tag that a later one covers stays, since a package that was handed on in between still shows it.
  const kept = (name: TableName): string =>
    name === "tags"
      ? `(SELECT DISTINCT * FROM ${readParquet(database, segments, name)})`
      : `(FROM ${readParquet(database, segments, name)} WHERE row // ${ROWS_PER_PACKAGE} IN (FROM live))`;
  const draft = await SegmentDraft.begin(database, segments[0]?.kind ?? "files", service.now());
  const merged = await draft.upload(session, objects, about, kept);
  const old = rows.flatMap((row) => (row ? remove(row) : []));
  if (old.length < segments.length || !(await table.transact([create(keyIn(SEGMENTS, merged.name), merged), ...old])))
    return draft.discard(service);
  for (const { name } of segments) await removeScratch(service, segmentKey(name, ""));
}

/** Merges one group of segments, or rewrites one that holds a deleted package. False if there was nothing to do. */
function compactOnce(service: Service): Promise<boolean> {
  return withIndex(service, { visible: () => false }, async (index) => {
    const { segments, contents, packages } = index.snapshot;
    const live = new Set(packages.map(({ number }) => number));
    const stale = segments.find(({ name }) =>
      contents.get(name)?.packages.some(({ number }) => number !== undefined && !live.has(number)),
    );
    const group = segmentsToMerge(segments) ?? (stale && [stale]);
    if (group) await merge(service, index, group);
    return !!group;
  });
}

/** What a killed process, or a lost table, left in the bucket. A young segment may be about to be listed. */
async function dropUnlisted(service: Service, olderThan: number): Promise<void> {
  const names = new Set<string>();
  for await (const key of service.objects.list(INDEX_PREFIX))
    names.add(key.slice(INDEX_PREFIX.length).split("/", 1)[0] ?? "");
  for (const name of names) {
    if (Number.parseInt(name, 10) >= olderThan || (await getRow(service.table, keyIn(SEGMENTS, name)))) continue;
    await removeScratch(service, segmentKey(name, ""));
  }
}

export const upkeepJob: JobKind<null, null> = {
  name: "index",
  internal: true,
  cancellation: () => ({ stops: true, note: "Indexing is taken up again within a minute." }),
  async run(service, step) {
    const deleted = await getRow(service.table, HAS_DELETED);
    await restoreTagPages(service, step.timeIsUp);
    if (!(await dropExpiredSearches(service, step.timeIsUp)) || !(await indexPending(service, step.timeIsUp)))
      return { checkpoint: null };
    while (await compactOnce(service)) if (step.timeIsUp()) return { checkpoint: null };
    if (deleted) await service.table.transact([remove(deleted)]);
    await dropUnlisted(service, service.now() - DAY_MS);
    return { result: null };
  },
};

export async function startUpkeepIfDue(service: Service): Promise<void> {
  const { table } = service;
  const pending = await queryRows(table, PENDING.all, { limit: 1 });
  const segments = (await queryRows(table, SEGMENTS, { limit: 5000 })).map(({ value }) => value);
  const isOutdated = segments.some(({ sha256 }) => !sha256);
  if (pending.length > 0 || isOutdated || segmentsToMerge(segments) || (await hasExpiredSearches(service))) {
    await ensureJob(service, UPKEEP_JOB, upkeepJob, { owner: SERVICE.name, subject: "the search index", input: null });
  }
}
