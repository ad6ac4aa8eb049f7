/** Restores the table from the bucket, and reports what the two disagree on. Safe on a healthy table, and while serving. */

import type { Rebuilt } from "../../../shared/api/keeping.ts";
import { FirnError, hasCode, systemCode } from "../../../shared/errors.ts";
import { inParallel } from "../../../shared/parallel.ts";
import { SERVICE } from "../../core/access/policy.ts";
import type { DerivedIndex } from "../../core/feature.ts";
import {
  hasFile,
  idOfKey,
  PACKAGE_FILES,
  PACKAGES_PREFIX,
  packageFileKey,
  tombstoneKey,
} from "../../core/format/keys.ts";
import { decodePackageJson, decodeTombstone, type PackageJson } from "../../core/format/package-json.ts";
import { confirmIdentity } from "../../core/identity/identity.ts";
import type { JobKind } from "../../core/jobs/job.ts";
import { retryJob } from "../../core/jobs/job.ts";
import { BEHIND } from "../../core/journal/behind.ts";
import { catchUp, journalPosition, record } from "../../core/journal/journal.ts";
import { noteLoss } from "../../core/journal/losses.ts";
import { describeSetAside, SET_ASIDE } from "../../core/journal/set-aside.ts";
import type { PackageChange } from "../../core/packages/changes.ts";
import { getHead, getPackages } from "../../core/packages/heads.ts";
import { afterSeal } from "../../core/packages/history.ts";
import { headKey } from "../../core/packages/records.ts";
import { tocPages } from "../../core/packages/toc.ts";
import { observeVolume, updateVolume, type VolumeRef } from "../../core/packages/volumes.ts";
import type { Service } from "../../core/service.ts";
import { forgetUpload } from "../../deposit/uploads/abort.ts";
import { firstKey, readIfThere } from "../../stores/documents.ts";
import type { ObjectStore } from "../../stores/object-store.ts";
import { create, drop, getRow, queryRows, randomName, scanRows } from "../../stores/rows.ts";
import { addToReport, emptyReport } from "./report.ts";
import { restoreHead, restoreLenderRows, restoreToc, restoreVolumes, type TocProgress } from "./restore-package.ts";
import { reviewSeals } from "./seals.ts";

const VOLUMES_AT_ONCE = 16;

/** Inside one package's folder: its table of contents, then its volumes from an index on. */
type PackageProgress = { loading: TocProgress } | { volume: number };

interface Checkpoint {
  report: Rebuilt;
  /** The last folder under packages/ that is done. */
  after?: string;
  within?: PackageProgress;
  /** The revision that the row BEHIND had when the walk began, if it was there. */
  behind?: string;
  /** Set once the walk of the bucket is done. `after` is the last journal entry that reviewSeals has handled. */
  seals?: { after?: string };
  /** All packages are back, and the search index is being made. */
  indexing?: boolean;
}

/**
 * Looks for a volume's object, and reports it if it is missing or damaged. A copy of the bucket has other version ids,
 * so if the recorded version is absent, an object of the right size at its key is taken instead.
 */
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
  if (volume?.damage && !lost) addToReport(report.problems, `${volume.key} is damaged. See \`firn repair\`.`);
  if (!volume || !lost) {
    await observeVolume(service, at);
    return;
  }
  addToReport(report.missing, volume.key);
  if (!volume.damage)
    await record<PackageChange>(service, SERVICE.name, async () => ({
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
): Promise<PackageProgress | undefined> {
  const { table } = service;
  if (!within) {
    await restoreLenderRows(table, document);
    await restoreVolumes(table, document);
    const [known] = await getPackages(table, [document.id]);
    if (known && (await queryRows(table, tocPages(known.toc), { limit: 1 })).length > 0) return { volume: 0 };
    return { loading: { toc: known?.toc ?? randomName(), entries: 0, pages: 0 } };
  }
  if ("loading" in within) {
    const loading = await restoreToc(service, document, within.loading, stop);
    if (loading) return { loading };
    await restoreHead(service, document, within.loading.toc);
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

/** Reports the `expected` keys that a folder lacks, and its keys that are neither expected nor among `volumes`. */
async function compareKeys(
  objects: ObjectStore,
  folder: string,
  report: Rebuilt,
  expected: string[],
  volumes: string[] = [],
): Promise<void> {
  const unseen = new Set(expected);
  const known = new Set(volumes);
  for await (const key of objects.list(folder)) {
    const isExpected = unseen.delete(key);
    if (!isExpected && !known.has(key)) addToReport(report.orphaned, key);
  }
  for (const key of unseen) addToReport(report.missing, key);
}

/**
 * Returns true if the id belongs to an upload that may still go on. If the bucket has a package or tombstone under
 * that id, in any letter case, the upload is dropped, unless it is that very package being published.
 */
async function settleUpload(service: Service, id: string): Promise<boolean> {
  const upload = (await getHead(service.table, id))?.value;
  if (upload?.is !== "upload") return false;
  const traces = [packageFileKey(id, "package.json"), tombstoneKey(id)].map((key) => service.objects.head({ key }));
  if (!(await Promise.all(traces)).some(Boolean)) return upload.id === id;
  // Read again: a seal says that it is publishing before it writes package.json.
  const now = (await getHead(service.table, id))?.value;
  if (now?.is !== "upload") return false;
  if (now.publishing && now.job !== undefined) await retryJob(service, now.job);
  else await forgetUpload(service, now);
  return now.publishing === true;
}

async function visitFolder(
  service: Service,
  folder: string,
  at: Checkpoint,
  stop: () => boolean,
): Promise<PackageProgress | undefined> {
  const { table, objects } = service;
  const { report } = at;
  const id = idOfKey(folder);
  if (id === undefined) {
    await compareKeys(objects, folder, report, []);
    return undefined;
  }
  const isUploading = await settleUpload(service, id);
  if (isUploading) return undefined;
  const head = (await getHead(table, id))?.value;
  const tombstone = head?.is === "tombstone" ? undefined : await readIfThere(objects, tombstoneKey(id));
  if (tombstone && !head)
    await table.transact([create(headKey(id), { is: "tombstone", ...decodeTombstone(tombstoneKey(id), tombstone) })]);
  if (tombstone || head?.is === "tombstone") {
    report.deleted++;
    return undefined;
  }
  const key = packageFileKey(id, "package.json");
  const bytes = await readIfThere(objects, key);
  if (!bytes) {
    if (head?.id === id) addToReport(report.missing, key);
    else await compareKeys(objects, folder, report, []);
    return undefined;
  }
  const document = decodePackageJson(key, bytes);
  if (document.id !== id || (head && head.id !== id))
    throw new FirnError("conflict", `${key} clashes with the id ${head?.id ?? document.id}.`);
  const within = await restorePackage(service, document, at, stop);
  const files = PACKAGE_FILES.filter((name) => hasFile(document, name)).map((name) => packageFileKey(id, name));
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

/** Visits the next folder under packages/, or goes on inside one. */
async function visitNextFolder(service: Service, at: Checkpoint, stop: () => boolean): Promise<Checkpoint> {
  const { report, behind, after } = at;
  // "~" sorts after every name inside a package's folder.
  const key = await firstKey(service.objects, PACKAGES_PREFIX, after?.endsWith("/") ? `${after}~~` : after);
  if (key === undefined) return { report, behind, seals: {} };
  const folder = /^[^/]+\/[^/]+\//.exec(key)?.[0] ?? key;
  if (folder === after) return { report, behind, after: key };
  const within = await visitFolder(service, folder, at, stop).catch((error) => {
    if (systemCode(error) === "EIO") addToReport(report.problems, `The disk cannot read a file in ${folder}.`);
    else if (hasCode(error, "invalid", "mismatch", "conflict", "not-found"))
      addToReport(report.problems, error.message);
    else throw error;
    return undefined;
  });
  return within ? { report, behind, after, within } : { report, behind, after: folder };
}

const indexesOf = ({ features }: Service): DerivedIndex[] => features.flatMap(({ index }) => index ?? []);

async function begin({ table }: Service, restored: number): Promise<Checkpoint> {
  return { report: { ...emptyReport(), restored }, behind: (await getRow(table, BEHIND))?.revision };
}

/**
 * Marks the table as caught up. If it was found to be behind again during the walk, the walk starts over, since a
 * folder that it had passed may have changed.
 */
async function endWalk(service: Service, { report, behind }: Checkpoint): Promise<Checkpoint> {
  const caughtUp = behind === undefined ? { check: BEHIND, expect: null } : { ...drop(BEHIND), expect: behind };
  if (!(await service.table.transact([caughtUp]))) return begin(service, report.restored);
  for (const index of indexesOf(service)) await index.reset(service.table);
  return { report, indexing: true };
}

async function reportJournal({ table }: Service, report: Rebuilt): Promise<void> {
  const { lost } = await journalPosition(table);
  const advice = lost && (await noteLoss(table, lost));
  if (advice)
    addToReport(
      report.problems,
      `Entry ${lost} of the journal is missing or damaged, so the change that it made is lost. ${advice}`,
    );
  const setAside = { count: 0, first: [] };
  for await (const rows of scanRows(table, SET_ASIDE))
    for (const { value } of rows) addToReport(setAside, describeSetAside(value));
  if (setAside.count > 0) report.setAside = setAside;
}

/** Its input gives the packages that were restored before it, for its report. */
export const rebuildJob: JobKind<{ restored: number } | null, Checkpoint | null> = {
  name: "rebuild",
  adminOnly: true,
  cancellation: () => ({ stops: false, note: "Until then the table may lack packages, and nothing can be deleted." }),
  async run(service, step) {
    const { input, checkpoint = null, owner } = step.job;
    await confirmIdentity(service);
    if ((await catchUp(service, step.timeIsUp)) === undefined) return { checkpoint };
    let at = structuredClone(checkpoint) ?? (await begin(service, input?.restored ?? 0));
    while (!at.indexing) {
      if (at.seals) {
        const after = await reviewSeals(service, at.report, at.seals.after, step.timeIsUp);
        at = after === undefined ? await endWalk(service, at) : { ...at, seals: { after } };
      } else at = await visitNextFolder(service, at, step.timeIsUp);
      step.report({ phase: "rebuilding", done: at.report.packages, total: 0, unit: "packages" });
      if (step.timeIsUp()) return { checkpoint: at };
      await step.save(structuredClone(at));
    }
    step.report({ phase: "indexing", done: 0, total: 0, unit: "packages" });
    for (const index of indexesOf(service)) {
      const isFull = await index.fill(service, step.timeIsUp);
      if (!isFull) return { checkpoint: at };
    }
    const { report } = at;
    for (const index of indexesOf(service))
      for await (const gap of index.gaps(service.table)) addToReport(report.problems, gap);
    await reportJournal(service, report);
    if (owner === SERVICE.name && report.missing.count + report.problems.count > 0)
      service.log.error("the rebuild could not restore everything; see `firn admin rebuild`", { job: step.job.id });
    return { result: report };
  },
};
