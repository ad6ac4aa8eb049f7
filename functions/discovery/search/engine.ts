/** Opens the index as it stands, for one caller. */

import { createHash } from "node:crypto";
import { FirnError } from "../../../shared/errors.ts";
import { stepsTo } from "../../core/packages/mounts.ts";
import type { PackageRecord } from "../../core/packages/records.ts";
import type { Service } from "../../core/service.ts";
import type { Database, Session } from "../../stores/database.ts";
import { getRow, scanRows } from "../../stores/rows.ts";
import { indexPending } from "./indexing.ts";
import { SEGMENTS, SEGMENTS_DROPPED, type Segment } from "./records.ts";
import { SegmentCache } from "./segment-cache.ts";
import { databaseOf, type IndexedPackage, type IndexSnapshot, SnapshotLoader } from "./snapshot.ts";

const COVERED_TABLES_KEPT = 8;
/** How long a caller without a signal waits for what is queued to be indexed. */
const INDEXING_MS = 15_000;
const OPENING_TRIES = 5;

/** Nothing in it changes while it is open. Its temporary table `readable` has the rows of `packages` that are visible. */
export interface OpenIndex {
  session: Session;
  snapshot: IndexSnapshot;
  readable: IndexedPackage[];
  /** A table of the rows that a newer visible package covers, if there can be any. */
  covered?: string;
}

interface Engine {
  cache: SegmentCache;
  loader: SnapshotLoader;
  /** The names of the tables of covered rows, the one used last at the end. */
  coveredTables: string[];
  /** Resolves when the last caller has opened the index. Callers open it one at a time. */
  turn: Promise<unknown>;
}

const engines = new WeakMap<Database, Engine>();

/** The packages that may have paths in common with another: one's area is the same as, above or below the other's. */
function overlapping(packages: IndexedPackage[]): IndexedPackage[] {
  const byArea = new Map<string, IndexedPackage[]>();
  for (const one of packages) {
    for (const area of one.areas) {
      const here = byArea.get(area) ?? [];
      here.push(one);
      byArea.set(area, here);
    }
  }
  const found = new Set<IndexedPackage>();
  const met = new Set<string>();
  for (const [area, here] of byArea) {
    const above = stepsTo(area).filter(({ folder }) => byArea.has(folder));
    for (const { folder } of above) met.add(folder);
    if (here.length > 1 || above.length > 0) met.add(area);
  }
  for (const area of met) for (const one of byArea.get(area) ?? []) found.add(one);
  return packages.filter((one) => found.has(one));
}

export const numbersOf = (packages: IndexedPackage[]): string => `[${packages.map(({ number }) => number)}]`;

/** As in the folder view: the newest entry at a path covers the others, and if it is no directory, all below it too. */
async function findCovered(engine: Engine, session: Session, readable: IndexedPackage[]): Promise<string | undefined> {
  const overlaps = overlapping(readable);
  if (overlaps.length === 0) return undefined;
  const fingerprint = JSON.stringify(overlaps.map(({ number, pack }) => [number, pack.id, pack.folder]));
  const name = `covered_${createHash("sha256").update(fingerprint).digest("hex").slice(0, 24)}`;
  if (!engine.coveredTables.includes(name)) {
    await session.rows(
      `CREATE OR REPLACE TABLE ${name} AS
       WITH entries AS NOT MATERIALIZED (
         SELECT row, age, type, folder || dir || name AS path FROM files JOIN packages USING (pkg)
         WHERE pkg IN (SELECT unnest($1::INTEGER[]))),
       contested AS (
         SELECT path, arg_min(row, age) AS shown, arg_min(type, age) <> 'directory' AND bool_or(type = 'directory') AS blocks
         FROM entries WHERE hash(path) IN (SELECT hash(path) FROM entries GROUP BY ALL HAVING count(*) > 1) GROUP BY path)
       SELECT row FROM entries JOIN contested USING (path) WHERE row <> shown
       UNION SELECT row FROM entries e JOIN contested c ON c.blocks AND starts_with(e.path, c.path || '/')`,
      [numbersOf(overlaps)],
    );
  }
  engine.coveredTables = [...engine.coveredTables.filter((other) => other !== name), name];
  for (const old of engine.coveredTables.splice(0, engine.coveredTables.length - COVERED_TABLES_KEPT))
    await session.rows(`DROP TABLE ${old}`);
  return name;
}

interface IndexOptions {
  visible(pack: PackageRecord): boolean;
  /** Whether to work out `covered`. */
  folderView?: boolean;
  /** Interrupts the work, which then fails as `unavailable`. */
  signal?: AbortSignal;
}

function engineOf(database: Database): Engine {
  const known = engines.get(database);
  if (known) return known;
  const cache = new SegmentCache(database);
  const engine: Engine = { cache, loader: new SnapshotLoader(cache), coveredTables: [], turn: Promise.resolve() };
  engines.set(database, engine);
  return engine;
}

/** Undefined if segments have just been dropped, so that there is more to index first. */
async function openIndex(service: Service, session: Session, options: IndexOptions): Promise<OpenIndex | undefined> {
  const engine = engineOf(databaseOf(service));
  const opening = engine.turn.then(async (): Promise<OpenIndex | undefined> => {
    const snapshot = await engine.loader.refresh(service, session);
    if (!snapshot) return undefined;
    const readable = snapshot.packages.filter(({ pack }) => options.visible(pack));
    const covered = options.folderView ? await findCovered(engine, session, readable) : undefined;
    // From its first read on, the transaction keeps these views and tables, whatever later refreshes replace.
    await session.rows("BEGIN");
    await session.rows("CREATE TEMP TABLE readable AS FROM packages WHERE pkg IN (SELECT unnest($1::INTEGER[]))", [
      numbersOf(readable),
    ]);
    return { session, snapshot, readable, covered };
  });
  engine.turn = opening.catch(() => undefined);
  return opening;
}

/** Reads the cached copies through, and replaces damaged ones. A segment that has no sound copy is made again when the index is next opened. */
export async function areSound(service: Service, segments: Segment[]): Promise<boolean> {
  const { cache } = engineOf(databaseOf(service));
  for (const segment of segments) if (!(await cache.recheck(service.objects, segment))) return false;
  return true;
}

/** Whether a failure may have come from a damaged file in the cache, which has then been replaced or given up. */
async function cacheWasDamaged(service: Service): Promise<boolean> {
  const { cache } = engineOf(databaseOf(service));
  const fetched = cache.fetched;
  for await (const rows of scanRows(service.table, SEGMENTS))
    if (
      !(await areSound(
        service,
        rows.map(({ value }) => value),
      ))
    )
      return true;
  return cache.fetched > fetched;
}

/**
 * Indexes the queued tags and visible packages, so that all that has been acknowledged is in, and opens the index. Lost
 * segments are made again on the way. `work` runs again if it failed on a damaged cache. Fails with `unavailable` if
 * indexing takes too long, so a job calls indexPending first, for as many steps as that needs.
 */
export async function withIndex<T>(
  service: Service,
  options: IndexOptions,
  work: (index: OpenIndex) => Promise<T>,
): Promise<T> {
  const { signal, visible } = options;
  const database = databaseOf(service);
  const deadline = signal ?? AbortSignal.timeout(INDEXING_MS);
  const lastDrop = async (): Promise<string | undefined> => (await getRow(service.table, SEGMENTS_DROPPED))?.revision;
  for (let tries = 0; tries < OPENING_TRIES; tries++) {
    const before = await lastDrop();
    if (!(await indexPending(service, () => deadline.aborted, visible))) break;
    const session = await database.connect();
    const interrupt = (): void => session.interrupt();
    signal?.addEventListener("abort", interrupt);
    try {
      const index = await openIndex(service, session, options);
      // If someone else dropped segments after the queue was looked at, this index lacks what they held.
      if (!index || (await lastDrop()) !== before) continue;
      if (signal?.aborted) interrupt();
      return await work(index);
    } catch (error) {
      if (error instanceof FirnError || !(await cacheWasDamaged(service))) throw error;
    } finally {
      signal?.removeEventListener("abort", interrupt);
      session.close();
    }
  }
  throw new FirnError("unavailable", "The search index is being brought up to date. Try again shortly.");
}
