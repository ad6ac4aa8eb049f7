/**
 * The only code that removes objects. The table may be missing, old or wrong, so each function first asks the bucket
 * whether its reason holds, and nothing is removed while the table is behind. Each is safe to repeat.
 */

import type { Tombstone } from "../../../shared/api/packages.ts";
import { FirnError, hasCode } from "../../../shared/errors.ts";
import { firstKey } from "../../stores/documents.ts";
import type { ObjectRef, ObjectStore } from "../../stores/object-store.ts";
import { queryRows } from "../../stores/rows.ts";
import { SERVICE } from "../access/policy.ts";
import { packageFileKey, packagePrefix, tombstoneKey } from "../format/keys.ts";
import { encodeTombstone } from "../format/package-json.ts";
import { storedPackage } from "../format/stored-package.ts";
import { confirmIdentity } from "../identity/identity.ts";
import { type JobKind, startJob } from "../jobs/job.ts";
import { isBehind, markBehind, tableBehindError } from "../journal/behind.ts";
import { catchUp, journalPosition } from "../journal/journal.ts";
import { SET_ASIDE } from "../journal/set-aside.ts";
import { getHead } from "../packages/heads.ts";
import type { Service } from "../service.ts";
import { proveUnneeded, wasSealed } from "./evidence.ts";

type Stop = () => boolean;
type Version = Required<ObjectRef>;

/** How long a job that has to remove something waits before it looks again whether the table has caught up. */
export const CATCH_UP_WAIT_SECONDS = 5;

/** What is under these can be made again, or belongs to work that is unfinished. */
const SCRATCH_PREFIXES = ["uploads/", "index/", "copies/", "repairs/", "snapshots/"];
/** So can a catalog's tables without the rows of some packages. */
const FILTERED_TABLES = /^catalogs\/[^/]+\/tables\/[^/]+\/without-[0-9a-f]+\//;

const never: Stop = () => false;

/** Fails with `unavailable` unless the table reflects all that the bucket knows, and with `conflict` if it or the store is another archive's. */
async function requireCurrentTable(service: Service, store = service.objects): Promise<void> {
  await confirmIdentity(service, store === service.objects ? undefined : store);
  await catchUp(service);
  if (await isBehind(service.table)) throw tableBehindError("so nothing can be removed yet");
}

/** False if it was told to stop early. */
async function clearPrefix(store: ObjectStore, prefix: string, stop: Stop, keep?: string): Promise<boolean> {
  for await (const upload of store.listMultiparts(prefix)) await store.abortMultipart(upload);
  for await (const key of store.list(prefix)) {
    if (key === keep) continue;
    await store.delete({ key });
    if (stop()) return false;
  }
  return true;
}

export const removeScratchJob: JobKind<{ prefix: string }, null> = {
  name: "remove-scratch",
  internal: true,
  transient: true,
  async run(service, step) {
    if (await isBehind(service.table)) return { checkpoint: null, waitSeconds: 12 * CATCH_UP_WAIT_SECONDS };
    return (await removeScratch(service, step.job.input.prefix, step.timeIsUp))
      ? { result: null }
      : { checkpoint: null };
  },
};

/**
 * Removes working files under a prefix; false if it was told to stop early. While the table is behind, it leaves them
 * to a job that waits, so that the work which made them need not.
 */
export async function removeScratch(service: Service, prefix: string, stop: Stop = never): Promise<boolean> {
  if (!FILTERED_TABLES.test(prefix) && !SCRATCH_PREFIXES.some((top) => prefix.startsWith(top) && prefix !== top))
    throw new Error(`${prefix} does not hold working files.`);
  if (!(await isBehind(service.table))) return clearPrefix(service.objects, prefix, stop);
  await startJob(service, removeScratchJob, { owner: SERVICE.name, subject: prefix, input: { prefix } });
  return true;
}

/** Fails with `unavailable`, and makes the table catch up, if the bucket shows that this upload has been sealed. */
export async function requireUnsealed(service: Service, id: string): Promise<void> {
  await catchUp(service);
  if (!(await wasSealed(service, id))) return;
  if (!(await isBehind(service.table))) await service.table.transact([markBehind(id)]);
  throw tableBehindError(`and ${id}, which it shows as unfinished, has been sealed`);
}

/** Removes objects that an upload has stored, provided that no package was ever sealed under its id. */
export async function removeUnsealed(service: Service, id: string, objects: Version[]): Promise<void> {
  if (objects.length === 0) return;
  await requireCurrentTable(service);
  await requireUnsealed(service, id);
  for (const { key, version } of objects) {
    if (!key.startsWith(packagePrefix(id))) throw new Error(`${key} is not of the upload ${id}.`);
    await service.objects.delete({ key, version });
  }
}

/** Removes the tag pages under a prefix, unless a journal entry has put them into effect, or may have. */
export async function removeUnusedTagPages(
  service: Service,
  prefix: string,
  isInEffect: () => Promise<boolean>,
): Promise<void> {
  const { table } = service;
  await confirmIdentity(service);
  await catchUp(service);
  const [{ lost }, setAside] = await Promise.all([journalPosition(table), queryRows(table, SET_ASIDE, { limit: 1 })]);
  if (lost || setAside.length > 0 || (await isBehind(table)) || (await isInEffect())) return;
  await clearPrefix(service.objects, prefix, never);
}

async function removeUnlessLocked(store: ObjectStore, { key, version }: Version): Promise<void> {
  await store.delete({ key, version }).catch((error) => {
    if (!hasCode(error, "retained")) throw error;
  });
}

/** Removes a version that the caller has itself just written, and that did not read back as written. */
export const removeFailedWrite = removeUnlessLocked;

/** Removes a damaged version of an object, provided that the store has a newer one in its place. */
export async function removeReplaced(service: Service, store: ObjectStore, old: Version): Promise<void> {
  const current = await store.head({ key: old.key });
  if (!current || current.version === old.version || !(await store.head(old))) return;
  await requireCurrentTable(service, store);
  await removeUnlessLocked(store, old);
}

/** Whether a store holds more of a package than its tombstone. */
async function hasObjects(store: ObjectStore, id: string): Promise<boolean> {
  const first = await firstKey(store, packagePrefix(id));
  return first !== undefined && (first !== tombstoneKey(id) || !!(await firstKey(store, packagePrefix(id), first)));
}

/** How far the removal of a deleted package has come: the last journal entry that was looked at. */
export interface PurgeProgress {
  checked?: number;
}

/**
 * Removes a deleted package from the bucket and the second copy, and leaves its tombstone in both. Returns where to go
 * on from, or undefined when it is done. Fails with `in-use`, `retained` or `conflict` if the bucket speaks against it.
 */
export async function removeDeletedPackage(
  service: Service,
  tombstone: Tombstone,
  from: PurgeProgress,
  stop: Stop,
): Promise<PurgeProgress | undefined> {
  const { id, sealedAt } = tombstone;
  await requireCurrentTable(service, service.mirror);
  const stores: ObjectStore[] = [];
  for (const store of service.mirror ? [service.objects, service.mirror] : [service.objects]) {
    const there = await storedPackage(store, id);
    const isAnother = typeof there === "object" && there.sealedAt !== sealedAt;
    if (!isAnother) stores.push(store);
    else if (store === service.objects)
      throw new FirnError(
        "conflict",
        `The bucket holds another package ${id} than was deleted, so nothing was removed.`,
      );
  }

  let { checked } = from;
  if ((await Promise.all(stores.map((store) => hasObjects(store, id)))).includes(true)) {
    const proof = await proveUnneeded(service, tombstone, checked, stop);
    checked = proof.checked;
    if (!proof.done) return { checked };
  }
  for (const store of stores) {
    if (!(await store.head({ key: tombstoneKey(id) }))) await store.put(tombstoneKey(id), encodeTombstone(tombstone));
    await store.delete({ key: packageFileKey(id, "package.json") });
    if (!(await clearPrefix(store, packagePrefix(id), stop, tombstoneKey(id)))) return { checked };
  }
  return undefined;
}

/**
 * For work that may have written into a package's folder while it was being removed. The tombstone is written only once
 * the removal is proven safe, so without one this does nothing, and the removal will find what was written. Nor does it
 * while the table has the package, as when a folder was put back from a backup beside its tombstone.
 */
export async function removeLateWrites(service: Service, store: ObjectStore, id: string): Promise<void> {
  if (!(await store.head({ key: tombstoneKey(id) })) || !(await hasObjects(store, id))) return;
  await requireCurrentTable(service, store);
  if ((await getHead(service.table, id))?.value.is !== "tombstone") return;
  await clearPrefix(store, packagePrefix(id), never, tombstoneKey(id));
}
