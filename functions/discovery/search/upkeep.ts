/** Keeps the index small and current. */

import { DAY_MS } from "../../../shared/units.ts";
import { SERVICE } from "../../core/access/policy.ts";
import { dropExpiredSearches, hasExpiredSearches } from "../../core/folders/saved-searches.ts";
import { ensureJob, type JobKind } from "../../core/jobs/job.ts";
import { removeScratch } from "../../core/removal/remove.ts";
import type { Service } from "../../core/service.ts";
import { create, getRow, getRows, queryRows, remove, unchanged } from "../../stores/rows.ts";
import { keyIn, partition } from "../../stores/schema.ts";
import { textsIn } from "./directory.ts";
import { listSegments, type OpenIndex, withIndex } from "./engine.ts";
import { restoreTagPages } from "./gaps.ts";
import { indexPending } from "./indexing.ts";
import {
  HAS_DELETED,
  INDEX_STATE,
  PENDING,
  SEGMENT_TABLES,
  SEGMENTS,
  SEGMENTS_OF_V1,
  type Segment,
  segmentKey,
  type TableName,
} from "./records.ts";
import { firstBatch } from "./segment-cache.ts";
import { bytesOf, databaseOf, readParquet, SegmentDraft } from "./segment-files.ts";
import { withSpans } from "./versions.ts";

/** Segments are merged when there are this many of about one size, so each row is rewritten only a few times. */
const MERGE_AT = 8;
const MAX_SEGMENTS_PER_MERGE = 64;
const FULL_ROWS = 500_000;

const UPKEEP_JOB = partition("index#upkeep").row<number>("job");

type Sources = Partial<Record<TableName, string>>;

/** An SQL condition on a row of `parts`: its package has been deleted, or indexed again under a higher number. */
const IS_DEAD = `(id IN (SELECT id FROM heads WHERE access IS NULL)
  OR EXISTS (FROM packages WHERE packages.id = parts.id AND packages.pkg > parts.pkg))`;

/** What is merged must fit the cache, and so must the result. */
function segmentsToMerge(service: Service, segments: Segment[]): Segment[] | undefined {
  const tierOf = ({ kind, rows }: Segment): string =>
    `${kind} ${Math.max(Math.floor(Math.log(rows + 1) / Math.log(MERGE_AT)), 3)}`;
  const maxBytes = service.settings.searchCacheBytes / MERGE_AT;
  const small = segments.filter((one) => one.rows < FULL_ROWS && bytesOf([one], SEGMENT_TABLES[one.kind]) < maxBytes);
  const tiers = [...new Set(small.map(tierOf))].map((name) => small.filter((segment) => tierOf(segment) === name));
  const tier = tiers.find(({ length }) => length >= MERGE_AT);
  if (!tier?.[0]) return undefined;
  let rows = 0;
  return firstBatch(service, tier.slice(0, MAX_SEGMENTS_PER_MERGE), SEGMENT_TABLES[tier[0].kind]).filter((segment) => {
    rows += segment.rows;
    return rows < 4 * FULL_ROWS;
  });
}

/** Fills `ends` for those chains in these segments that have lost a package. Only they can have rows that no package has. */
async function loadEnds(index: OpenIndex, segments: Segment[]): Promise<void> {
  const { service, session, cache } = index;
  const endsOf = (some: Segment[]): string => readParquet(databaseOf(service), some, "ends");
  await session.rows(
    `CREATE TEMP TABLE thinned AS SELECT DISTINCT chain FROM parts WHERE ${IS_DEAD}
       AND chain IN (SELECT chain FROM parts WHERE segment IN ${textsIn("$1")})`,
    [JSON.stringify(segments.map(({ name }) => name))],
  );
  await session.rows(`CREATE TEMP TABLE ends AS FROM ${endsOf([])}`);
  const rows = await session.rows<{ segment: string }>(
    "SELECT DISTINCT segment FROM parts SEMI JOIN thinned USING (chain)",
  );
  const names = new Set(rows.map(({ segment }) => segment));
  for (let left = index.segments.filter(({ name }) => names.has(name)); left.length > 0; ) {
    const batch = firstBatch(service, left, ["ends"]);
    await cache.using(service, { segments: batch, tables: ["ends"] }, () =>
      session.rows(`INSERT INTO ends FROM ${endsOf(batch)} SEMI JOIN thinned USING (chain)`),
    );
    left = left.slice(batch.length);
  }
}

/** The rows of segments of files that are still needed. */
async function neededFiles({ session }: OpenIndex, read: (table: TableName) => string): Promise<Sources> {
  await session.rows(`
    CREATE TEMP TABLE kept AS SELECT DISTINCT chain, pkg FROM parts SEMI JOIN thinned USING (chain) WHERE NOT ${IS_DEAD};
    CREATE TEMP TABLE unneeded AS
      SELECT row FROM ${withSpans(`(FROM ${read("files")} SEMI JOIN thinned USING (chain))`)} s
      ASOF LEFT JOIN kept k ON s.chain = k.chain AND s.until > k.pkg WHERE k.pkg IS NULL OR k.pkg < since`);
  const ofLiveChains = (table: TableName): string =>
    `(FROM ${read(table)} WHERE chain NOT IN (FROM thinned) OR chain IN (SELECT chain FROM kept))`;
  return {
    files: `(FROM ${read("files")} ANTI JOIN unneeded USING (row))`,
    facts: `(FROM ${read("facts")} ANTI JOIN unneeded USING (row))`,
    ends: ofLiveChains("ends"),
    parts: ofLiveChains("parts"),
  };
}

async function neededRows(index: OpenIndex, kind: Segment["kind"], segments: Segment[]): Promise<Sources> {
  const read = (table: TableName): string => readParquet(databaseOf(index.service), segments, table);
  if (kind === "files") return neededFiles(index, read);
  if (kind === "heads") return { heads: `(FROM ${read("heads")} SEMI JOIN heads USING (id, seq))` };
  // A tag that a later one covers stays, since a package that was handed on in between still shows it.
  return { tags: `(SELECT DISTINCT * FROM ${read("tags")})`, parts: `(SELECT DISTINCT * FROM ${read("parts")})` };
}

async function merge(index: OpenIndex, segments: Segment[]): Promise<void> {
  const { service, session, cache } = index;
  const { table, objects } = service;
  const kind = segments[0]?.kind ?? "files";
  const state = await getRow(table, INDEX_STATE);
  const rows = await getRows(
    table,
    segments.map(({ name }) => keyIn(SEGMENTS, name)),
  );
  const old = rows.flatMap((row) => (row ? remove(row) : []));
  if (state?.revision !== index.generation || old.length < segments.length) return;
  if (kind === "files") await loadEnds(index, segments);
  const [latest] = await session.rows<{ seq: number }>("SELECT coalesce(max(seq), 0) AS seq FROM heads");
  await SegmentDraft.using(databaseOf(service), kind, service.now(), async (draft) => {
    // Read through again: the merged segment gets digests of its own, which would vouch for whatever has gone bad in the cache.
    const merged = await cache.using(service, { segments, tables: SEGMENT_TABLES[kind], recheck: true }, async () =>
      draft.upload(session, objects, await neededRows(index, kind, segments)),
    );
    const listing = merged.rows > 0 ? [create(keyIn(SEGMENTS, merged.name), { ...merged, cleaned: latest?.seq })] : [];
    if (!(await table.transact([...listing, unchanged(state), ...old]))) return draft.discard(service);
    for (const { name } of segments) await removeScratch(service, segmentKey(name, ""));
  });
}

/** A segment that may hold something that only deleted packages had, or packages that have been indexed again. */
async function findStale({ session, segments }: OpenIndex): Promise<Segment | undefined> {
  const rows = await session.rows<{ segment: string; seq: number }>(`
    WITH deleted AS (SELECT id, seq FROM heads WHERE access IS NULL)
    SELECT segment, max(seq) AS seq FROM (
      SELECT p.segment, d.seq FROM parts p JOIN (SELECT chain, max(pkg) AS pkg, max(seq) AS seq FROM parts JOIN deleted USING (id) GROUP BY chain) d
        ON p.chain = d.chain AND p.pkg <= d.pkg
      UNION ALL SELECT segment, ${Number.MAX_SAFE_INTEGER} FROM parts
        WHERE chain IS NOT NULL AND chain NOT IN (SELECT chain FROM parts WHERE chain IS NOT NULL AND NOT ${IS_DEAD})) GROUP BY segment`);
  const due = new Map(rows.map(({ segment, seq }) => [segment, seq]));
  // The earlier heads of a deleted package, with its description, are among the rows that later ones have replaced.
  const held = await session.rows<{ segment: string; rows: number }>(
    "SELECT segment, count(*) AS rows FROM heads GROUP BY ALL",
  );
  const current = new Map(held.map(({ segment, rows }) => [segment, rows]));
  const [deletion] = await session.rows<{ seq: number }>(
    "SELECT coalesce(max(seq), 0) AS seq FROM heads WHERE access IS NULL",
  );
  for (const { name, kind, rows } of segments)
    if (kind === "heads" && (current.get(name) ?? 0) < rows) due.set(name, deletion?.seq ?? 0);
  return segments.find(({ name, cleaned = 0 }) => (due.get(name) ?? 0) > cleaned);
}

/** Merges one group of segments, or rewrites one that is stale. False if there was nothing to do. */
function compactOnce(service: Service): Promise<boolean> {
  return withIndex(service, { visible: () => false }, async (index) => {
    const stale = await findStale(index);
    const group = segmentsToMerge(service, index.segments) ?? (stale && [stale]);
    if (group) await merge(index, group);
    return !!group;
  });
}

/** What a killed process, a lost table or an index of another shape left in the bucket. A young segment may be about to be listed. */
async function dropUnlisted(service: Service, olderThan: number): Promise<void> {
  const listed = new Set((await listSegments(service.table)).map(({ name }) => segmentKey(name, "")));
  const prefixes = new Set<string>();
  for await (const key of service.objects.list("index/")) prefixes.add(key.slice(0, key.lastIndexOf("/") + 1));
  for (const prefix of prefixes) {
    const madeAt = Number.parseInt(prefix.split("/")[2] ?? "", 10);
    if (madeAt < olderThan && !listed.has(prefix)) await removeScratch(service, prefix);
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
  const isOutdated = (await queryRows(table, SEGMENTS_OF_V1, { limit: 1 })).length > 0;
  const isUnfinished = ((await getRow(table, INDEX_STATE))?.value.stage ?? "ready") !== "ready";
  const isDue = pending.length > 0 || isOutdated || isUnfinished || segmentsToMerge(service, await listSegments(table));
  if (isDue || (await hasExpiredSearches(service))) {
    await ensureJob(service, UPKEEP_JOB, upkeepJob, { owner: SERVICE.name, subject: "the search index", input: null });
  }
}
