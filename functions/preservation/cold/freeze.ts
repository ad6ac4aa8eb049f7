/** Sending volumes cold: a package's at `coldAfter` after its seal ("cool"), and a selection's on request ("freeze"). */

import type { Selection } from "../../../shared/api/files.ts";
import type { Frozen } from "../../../shared/api/keeping.ts";
import { FirnError, hasCode } from "../../../shared/errors.ts";
import { DAY_SECONDS } from "../../../shared/units.ts";
import { type Caller, mayManage } from "../../core/access/policy.ts";
import { collectVolumes, type SelectionProgress, volumesOfJob } from "../../core/folders/selection.ts";
import { sixDigits } from "../../core/format/keys.ts";
import type { JobKind, JobRecord } from "../../core/jobs/job.ts";
import { ensureJob } from "../../core/jobs/job.ts";
import { getPackages } from "../../core/packages/heads.ts";
import type { PackageRecord } from "../../core/packages/records.ts";
import { jobMarker, type VerifiedVolume, volumesOf } from "../../core/packages/records.ts";
import { canGoCold, getVolumes, observeVolume, updateVolume, type VolumeRef } from "../../core/packages/volumes.ts";
import { type Service, timestamp } from "../../core/service.ts";
import { drop, dropRows, scanRows } from "../../stores/rows.ts";
import { startMirroring } from "../mirror/mirror-package.ts";
import { markCopyBad } from "../mirror/mirror-volume.ts";

/** S3 moves marked objects about once a day, and sends an event. The job also looks this often, in case that is lost. */
const LOOK_AGAIN_SECONDS = 6 * 3600;
const LONGEST_WAIT_FOR_COPY_SECONDS = DAY_SECONDS;

/**
 * Marks a volume's second copy for the cold tier. Returns false if there is no such copy. If it has been lost, starts
 * making it again while the original can still be read.
 */
async function sendCopyCold(service: Service, at: VolumeRef, { key, size, mirror }: VerifiedVolume): Promise<boolean> {
  if (!mirror) return false;
  const copy = await service.mirror?.head({ key, version: mirror.version });
  if (copy?.size === size) {
    await service.mirror?.markCold(copy);
    return true;
  }
  await markCopyBad(service, at, mirror.version);
  for (const pack of await getPackages(service.table, [at.package])) await startMirroring(service, pack);
  return false;
}

/**
 * Marks a volume for the cold tier. The outcome is `cold` if it is there, `pending` if S3 has still to move it,
 * `small` if it is too small to go, `held` if it waits for its second copy (a cold volume cannot be copied), and
 * `gone` if there is nothing to do: it is deleted or missing, or it is damaged and waits for a repair from its copy.
 */
async function sendCold(service: Service, at: VolumeRef): Promise<"cold" | "pending" | "small" | "held" | "gone"> {
  const [volume] = await getVolumes(service.table, [at]);
  if (!volume) return "gone";
  if (!canGoCold(volume)) return "small";
  if (volume.storage?.coldClass) return "cold";
  // The copy of a damaged volume stays online for the repair, which starts the cooling again.
  if (service.mirror && volume.damage) return "gone";
  if (service.mirror) {
    const hasCopy = await sendCopyCold(service, at, volume);
    if (!hasCopy) return "held";
  }
  // The table is written first, so that from now on readers ask the store for the volume's state.
  await updateVolume(service.table, at, (known) => ({
    ...known,
    storage: { markedAt: timestamp(service), ...known.storage },
  }));
  try {
    await service.objects.markCold(volume);
  } catch (error) {
    if (hasCode(error, "not-found")) return "gone";
    throw error;
  }
  return (await observeVolume(service, at))?.storage?.coldClass ? "cold" : "pending";
}

const secondsSince = (service: Service, time: string): number => (service.now() - Date.parse(time)) / 1000;

/** Waits until a package is due, and ends when all its volumes that can go cold have done so. */
export const coolJob: JobKind<{ id: string }, { from: number; again?: "held" | "pending" }> = {
  name: "cool",
  internal: true,
  async run(service, step) {
    const [pack] = await getPackages(service.table, [step.job.input.id]);
    if (!pack) return { result: null };
    const age = secondsSince(service, pack.sealedAt);
    const secondsUntilDue = service.settings.coldAfter - age;
    // At most a day at a time, so that a shorter setting also reaches the packages that are already waiting.
    if (secondsUntilDue > 0) return { checkpoint: { from: 0 }, waitSeconds: Math.min(secondsUntilDue, DAY_SECONDS) };
    let { from = 0, again } = step.job.checkpoint ?? {};
    for await (const rows of scanRows(service.table, volumesOf(pack.id), { from: sixDigits(from) })) {
      for (const { value } of rows) {
        const outcome = await sendCold(service, { package: pack.id, volume: value.number });
        if (outcome === "held" || (outcome === "pending" && !again)) again = outcome;
        if (step.timeIsUp()) return { checkpoint: { from: value.number + 1, again } };
      }
    }
    if (!again) return { result: null };
    // The longer a second copy is overdue, the less often it is looked for.
    const secondsOverdue = -secondsUntilDue;
    return {
      checkpoint: { from: 0 },
      waitSeconds: Math.min(again === "held" ? 1 + secondsOverdue / 10 : Infinity, LOOK_AGAIN_SECONDS),
    };
  },
};

/** The job behind `firn freeze`: sends a selection's volumes cold without waiting for `coldAfter`. */
export const freezeJob: JobKind<
  { caller: Caller; selection: Selection },
  { found: SelectionProgress; counts: Frozen }
> = {
  name: "freeze",
  cancellation: () => ({ stops: true, note: "Volumes that it has sent cold stay cold." }),
  onFailure: ({ table }, job) => dropRows(table, volumesOfJob(job.id)),
  async run(service, step) {
    const { table } = service;
    const { id, input, checkpoint, createdAt } = step.job;
    const found = checkpoint?.found.done
      ? checkpoint.found
      : await collectVolumes(table, { id, ...input }, step.timeIsUp, checkpoint?.found);
    const counts = { cold: 0, pending: 0, small: 0, foreign: 0, ...checkpoint?.counts };
    if (!found.done) return { checkpoint: { found, counts } };
    let held = 0;
    for await (const rows of scanRows(table, volumesOfJob(id))) {
      for (const row of rows) {
        const [pack] = await getPackages(table, [row.value.package]);
        const outcome = pack && mayManage(input.caller, pack) ? await sendCold(service, row.value) : "foreign";
        if (outcome === "held") held++;
        else {
          if (outcome !== "gone") counts[outcome]++;
          await step.commit({ found, counts: { ...counts } }, [drop(row)]);
          if (step.timeIsUp()) return { checkpoint: { found, counts } };
        }
      }
    }
    if (held === 0) return { result: counts };
    const waited = secondsSince(service, createdAt);
    if (waited > LONGEST_WAIT_FOR_COPY_SECONDS) {
      throw new FirnError(
        "conflict",
        `${held} volumes still have no second copy, so they stay online. See \`firn jobs\`.`,
      );
    }
    step.report({ phase: "waiting for the second copy", done: 0, total: held, unit: "volumes" });
    return { checkpoint: { found, counts }, waitSeconds: 1 + Math.floor(waited / 10) };
  },
};

/** Safe to repeat. */
export function startCooling(service: Service, { id, owner }: PackageRecord): Promise<JobRecord> {
  return ensureJob(service, jobMarker(id, coolJob.name), coolJob, { owner, subject: id, input: { id } });
}
