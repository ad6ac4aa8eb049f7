/**
 * The first half of a repair: puts good bytes under repairs/, from a client or the second copy, and verifies them
 * there.
 */

import type { Tier } from "../../../shared/api/files.ts";
import { FirnError, hasCode } from "../../../shared/errors.ts";
import type { Outcome, Step } from "../../core/jobs/job.ts";
import type { VerifiedVolume } from "../../core/packages/records.ts";
import { type VolumeRef, volumeName } from "../../core/packages/volumes.ts";
import type { Service } from "../../core/service.ts";
import type { Multipart, ObjectInfo } from "../../stores/object-store.ts";
import { restoreSeconds } from "../../stores/restore-times.ts";
import { isReadable } from "../fixity/check-volume.ts";
import { type CopyProgress, type CopyRequest, copyObject } from "../mirror/copy-object.ts";
import { MAX_COPY_ATTEMPTS, markCopyBad, mirrorOf } from "../mirror/mirror-volume.ts";

const RESTORE_DAYS = 7;
export const ADVISE_FROM_SOURCE = "Repair it from the original files: add `--from SOURCE` to `firn repair`.";

export interface Repair extends VolumeRef {
  /** The version of the damaged object. */
  version: string;
  /** The key under repairs/ for the new bytes. */
  staging: string;
  /** Parts that a client has sent, or how fast to restore the second copy if it is cold. */
  from: { upload: Multipart } | { tier: Tier };
}

export interface RepairProgress {
  askedForRestore?: boolean;
  /** Once this is set, the volume's key may have been written to, so the repair must go on to its end. */
  staged?: ObjectInfo;
  copying?: CopyProgress;
  failures?: number;
}

export type RepairStep = Step<Repair, RepairProgress>;
type Staged = { staged: ObjectInfo } | Outcome<RepairProgress>;

export const stagingPrefixOf = (at: VolumeRef): string => `repairs/${volumeName(at)}/`;

export const describeVolume = (at: VolumeRef): string => `volume ${at.volume} of ${at.package}`;

/** What every copy of a repair has in common. */
export function copyDefaults(
  service: Service,
  step: RepairStep,
  volume: VerifiedVolume,
  phase: string,
): Omit<CopyRequest, "key"> {
  return {
    target: service.objects,
    content: volume,
    now: service.now,
    msLeft: step.msLeft,
    timeIsUp: step.timeIsUp,
    onProgress: (done) => step.report({ phase, done, total: volume.size, unit: "bytes" }),
    save: (copying) => step.save({ ...step.job.checkpoint, copying }),
  };
}

async function stageUpload(
  service: Service,
  step: RepairStep,
  volume: VerifiedVolume,
  upload: Multipart,
): Promise<Staged> {
  const from = step.job.checkpoint?.copying;
  if (!from) {
    await service.objects.completeMultipart(upload, Math.ceil(volume.size / upload.partSize)).catch((error) => {
      if (!hasCode(error, "not-found")) throw error;
    });
  }
  const copied = await copyObject({ ...copyDefaults(service, step, volume, "checking"), key: upload.key }, from);
  if (copied.is === "checked") return { staged: copied.object };
  if (copied.is === "paused") return { checkpoint: { copying: copied.state } };
  const advice = "Nothing was changed. Run the same command again.";
  throw new FirnError(
    "mismatch",
    `The bytes sent for ${describeVolume(step.job.input)} do not have its SHA-256. ${advice}`,
  );
}

async function stageCopy(service: Service, step: RepairStep, volume: VerifiedVolume, tier: Tier): Promise<Staged> {
  const { input, checkpoint = {} } = step.job;
  const store = mirrorOf(service);
  // After a rebuild the table may not know of it yet. Whatever is there is judged by its content.
  const object = await store.head({ key: volume.key, version: volume.mirror?.version });
  if (!object)
    throw new FirnError("not-found", `There is no second copy of ${describeVolume(input)}. ${ADVISE_FROM_SOURCE}`);
  if (object.coldClass && !isReadable(object, service.now())) {
    const isAsked = object.restoring && checkpoint.askedForRestore;
    const reply = isAsked ? "in-progress" : await store.restore(object, { tier, days: RESTORE_DAYS });
    const takes = restoreSeconds(object.coldClass, tier, service.settings.recallDelay) ?? 0;
    step.report({ phase: "restoring the second copy", done: 0, total: 1, unit: "volumes" });
    const waitSeconds = Math.min(Math.max(takes / 10, 1), 900);
    return { checkpoint: { ...checkpoint, askedForRestore: reply !== "no-capacity" }, waitSeconds };
  }
  const copy = { ...copyDefaults(service, step, volume, "fetching"), source: { store, object }, key: input.staging };
  const copied = await copyObject(copy, checkpoint.copying);
  if (copied.is === "checked") return { staged: copied.object };
  const failures = (checkpoint.failures ?? 0) + (copied.is === "paused" ? 0 : 1);
  if (failures < MAX_COPY_ATTEMPTS) return { checkpoint: { copying: copied.state, failures } };
  await markCopyBad(service, input, object.version);
  service.log.error("second copy damaged", { key: volume.key, version: object.version });
  throw new FirnError("mismatch", `The second copy of ${describeVolume(input)} is damaged too. ${ADVISE_FROM_SOURCE}`);
}

export function stage(service: Service, step: RepairStep, volume: VerifiedVolume): Promise<Staged> {
  const { from } = step.job.input;
  return "upload" in from
    ? stageUpload(service, step, volume, from.upload)
    : stageCopy(service, step, volume, from.tier);
}
