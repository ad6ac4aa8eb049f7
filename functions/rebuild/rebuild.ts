/** Restores the table from the bucket, and reports what the two disagree on. Safe on a healthy table, and while serving. */

import type { Rebuilt } from "../../shared/api/keeping.ts";
import { FirnError, hasCode } from "../../shared/errors.ts";
import { inParallel } from "../../shared/parallel.ts";
import { SERVICE } from "../access/policy.ts";
import { idOfKey, PACKAGE_FILES, PACKAGES_PREFIX, packageFileKey, tombstoneKey } from "../format/keys.ts";
import { decodePackageJson, decodeTombstone, type PackageJson } from "../format/package-json.ts";
import { afterSeal } from "../ingest/after-seal.ts";
import type { JobKind } from "../jobs/job.ts";
import { catchUp, journalPosition, record } from "../journal/journal.ts";
import { getHead, getPackages } from "../packages/heads.ts";
import { headKey } from "../packages/records.ts";
import { tocPages } from "../packages/toc.ts";
import { observeVolume, updateVolume, type VolumeRef } from "../packages/volumes.ts";
import { indexPending } from "../search/indexing.ts";
import { queueEverything } from "../search/upkeep.ts";
import type { Service } from "../service.ts";
import { readWhole } from "../stores/documents.ts";
import type { ObjectStore } from "../stores/object-store.ts";
import { create, queryRows, randomName } from "../stores/rows.ts";
import { restoreHead, restoreHolds, restoreToc, restoreVolumes, type TocLoading } from "./restore-package.ts";

const MOST_NAMED = 100;
const VOLUMES_AT_ONCE = 16;

/** Inside one package's folder: its table of contents, then its volumes from an index on. */
type Within = { loading: TocLoading } | { volume: number };

interface Checkpoint {
  report: Rebuilt;
  /** The last folder under packages/ that is done. */
  after?: string;
  within?: Within;
  /** All packages are back, and the search index is being made. */
  indexing?: boolean;
}

function note(findings: Rebuilt["orphaned"], text: string): void {
  if (++findings.count <= MOST_NAMED) findings.first.push(text.slice(0, 500));
}

async function firstKey(objects: ObjectStore, prefix: string, after?: string): Promise<string | undefined> {
  for await (const key of objects.list(prefix, after)) return key;
  return undefined;
}

function readIfThere(objects: ObjectStore, key: string): Promise<Buffer | undefined> {
  return readWhole(objects, { key }).catch((error) => {
    if (hasCode(error, "not-found")) return undefined;
    throw error;
  });
}

/** In a copy of the bucket the versions are other ones, so an object of the right size is taken in place of a lost version. */
async function findVolume(service: Service, at: VolumeRef, report: Rebuilt): Promise<void> {
  let lost = false;
  const volume = await updateVolume(service.table, at, async (known) => {
    const pinned = await service.objects.head(known);
    const object = pinned ?? (await service.objects.head({ key: known.key }));
    lost = object?.size !== known.size;
    const storage = known.storage?.markedAt === known.verifiedAt ? undefined : known.storage;
    return object && !lost && !pinned
      ? { ...known, storage, version: object.version, storeChecksum: object.checksum }
      : { ...known, storage };
  });
  if (!volume || !lost) return void (await observeVolume(service, at));
  note(report.missing, volume.key);
  if (!volume.damage)
    await record(service, SERVICE.name, async () => ({
      type: "damaged",
      ...at,
      reason: "It is missing from the bucket, or cut short.",
    }));
}

/** Returns where to go on from, or undefined when the package is done. */
async function restorePackage(
  service: Service,
  document: PackageJson,
  { report, within }: Checkpoint,
  stop: () => boolean,
): Promise<Within | undefined> {
  const { table } = service;
  if (!within) {
    await restoreHolds(table, document);
    await restoreVolumes(table, document);
    const [known] = await getPackages(table, [document.id]);
    if (known && (await queryRows(table, tocPages(known.toc), { limit: 1 })).length > 0) return { volume: 0 };
    return { loading: { toc: known?.toc ?? randomName(), entries: 0, pages: 0 } };
  }
  if ("loading" in within) {
    const loading = await restoreToc(service, document, within.loading, stop);
    if (loading) return { loading };
    await restoreHead(table, document, within.loading.toc);
    report.restored++;
    return { volume: 0 };
  }
  for (let from = within.volume; from < document.volumes.length; from += VOLUMES_AT_ONCE) {
    if (from > within.volume && stop()) return { volume: from };
    const volumes = document.volumes.slice(from, from + VOLUMES_AT_ONCE);
    await inParallel(volumes, VOLUMES_AT_ONCE, ({ number }) =>
      findVolume(service, { package: document.id, volume: number }, report),
    );
  }
  const [pack] = await getPackages(table, [document.id]);
  if (pack) await afterSeal(service, pack);
  report.packages++;
  return undefined;
}

async function compareKeys(
  objects: ObjectStore,
  folder: string,
  report: Rebuilt,
  expected: string[],
  volumes: string[] = [],
): Promise<void> {
  const unseen = new Set(expected);
  const known = new Set(volumes);
  for await (const key of objects.list(folder)) if (!unseen.delete(key) && !known.has(key)) note(report.orphaned, key);
  for (const key of unseen) note(report.missing, key);
}

async function visitFolder(
  service: Service,
  folder: string,
  at: Checkpoint,
  stop: () => boolean,
): Promise<Within | undefined> {
  const { table, objects } = service;
  const { report } = at;
  const id = idOfKey(folder);
  if (id === undefined) return void (await compareKeys(objects, folder, report, []));
  const head = (await getHead(table, id))?.value;
  const tombstone = head?.is === "tombstone" ? undefined : await readIfThere(objects, tombstoneKey(id));
  if (tombstone && !head)
    await table.transact([create(headKey(id), { is: "tombstone", ...decodeTombstone(tombstoneKey(id), tombstone) })]);
  if (tombstone || head?.is === "tombstone") return void report.deleted++;
  if (head?.is === "upload" && head.id === id) return undefined;
  const key = packageFileKey(id, "package.json");
  const bytes = await readIfThere(objects, key);
  if (!bytes)
    return void (head?.id === id ? note(report.missing, key) : await compareKeys(objects, folder, report, []));
  const document = decodePackageJson(key, bytes);
  if (document.id !== id || (head && head.id !== id))
    throw new FirnError("conflict", `${key} clashes with the id ${head?.id ?? document.id}.`);
  const within = await restorePackage(service, document, at, stop);
  const files = PACKAGE_FILES.map((name) => packageFileKey(id, name));
  if (!within)
    await compareKeys(
      objects,
      folder,
      report,
      files,
      document.volumes.map((volume) => volume.key),
    );
  return within;
}

export const rebuildJob: JobKind<null, Checkpoint> = {
  name: "rebuild",
  async run(service, step) {
    const none = (): Rebuilt["orphaned"] => ({ count: 0, first: [] });
    const empty: Rebuilt = {
      packages: 0,
      restored: 0,
      deleted: 0,
      orphaned: none(),
      missing: none(),
      problems: none(),
    };
    let at: Checkpoint = structuredClone(step.job.checkpoint) ?? { report: empty };
    const { report } = at;
    if ((await catchUp(service, step.timeIsUp)) === undefined) return { checkpoint: at };
    while (!at.indexing) {
      // "~" sorts after every name inside a package's folder.
      const key = await firstKey(
        service.objects,
        PACKAGES_PREFIX,
        at.after?.endsWith("/") ? `${at.after}~~` : at.after,
      );
      if (key === undefined) break;
      const folder = /^[^/]+\/[^/]+\//.exec(key)?.[0] ?? key;
      const within = await (folder === at.after
        ? Promise.resolve(undefined)
        : visitFolder(service, folder, at, step.timeIsUp)
      ).catch((error) => {
        if (!hasCode(error, "invalid", "mismatch", "conflict", "not-found")) throw error;
        return void note(report.problems, error.message);
      });
      at = within ? { report, after: at.after, within } : { report, after: folder === at.after ? key : folder };
      step.report({ phase: "rebuilding", done: report.packages, total: 0, unit: "packages" });
      if (step.timeIsUp()) return { checkpoint: at };
      await step.save(structuredClone(at));
    }
    if (!at.indexing) await queueEverything(service);
    at = { report, indexing: true };
    await step.save(structuredClone(at));
    step.report({ phase: "indexing", done: 0, total: 0, unit: "packages" });
    if (!(await indexPending(service, step.timeIsUp))) return { checkpoint: at };
    const { lost } = await journalPosition(service.table);
    if (lost)
      note(report.problems, `Entry ${lost} of the journal is missing or damaged, so the change that it made is lost.`);
    return { result: report };
  },
};
