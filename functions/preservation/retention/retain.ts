/** A package's keep-until date: setting it, and enforcing it with S3 Object Lock. */

import { FirnError, hasCode } from "../../../shared/errors.ts";
import { type Caller, SERVICE } from "../../core/access/policy.ts";
import { collectVolumes, type SelectionProgress, volumesOfJob } from "../../core/folders/selection.ts";
import { PACKAGE_FILES, packageFileKey } from "../../core/format/keys.ts";
import { type JobKind, type JobRecord, startJob } from "../../core/jobs/job.ts";
import { record } from "../../core/journal/journal.ts";
import type { PackageChange } from "../../core/packages/changes.ts";
import { getPackages, manageablePackage } from "../../core/packages/heads.ts";
import type { PackageRecord } from "../../core/packages/records.ts";
import { volumesOf } from "../../core/packages/records.ts";
import type { VolumeRef } from "../../core/packages/volumes.ts";
import { updateVolume } from "../../core/packages/volumes.ts";
import { type Service, timestamp } from "../../core/service.ts";
import { checkKeepUntil, checkMayRetain } from "../../core/sharing/keep-until.ts";
import { drop, scanRows } from "../../stores/rows.ts";

async function lockVolume(service: Service, at: VolumeRef, until: string): Promise<void> {
  // The table is written first, so that a copy or a repair that is made later gets the lock too.
  const volume = await updateVolume(service.table, at, (known) => ({
    ...known,
    lockedUntil: known.lockedUntil && known.lockedUntil > until ? known.lockedUntil : until,
  }));
  if (!volume) return;
  await service.objects.lock(volume, until).catch((error) => {
    if (!volume.damage || !hasCode(error, "not-found")) throw error;
  });
  if (volume.mirror) await service.mirror?.lock({ key: volume.key, version: volume.mirror.version }, until);
}

/** Backs a package's date by Object Lock: on its volumes, those that it borrows, and its listings. */
export const lockJob: JobKind<{ id: string }, SelectionProgress> = {
  name: "lock",
  internal: true,
  async run(service, step) {
    const { table, objects, mirror } = service;
    const [pack] = await getPackages(table, [step.job.input.id]);
    const until = pack?.keepUntil;
    if (!pack || !until || until <= timestamp(service) || !service.settings.objectLock)
      return { result: { locked: false } };
    const job = { id: step.job.id, caller: SERVICE, selection: { package: pack.id } };
    const found = step.job.checkpoint?.done
      ? step.job.checkpoint
      : await collectVolumes(table, job, step.timeIsUp, step.job.checkpoint);
    if (!found.done) return { checkpoint: found };
    for await (const rows of scanRows(table, volumesOfJob(job.id))) {
      for (const row of rows) {
        await lockVolume(service, row.value, until);
        await step.commit(found, [drop(row)]);
        if (step.timeIsUp()) return { checkpoint: found };
      }
    }
    // Its own tars that hold only directories and links, which no file points at.
    for await (const rows of scanRows(table, volumesOf(pack.id))) {
      for (const { value } of rows) {
        if (value.state === "verified" && (value.lockedUntil ?? "") < until)
          await lockVolume(service, { package: pack.id, volume: value.number }, until);
      }
    }
    for (const store of mirror ? [objects, mirror] : [objects]) {
      for (const name of PACKAGE_FILES) {
        const object = await store.head({ key: packageFileKey(pack.id, name) });
        if (object) await store.lock(object, until);
      }
    }
    return { result: { locked: true } };
  },
};

export async function startLocking(service: Service, { id, owner }: PackageRecord): Promise<JobRecord> {
  return (await startJob(service, lockJob, { owner, subject: id, input: { id } })) as JobRecord;
}

/**
 * Sets or extends a package's keep-until date. The volumes that it borrows are kept as long, since a lender cannot be
 * deleted before its borrowers.
 */
export async function retain(service: Service, caller: Caller, id: string, keepUntil: string): Promise<JobRecord> {
  await record<PackageChange>(service, caller.name, async () => {
    const pack = await manageablePackage(service.table, caller, id);
    if (pack.keepUntil === keepUntil) return undefined;
    if (pack.keepUntil && pack.keepUntil > keepUntil) {
      throw new FirnError("retained", `${pack.id} is kept until ${pack.keepUntil}. That date can only be extended.`);
    }
    checkKeepUntil(service, keepUntil);
    await checkMayRetain(service.table, caller, pack, keepUntil);
    return { type: "retained", package: pack.id, keepUntil };
  });
  return startLocking(service, await manageablePackage(service.table, caller, id));
}
