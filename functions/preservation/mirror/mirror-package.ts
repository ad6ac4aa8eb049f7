/** The job that makes a package's second copy: volumes, listings, and last package.json. */

import { inParallel } from "../../../shared/parallel.ts";
import { partSizeFor } from "../../../shared/upload/layout.ts";
import { hasFile, packageFileKey, sixDigits } from "../../core/format/keys.ts";
import { confirmIdentity } from "../../core/identity/identity.ts";
import {
  ensureJob,
  getJob,
  isOpen,
  type JobKind,
  type JobRecord,
  type Outcome,
  type Step,
} from "../../core/jobs/job.ts";
import { getHead, getPackages } from "../../core/packages/heads.ts";
import { jobMarker, type PackageRecord, volumesOf } from "../../core/packages/records.ts";
import { ALL_LISTINGS } from "../../core/packages/removed-file.ts";
import { removeLateWrites } from "../../core/removal/remove.ts";
import type { Service } from "../../core/service.ts";
import { getRow, scanRows } from "../../stores/rows.ts";
import { type BorrowedCopies, findBorrowedCopies } from "./borrowed.ts";
import { MAX_COPIED_PART_BYTES } from "./copy-object.ts";
import type { MirrorResult } from "./mirror-listings.ts";
import { isPublished, type ListingCopyProgress, mirrorListing, publishCopy } from "./mirror-listings.ts";
import { mirrorOf, mirrorVolume, type VolumeCopyProgress } from "./mirror-volume.ts";

const VOLUMES_AT_ONCE = 4;

interface Checkpoint {
  /** The first volume that has not been begun, and those before it that are under way. */
  next: number;
  begun: Record<number, VolumeCopyProgress>;
  /** How many listings are done, and how far the next one is. */
  listings: number;
  listing?: ListingCopyProgress;
  borrowed?: BorrowedCopies;
}

type MirrorStep = Step<{ id: string }, Checkpoint>;

/** False if it had to stop early. */
async function copyVolumes(service: Service, pack: PackageRecord, at: Checkpoint, step: MirrorStep): Promise<boolean> {
  const save = (): Promise<void> => step.save(structuredClone(at));
  const work = async (volume: number): Promise<void> => {
    const control = {
      msLeft: step.msLeft,
      timeIsUp: step.timeIsUp,
      save(state: VolumeCopyProgress): Promise<void> {
        at.begun[volume] = state;
        return save();
      },
    };
    do {
      const state = await mirrorVolume(service, { package: pack.id, volume }, at.begun[volume] ?? {}, control);
      if (state) at.begun[volume] = state;
      else delete at.begun[volume];
    } while (at.begun[volume] && !step.timeIsUp());
    const done = Math.max(at.next - 1 - Object.keys(at.begun).length, 0);
    step.report({ phase: "copying", done, total: pack.volumes, unit: "volumes" });
  };
  const first = Math.min(at.next, ...Object.keys(at.begun).map(Number));
  let started = false;
  let stopped = false;
  for await (const rows of scanRows(service.table, volumesOf(pack.id), { from: sixDigits(first) })) {
    const volumes = rows.map(({ value }) => value).filter((volume) => volume.state === "verified");
    const part = partSizeFor(Math.max(0, ...volumes.map(({ size }) => size)));
    const atOnce = Math.max(Math.min(VOLUMES_AT_ONCE, Math.floor(MAX_COPIED_PART_BYTES / part)), 1);
    const open = volumes.filter(({ number }) => number >= at.next || at.begun[number]);
    await inParallel(open, atOnce, async ({ number }) => {
      stopped ||= started && step.timeIsUp();
      if (stopped) return;
      started = true;
      at.begun[number] ??= {};
      at.next = Math.max(at.next, number + 1);
      await work(number);
    });
    if (stopped) return false;
  }
  return Object.keys(at.begun).length === 0;
}

async function copyPackage(service: Service, pack: PackageRecord, step: MirrorStep): Promise<Outcome<Checkpoint>> {
  const at = structuredClone(step.job.checkpoint) ?? { next: 1, begun: {}, listings: 0 };
  if (await isPublished(mirrorOf(service), pack)) at.listings = ALL_LISTINGS.length;
  const areVolumesDone = await copyVolumes(service, pack, at, step);
  if (!areVolumesDone) return { checkpoint: at };
  const save = (listing: ListingCopyProgress): Promise<void> => step.save({ ...at, listing });
  const control = { msLeft: step.msLeft, timeIsUp: step.timeIsUp, save };
  for (const name of ALL_LISTINGS.slice(at.listings).filter((file) => hasFile(pack, file))) {
    at.listing = await mirrorListing(service, packageFileKey(pack.id, name), at.listing ?? {}, control);
    if (!at.listing) at.listings++;
    if (at.listing || step.timeIsUp()) return { checkpoint: at };
  }
  const borrowed = await findBorrowedCopies(service, pack, at.borrowed ?? {}, step.timeIsUp);
  if (!borrowed.done) return { checkpoint: { ...at, borrowed } };
  const { awaited } = borrowed;
  if (awaited !== undefined && isOpen(await lastMirrorJob(service, awaited))) {
    const waitedSeconds = (service.now() - Date.parse(step.job.createdAt)) / 1000;
    return {
      checkpoint: { ...at, borrowed: undefined },
      waitSeconds: Math.min(1 + Math.floor(waitedSeconds / 10), 900),
    };
  }
  if (awaited !== undefined) return { result: { lacking: 0, awaited } satisfies MirrorResult };
  return { result: await publishCopy(service, pack.id) };
}

/** If the package has been deleted, removes what this job wrote, which the purge may have missed, and returns true. */
async function clearIfDeleted(service: Service, id: string): Promise<boolean> {
  if ((await getHead(service.table, id))?.value.is !== "tombstone") return false;
  await removeLateWrites(service, mirrorOf(service), id);
  return true;
}

/** Its result is a MirrorResult, or null if there was nothing to copy. */
export const mirrorJob: JobKind<{ id: string }, Checkpoint> = {
  name: "mirror",
  internal: true,
  cancellation: () => ({ stops: true, note: "The copy is taken up again in about an hour." }),
  async run(service, step) {
    const { id } = step.job.input;
    if (!service.mirror) return { result: null };
    await confirmIdentity(service, service.mirror);
    const [pack] = await getPackages(service.table, [id]);
    try {
      const outcome = pack && (await copyPackage(service, pack, step));
      const isDeleted = await clearIfDeleted(service, id);
      return isDeleted || !outcome ? { result: null } : outcome;
    } catch (error) {
      const isDeleted = await clearIfDeleted(service, id);
      if (isDeleted) return { result: null };
      throw error;
    }
  },
};

/** Starts making a package's second copy. Safe to repeat. */
export function startMirroring(service: Service, { id, owner }: PackageRecord): Promise<JobRecord> {
  return ensureJob(service, jobMarker(id, mirrorJob.name), mirrorJob, { owner, subject: id, input: { id } });
}

export async function lastMirrorJob({ table }: Service, id: string): Promise<JobRecord | undefined> {
  const marker = await getRow(table, jobMarker(id, mirrorJob.name));
  return marker && getJob(table, marker.value);
}
