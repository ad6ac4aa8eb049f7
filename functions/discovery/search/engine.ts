/** Opens the index as it stands, for one caller. */

import { setMaxListeners } from "node:events";
import { FirnError } from "../../../shared/errors.ts";
import type { Service } from "../../core/service.ts";
import type { Database, Session } from "../../stores/database.ts";
import { getRow, scanRows } from "../../stores/rows.ts";
import { keyIn } from "../../stores/schema.ts";
import type { Table } from "../../stores/table.ts";
import { Directory } from "./directory.ts";
import { indexPending, type PackageAccess } from "./indexing.ts";
import { INDEX_STATE, SEGMENTS, type Segment } from "./records.ts";
import { remakeFiles, remakeIndex, remakeTags } from "./remake.ts";
import { SegmentCache, SegmentLost, untilAborted } from "./segment-cache.ts";
import { databaseOf } from "./segment-files.ts";

/** How long a caller without a signal waits for what is queued to be indexed. */
const INDEXING_MS = 15_000;
/** Each try can find one more segment that is lost. */
const OPENING_TRIES = 20;

/**
 * Nothing in it changes while it is open. Its session has the tables of directory.ts, and the temporary view `readable`
 * with those rows of `packages` that are visible.
 */
export interface OpenIndex {
  service: Service;
  session: Session;
  cache: SegmentCache;
  generation: string;
  segments: Segment[];
  signal?: AbortSignal;
}

interface Engine {
  cache: SegmentCache;
  directory: Directory;
  /** Resolves when the last caller has opened the index. Callers open it one at a time. */
  turn: Promise<unknown>;
}

const engines = new WeakMap<Database, Engine>();

interface IndexOptions {
  visible(pack: PackageAccess): boolean;
  /** A package that may be visible though others with the same owner and access are not, as through a read link. */
  linked?: string;
  /** Interrupts the work, downloads too, which then fails. */
  signal?: AbortSignal;
}

function engineOf(database: Database): Engine {
  const known = engines.get(database);
  if (known) return known;
  const cache = new SegmentCache();
  const engine: Engine = { cache, directory: new Directory(cache), turn: Promise.resolve() };
  engines.set(database, engine);
  return engine;
}

/** A merge moves rows to another place in the list, so a list of several pages is read until it comes twice alike. */
export async function listSegments(table: Table): Promise<Segment[]> {
  for (let before = ""; ; ) {
    const segments: Segment[] = [];
    let pages = 0;
    for await (const rows of scanRows(table, SEGMENTS, { limit: 1000 })) {
      segments.push(...rows.map(({ value }) => value));
      pages++;
    }
    const names = segments.map(({ name }) => name).join();
    if (pages <= 1 || names === before) return segments;
    before = names;
  }
}

/** Access is decided once for each combination of owner and access that there is, and not for each package. */
async function findReadable(session: Session, { visible, linked = "" }: IndexOptions): Promise<void> {
  const kinds = await session.rows<{ access: string; id: string }>(
    "SELECT DISTINCT access, CASE WHEN id = $1 THEN id ELSE '' END AS id FROM packages WHERE access IS NOT NULL",
    [linked],
  );
  const allowed = kinds.filter(({ access, id }) => visible({ ...JSON.parse(access), id }));
  await session.rows(
    `CREATE TEMP TABLE allowed AS SELECT unnest(from_json($1, '[{"access": "VARCHAR", "id": "VARCHAR"}]'), recursive := true)`,
    [JSON.stringify(allowed)],
  );
  const isLinked = allowed.some(({ id }) => id !== "") ? "OR id IN (SELECT id FROM allowed)" : "";
  await session.rows(
    `CREATE TEMP VIEW readable AS SELECT * EXCLUDE (access) FROM packages
     WHERE access IN (SELECT access FROM allowed WHERE id = '') ${isLinked}`,
  );
}

/** Returns the segments that the session's tables describe. */
async function beginReading(service: Service, session: Session, signal?: AbortSignal): Promise<Segment[]> {
  const database = databaseOf(service);
  const engine = engineOf(database);
  const opening = engine.turn.then(async () => {
    const segments = await listSegments(service.table);
    const loading = await database.connect();
    await engine.directory.refresh(service, loading, segments, signal).finally(() => loading.close());
    signal?.throwIfAborted();
    // From its first read on, the transaction keeps these tables, whatever later refreshes change.
    await session.rows("BEGIN; FROM packages LIMIT 1");
    return segments;
  });
  engine.turn = opening.catch(() => undefined);
  return untilAborted(opening, signal);
}

async function* packagesSharingChains(session: Session, segment: Segment): AsyncGenerator<string[]> {
  const sql = "SELECT id FROM packages WHERE chain IN (SELECT chain FROM parts WHERE segment = $1)";
  for await (const rows of session.stream<{ id: string }>(sql, [segment.name])) yield rows.map(({ id }) => id);
}

/** Queues what a segment held. If the file that is lost is the one that says so, the whole index is made again. */
async function replaceLost(service: Service, session: Session, { segment, table: lost }: SegmentLost): Promise<void> {
  const { table, log } = service;
  // One that has left the list meanwhile was merged into another, and is not lost.
  if (!(await getRow(table, keyIn(SEGMENTS, segment.name)))) return;
  log.error("index segments lost or damaged, and made again", { segments: [segment.name] });
  if (segment.kind === "tags") await remakeTags(table, segment);
  else if (lost === "heads" || lost === "parts") await remakeIndex(table);
  else await remakeFiles(table, segment, packagesSharingChains(session, segment));
}

/**
 * Indexes the queued heads, tags and visible packages, so that all that has been acknowledged is in, and opens the index.
 * `work` runs again if it met a lost segment or a damaged cache, which are mended first. Fails with `unavailable` if
 * indexing takes too long, so a job calls indexPending first, for as many steps as that needs.
 */
export async function withIndex<T>(
  service: Service,
  options: IndexOptions,
  work: (index: OpenIndex) => Promise<T>,
): Promise<T> {
  const { signal, visible } = options;
  const database = databaseOf(service);
  const { cache } = engineOf(database);
  const deadline = signal ?? AbortSignal.timeout(INDEXING_MS);
  // Each download under way listens to it.
  setMaxListeners(0, deadline);
  const generationNow = async (): Promise<string | undefined> => (await getRow(service.table, INDEX_STATE))?.revision;
  for (let tries = 0; tries < OPENING_TRIES; tries++) {
    const generation = await generationNow();
    if (!(await indexPending(service, () => deadline.aborted, visible))) break;
    const session = await database.connect();
    const interrupt = (): void => session.interrupt();
    signal?.addEventListener("abort", interrupt);
    try {
      const segments = await beginReading(service, session, signal);
      // If segments were given up after the queue was looked at, this index lacks what they held.
      if (generation === undefined || (await generationNow()) !== generation) continue;
      await findReadable(session, options);
      return await work({ service, session, cache, generation, segments, signal });
    } catch (error) {
      if (error instanceof SegmentLost) await replaceLost(service, session, error);
      else if (error instanceof FirnError || signal?.aborted || !(await cache.findDamage())) throw error;
    } finally {
      signal?.removeEventListener("abort", interrupt);
      session.close();
    }
  }
  throw new FirnError("unavailable", "The search index is being brought up to date. Try again shortly.");
}
