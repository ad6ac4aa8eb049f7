/** Keeps catalogs current. */

import { createHash } from "node:crypto";
import type { CatalogSnapshot } from "../../../shared/api/catalogs.ts";
import { DAY_MS } from "../../../shared/units.ts";
import { type Caller, mayRead } from "../../core/access/policy.ts";
import { ensureJob, hasJustFailed, type JobKind, type JobRecord } from "../../core/jobs/job.ts";
import { CHANGED, STORAGE_CHANGED } from "../../core/journal/change-marks.ts";
import { isRebuilding, REBUILD_JOB } from "../../core/packages/rebuild-state.ts";
import { baseUrlOf, type Service } from "../../core/service.ts";
import { readDocument } from "../../stores/documents.ts";
import type { ObjectStore } from "../../stores/object-store.ts";
import { getRow, put } from "../../stores/rows.ts";
import { type OpenIndex, withIndex } from "../search/engine.ts";
import { indexPending } from "../search/indexing.ts";
import { SqlWriter } from "../search/sql.ts";
import { buildSnapshot } from "./build.ts";
import { audienceOf, listCatalogs } from "./definitions.ts";
import {
  type CatalogDefinition,
  type CatalogState,
  catalogJobKey,
  catalogKey,
  SnapshotDocument,
  snapshotKey,
  snapshotsPrefix,
  stateKey,
} from "./records.ts";

/** A catalog that takes longer than this to build rests ten times as long before it is built again by itself. */
const SLOW_BUILD_MS = 5000;

export async function* stampsOf(objects: ObjectStore, name: string, after?: string): AsyncGenerator<string> {
  const prefix = snapshotsPrefix(name);
  for await (const key of objects.list(prefix, after && snapshotKey(name, after)))
    yield key.slice(prefix.length, -".json".length);
}

/**
 * The stamp of the newest snapshot in the bucket, looking only after `known`. The table's stamp can be behind: the
 * table may have been lost, or a job killed just after it wrote a snapshot.
 */
export async function latestStamp(objects: ObjectStore, name: string, known?: string): Promise<string | undefined> {
  let latest = known;
  for await (const stamp of stampsOf(objects, name, known)) latest = stamp;
  return latest;
}

export const readSnapshot = (objects: ObjectStore, name: string, stamp: string): Promise<SnapshotDocument> =>
  readDocument(objects, snapshotKey(name, stamp), SnapshotDocument);

function describeSnapshot(
  service: Service,
  name: string,
  { stamp, rows, removed, superseded, unmatched, reasons }: SnapshotDocument,
): CatalogSnapshot {
  return {
    stamp,
    url: `${baseUrlOf(service)}/catalogs/${name}/${stamp}.json`,
    rows,
    removed,
    superseded,
    unmatched,
    reasons,
  };
}

/** A digest of all that a build would read, so that changes elsewhere in the archive cost nothing. */
async function digestOfInputs(
  { service, session, segments, generation }: OpenIndex,
  definition: CatalogDefinition,
  storage: unknown,
): Promise<string> {
  const folder = definition.submissions ? "/" : (definition.source?.under ?? "/");
  const sql = new SqlWriter([]);
  const near = await session.rows(
    `SELECT sum(hash(pkg, seq)::HUGEINT)::VARCHAR AS sum FROM readable p WHERE ${sql.packageCondition({ is: "under", folder })}`,
    sql.parameters,
  );
  const tags = segments.filter(({ kind }) => kind === "tags").map(({ name }) => name);
  const inputs = [definition, baseUrlOf(service), storage, generation, tags, near];
  return createHash("sha256").update(JSON.stringify(inputs)).digest("hex");
}

async function refresh(
  service: Service,
  definition: CatalogDefinition,
  audience: Caller,
  seen: string | undefined,
): Promise<SnapshotDocument> {
  const { table, objects } = service;
  const { name } = definition;
  const [state, storage] = await Promise.all([getRow(table, stateKey(name)), getRow(table, STORAGE_CHANGED)]);
  const stamp = await latestStamp(objects, name, state?.value.latest);
  const previous = stamp === undefined ? undefined : await readSnapshot(objects, name, stamp);
  const began = service.now();
  return withIndex(service, { visible: (pack) => mayRead(audience, pack) }, async (index) => {
    const inputs = await digestOfInputs(index, definition, storage?.revision);
    const same = previous && state?.value.inputs === inputs && (state.value.dueAt ?? Infinity) > began;
    const { snapshot, recalled } = same
      ? { snapshot: previous, recalled: false }
      : await buildSnapshot(service, index, definition, audience, previous);
    const [embargo] = await index.session.rows<{ until: string | null }>(
      "SELECT min(until) AS until FROM (SELECT access ->> 'embargoUntil' AS until FROM (SELECT DISTINCT access FROM packages)) WHERE until > $1",
      [new Date(began).toISOString()],
    );
    // Restored copies end at midnight UTC.
    const dueAt = Math.min(
      embargo?.until ? Date.parse(embargo.until) : Infinity,
      recalled ? Math.ceil(began / DAY_MS) * DAY_MS : Infinity,
      (same && state.value.dueAt) || Infinity,
    );
    const took = service.now() - began;
    const next: CatalogState = {
      latest: snapshot.stamp,
      seen,
      inputs,
      dueAt: dueAt < Infinity ? dueAt : undefined,
      restUntil: took > SLOW_BUILD_MS ? began + 11 * took : 0,
    };
    await table.transact([put(stateKey(name), next)]);
    return snapshot;
  });
}

export const updateJob: JobKind<{ name: string }, null> = {
  name: "catalog",
  internal: true,
  cancellation: () => ({ stops: true, note: "The catalog is brought up to date again within a minute." }),
  async run(service, step) {
    const { name } = step.job.input;
    const seen = (await getRow(service.table, CHANGED))?.revision;
    const definition = (await getRow(service.table, catalogKey(name)))?.value;
    if (!definition) return { result: null };
    const audience = await audienceOf(service, definition);
    const before = step.msLeft();
    // A build cannot be split, so after long indexing it gets a step of its own.
    if (
      !(await indexPending(service, step.timeIsUp, (pack) => mayRead(audience, pack))) ||
      before - step.msLeft() > 60_000
    )
      return { checkpoint: null };
    const snapshot = await refresh(service, definition, audience, seen);
    const redefined =
      JSON.stringify((await getRow(service.table, catalogKey(name)))?.value) !== JSON.stringify(definition);
    if (redefined) return { checkpoint: null };
    // The result names files, so `scope` hides an administrator's from the owner's ordinary tokens. See mayFollow.
    return { result: { ...describeSnapshot(service, name, snapshot), scope: audience.admin ? "admin" : undefined } };
  },
};

export function startUpdate(service: Service, { name, owner }: CatalogDefinition): Promise<JobRecord> {
  return ensureJob(service, catalogJobKey(name, "update"), updateJob, { owner, subject: name, input: { name } });
}

/**
 * Starts an update if something may have changed since the last one, unless the catalog's `restUntil` is still ahead.
 */
export async function updateIfStale(service: Service, definition: CatalogDefinition): Promise<JobRecord | undefined> {
  const [state, changed] = await Promise.all([
    getRow(service.table, stateKey(definition.name)),
    getRow(service.table, CHANGED),
  ]);
  const { seen, dueAt = Infinity, restUntil = 0 } = state?.value ?? {};
  // While the table is being rebuilt, a catalog would seem to have lost most of its rows.
  if (await isRebuilding(service.table)) return undefined;
  if (!state && (await latestStamp(service.objects, definition.name)) && !(await getRow(service.table, REBUILD_JOB)))
    return undefined;
  const stale = !state || seen !== changed?.revision || dueAt <= service.now();
  if (!stale || definition.retired || restUntil > service.now()) return undefined;
  return (await hasJustFailed(service, catalogJobKey(definition.name, "update")))
    ? undefined
    : startUpdate(service, definition);
}

export async function updateStaleCatalogs(service: Service): Promise<void> {
  for (const definition of await listCatalogs(service.table, () => true)) await updateIfStale(service, definition);
}
