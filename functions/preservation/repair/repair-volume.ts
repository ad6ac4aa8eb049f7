/** The job that replaces one damaged volume. Its key is not touched until the new bytes have been read back elsewhere. */

import { FirnError } from "../../../shared/errors.ts";
import type { Caller } from "../../core/access/policy.ts";
import { sixDigits } from "../../core/format/keys.ts";
import { cancelJob, ensureJob, getJob, type JobKind, type JobRecord, type Outcome } from "../../core/jobs/job.ts";
import { catchUp, record } from "../../core/journal/journal.ts";
import type { PackageChange } from "../../core/packages/changes.ts";
import { getPackages } from "../../core/packages/heads.ts";
import { afterSeal } from "../../core/packages/history.ts";
import { jobMarker, type VerifiedVolume } from "../../core/packages/records.ts";
import { getVolumes, type VolumeRef } from "../../core/packages/volumes.ts";
import { removeLateWrites, removeReplaced, removeScratch } from "../../core/removal/remove.ts";
import { type Service, timestamp } from "../../core/service.ts";
import type { ObjectInfo } from "../../stores/object-store.ts";
import { getRow } from "../../stores/rows.ts";
import { copyObject } from "../mirror/copy-object.ts";
import { MAX_COPY_ATTEMPTS } from "../mirror/mirror-volume.ts";
import {
  copyDefaults,
  describeVolume,
  type Repair,
  type RepairProgress,
  type RepairStep,
  stage,
  stagingPrefixOf,
} from "./stage.ts";

/** Undefined once its package is deleted. */
async function volumeAt({ table }: Service, at: VolumeRef): Promise<VerifiedVolume | undefined> {
  const [[pack], [volume]] = await Promise.all([getPackages(table, [at.package]), getVolumes(table, [at])]);
  return pack && volume;
}

async function applyLock(
  service: Service,
  { lockedUntil = "" }: VerifiedVolume,
  object: Pick<ObjectInfo, "key" | "version">,
): Promise<void> {
  if (lockedUntil > timestamp(service)) await service.objects.lock(object, lockedUntil);
}

/**
 * Stages the new bytes, copies them to the volume's key and journals the repair. Returns undefined once that is done,
 * and otherwise the step's outcome.
 */
async function replace(
  service: Service,
  step: RepairStep,
  volume: VerifiedVolume,
): Promise<Outcome<RepairProgress> | undefined> {
  const { input, owner } = step.job;
  let staged = step.job.checkpoint?.staged;
  if (!staged) {
    const outcome = await stage(service, step, volume);
    if (!("staged" in outcome)) return outcome;
    staged = outcome.staged;
    await step.save({ staged });
  }
  const { copying = { wrong: input.version }, failures = 0 } = step.job.checkpoint ?? {};
  const source = { store: service.objects, object: staged };
  const copied = await copyObject(
    { ...copyDefaults(service, step, volume, "replacing"), source, key: volume.key },
    copying,
  );
  if (copied.is === "paused") return { checkpoint: { staged, copying: copied.state, failures } };
  if (copied.is !== "checked") {
    if (failures + 1 < MAX_COPY_ATTEMPTS)
      return { checkpoint: { staged, copying: copied.state, failures: failures + 1 } };
    throw new FirnError(
      "mismatch",
      `The new ${describeVolume(input)} did not read back as written. Check the storage.`,
    );
  }
  const { version, checksum: storeChecksum } = copied.object;
  await applyLock(service, volume, copied.object);
  await record<PackageChange>(service, owner, async () => {
    if ((await volumeAt(service, input))?.version !== input.version) return undefined;
    return { type: "repaired", package: input.package, volume: input.volume, version, storeChecksum };
  });
  return undefined;
}

export const repairJob: JobKind<Repair, RepairProgress> = {
  name: "repair",
  cancellation: ({ checkpoint }) =>
    checkpoint?.staged
      ? { stops: false, note: "It has begun to replace the damaged volume." }
      : { stops: true, note: "The volume stays damaged until `firn repair` is run again." },
  async run(service, step) {
    const { input, checkpoint } = step.job;
    // On a table from a backup, the journal may already tell of this repair's end.
    await catchUp(service);
    const before = await volumeAt(service, input);
    if (before?.version === input.version && (before.damage || checkpoint?.staged)) {
      const outcome = await replace(service, step, before);
      if (outcome) return outcome;
    }
    const [volume, [pack]] = await Promise.all([volumeAt(service, input), getPackages(service.table, [input.package])]);
    await removeScratch(service, stagingPrefixOf(input));
    if (!volume || !pack) throw new FirnError("deleted", `${input.package} was deleted during the repair.`);
    if (volume.version !== input.version) {
      // Again, for a date that was set while the table still named the damaged version.
      await applyLock(service, volume, volume);
      await removeReplaced(service, service.objects, { key: volume.key, version: input.version });
    }
    await afterSeal(service, pack);
    return { result: { package: pack.id, volume: input.volume } };
  },
  async onFailure(service, { input }) {
    await removeScratch(service, input.staging);
    await removeLateWrites(service, service.objects, input.package);
  },
};

/** A volume has one repair at a time. One that only waits for a restore gives way to another source or tier. */
export async function startRepair(service: Service, caller: Caller, input: Repair): Promise<JobRecord> {
  const marker = jobMarker(input.package, `${repairJob.name}#${sixDigits(input.volume)}`);
  const row = await getRow(service.table, marker);
  const last = row && ((await getJob(service.table, row.value)) as JobRecord<Repair, RepairProgress> | undefined);
  const isSame = JSON.stringify(last?.input.from) === JSON.stringify(input.from);
  if (last?.state === "queued" && last.checkpoint?.askedForRestore !== undefined && !isSame)
    await cancelJob(service, last.id);
  return ensureJob(service, marker, repairJob, { owner: caller.name, subject: describeVolume(input), input });
}
