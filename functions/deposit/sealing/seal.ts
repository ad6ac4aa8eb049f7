/** The job that turns an upload into a package. Each phase returns the checkpoint to go on from. */

import type { SealResult, Succession } from "../../../shared/api/series.ts";
import type { CompleteUpload, SentFile } from "../../../shared/api/uploads.ts";
import { FirnError, hasCode } from "../../../shared/errors.ts";
import { formatCount } from "../../../shared/units.ts";
import { type InspectionProgress, inspectBorrowed } from "../../core/folders/inspection.ts";
import { sixDigits } from "../../core/format/keys.ts";
import { getJob, type JobKind, type Outcome, retryJob, type Step } from "../../core/jobs/job.ts";
import { describePackage, uploadOfJob, withoutRemovals } from "../../core/packages/heads.ts";
import { afterSeal } from "../../core/packages/history.ts";
import { requireCurrentLayout } from "../../core/packages/layout.ts";
import { LISTING_FILES, type ListingFilesProgress, writeListingFiles } from "../../core/packages/listing-files.ts";
import { topEntries } from "../../core/packages/mounts.ts";
import {
  type PackageRecord,
  type UploadRecord,
  type VerifiedVolume,
  volumeRowKey,
  volumesOf,
} from "../../core/packages/records.ts";
import { writeRemovedFile } from "../../core/packages/removed-file.ts";
import { dropTocs, TocReader } from "../../core/packages/toc.ts";
import { requireUnsealed } from "../../core/removal/remove.ts";
import { type Service, timestamp } from "../../core/service.ts";
import { checkSubfolders } from "../../core/sharing/folders.ts";
import { getRow, LOST_RACE, type Row, replace, scanRows, unchanged, untilWon } from "../../stores/rows.ts";
import { checkRoomAtSeal } from "../quotas/quotas.ts";
import { predecessor } from "../uploads/borrowing.ts";
import { rejectVolume } from "../verification/reject.ts";
import { startVerifying } from "../verification/verify-volume.ts";
import { applySeriesRule } from "./apply-rule.ts";
import { type Inheritance, inherit } from "./inheritance.ts";
import { SENT_VOLUME } from "./intake.ts";
import { type ListPhase, listForClient } from "./list-for-client.ts";
import { checkVolumesAreThere, publishPackage, tidyAfterSeal } from "./publish.ts";
import { NOT_STARTED, type ReconcileProgress, Reconciler } from "./reconcile.ts";
import { listRemovedPaths, type RemovalProgress } from "./removed-paths.ts";

export interface SealInput extends CompleteUpload {
  id: string;
  serial: string;
  toc: string;
}

/** The package that is being sealed. A checkpoint of an earlier Firn has no `inheritance`. */
interface Sealing {
  pack: PackageRecord;
  inheritance?: Inheritance;
}

type Checkpoint =
  /** Without `pages`, the entry list is still to be made. */
  | { phase: "wait"; from: number; pages?: number }
  | ListPhase
  | { phase: "reconcile"; state: ReconcileProgress; pages: number }
  | (Sealing & { phase: "removed"; from?: RemovalProgress })
  | (Sealing & { phase: "listings"; writings?: ListingFilesProgress })
  | (Sealing & { phase: "check"; from: number })
  | (Sealing & { phase: "borrowed"; from?: InspectionProgress })
  /** From here on the package.json may exist, so the upload can no longer be reopened or aborted. */
  | (Sealing & { phase: "publish" })
  | { phase: "tidy"; pack: PackageRecord; succession?: Succession };

type SealStep = Step<SealInput, Checkpoint>;
type Next = Exclude<Outcome<Checkpoint>, { result: unknown }>;

const sealingOf = ({ pack, inheritance }: Sealing): Sealing => ({ pack, inheritance });

async function waitForVolumes(
  service: Service,
  step: SealStep,
  upload: Row<UploadRecord>,
  { from, pages }: Checkpoint & { phase: "wait" },
): Promise<Next> {
  let first: number | undefined;
  const progress = { phase: "verifying", done: 0, total: 0, unit: "bytes" };
  for await (const rows of scanRows(service.table, volumesOf(step.job.input.id), { from: sixDigits(from) })) {
    for (const row of rows) {
      const volume = row.value;
      if (pages === undefined && volume.number > SENT_VOLUME) break;
      if (volume.state === "open") {
        throw new FirnError("conflict", `Volume ${volume.number} is still open. Complete or discard it first.`);
      }
      // A run that resumed the upload may have asked for digests that the first did not.
      if (volume.state === "verified" && upload.value.checksums?.some((name) => !volume.checksums?.[name])) {
        await startVerifying(service, upload, row as Row<VerifiedVolume>, volume);
        first ??= volume.number;
      }
      if (volume.state !== "verifying") continue;
      first ??= volume.number;
      // A verification that failed before this seal was asked for gets another go.
      if (!step.job.checkpoint) await retryJob(service, volume.job);
      const job = await getJob(service.table, volume.job);
      if (job?.failure)
        throw new FirnError("conflict", `${job.failure.message}\nRun the same command again; what was sent is kept.`);
      progress.done += job?.progress?.done ?? 0;
      progress.total += volume.size;
    }
  }
  if (first === undefined)
    return { checkpoint: pages === undefined ? { phase: "list" } : { phase: "reconcile", state: NOT_STARTED, pages } };
  step.report(progress);
  // Each verification wakes this job when it ends; the timer is for a lost message.
  const waitedSeconds = (service.now() - Date.parse(step.job.createdAt)) / 1000;
  return {
    checkpoint: { phase: "wait", from: first, pages },
    waitSeconds: Math.min(1 + Math.floor(waitedSeconds / 20), 60),
  };
}

/** Rejects the volumes that differ from the entry list, so that the next run sends them again, and fails the seal. */
async function refuse(service: Service, upload: Row<UploadRecord>, found: ReconcileProgress): Promise<never> {
  for (const number of found.faulty) {
    const row = await getRow(service.table, volumeRowKey(upload.value.id, number));
    const failure = { code: "mismatch", message: `Volume ${number} does not hold what was declared.` };
    if (row?.value.state === "verified") await rejectVolume(service, row, { failure, conditions: [unchanged(upload)] });
  }
  const more = found.differenceCount - found.differences.length;
  const lines = [...found.differences, ...(more > 0 ? [`... and ${formatCount(more, "more difference")}.`] : [])];
  const advice = `Nothing was sealed. Run the same command to send ${formatCount(found.faulty.length, "volume")} again.`;
  throw new FirnError("mismatch", [...lines, advice].join("\n"));
}

function reachCurrentLayout(service: Service): Promise<boolean> {
  return requireCurrentLayout(service).then(
    () => true,
    (error) => (hasCode(error, "unavailable") ? false : Promise.reject(error)),
  );
}

async function reconcile(
  service: Service,
  step: SealStep,
  upload: Row<UploadRecord>,
  at: Checkpoint & { phase: "reconcile" },
): Promise<Next> {
  // After an upgrade, the versions before this one cannot be found until the table has been brought up to date.
  if (!(await reachCurrentLayout(service))) return { checkpoint: at, waitSeconds: 1 };
  const { pages } = at;
  const { toc } = step.job.input;
  const reconciler = await Reconciler.resume(service, upload.value, toc, at.state);
  while (reconciler.pages < pages) {
    await reconciler.nextPage();
    step.report({ phase: "comparing", done: reconciler.pages, total: pages, unit: "pages" });
    if (step.timeIsUp() || reconciler.pages % 50 === 0) return { checkpoint: { ...at, state: reconciler.save() } };
  }
  let volumes = 0;
  let storedBytes = 0;
  for await (const rows of scanRows(service.table, volumesOf(upload.value.id))) {
    for (const { value } of rows) {
      await reconciler.accountFor(value);
      volumes++;
      storedBytes += value.state === "verified" ? value.size : 0;
    }
  }
  const found = reconciler.finish();
  if (found.differenceCount > 0) await refuse(service, upload, found);
  const { caller, sponsor, access, links } = upload.value;
  const written = new TocReader(service.table, toc);
  await checkSubfolders(service.table, caller, upload.value.folder, async (path) => (await written.find(path))?.type);
  await checkRoomAtSeal(service.table, upload.value, storedBytes, found.totals);
  const { id, owner, folder, description, keepUntil, importedFrom } = upload.value;
  const roots = (await topEntries(service.table, toc)).map(({ path }) => path);
  const overlapped = await predecessor(service.table, upload.value, roots);
  const own: PackageRecord = {
    is: "package",
    id,
    owner: sponsor ?? owner,
    ...access,
    depositedBy: sponsor && owner,
    importedFrom,
    folder,
    sealedAt: timestamp(service),
    description,
    links,
    totals: found.totals,
    digest: found.digest,
    volumes,
    storedBytes,
    borrowsFrom: found.lenders,
    keepUntil,
    toc,
  };
  return { checkpoint: { phase: "removed", ...(await inherit(service, upload.value, own, overlapped)) } };
}

async function storeListingFiles(
  service: Service,
  step: SealStep,
  at: Checkpoint & { phase: "listings" },
): Promise<Next> {
  const { pack } = at;
  // This job may have come back with an old table, and must not cover the listings of what was sealed since.
  await requireUnsealed(service, pack.id);
  step.report({ phase: "sealing", done: 0, total: LISTING_FILES.length, unit: "listings" });
  for await (const writings of writeListingFiles(service, pack, LISTING_FILES, at.writings)) {
    if (step.timeIsUp()) return { checkpoint: { ...at, writings } };
    await step.save({ ...at, writings });
  }
  if (pack.removed) await writeRemovedFile(service, pack);
  return { checkpoint: { phase: "check", ...sealingOf(at), from: 0 } };
}

/** Checks that borrowed bytes are still there: the client chose not to send them when it planned, which may be days ago. */
async function checkBorrowed(service: Service, step: SealStep, at: Checkpoint & { phase: "borrowed" }): Promise<Next> {
  const { problem, next } = await inspectBorrowed(service, at.pack, { from: at.from, stop: step.timeIsUp });
  if (problem) {
    const advice = "Nothing was sealed. Run the same command to send its files again.";
    throw new FirnError("mismatch", `${problem}\n${advice}`);
  }
  return { checkpoint: next ? { ...at, from: next } : { phase: "publish", ...sealingOf(at) } };
}

async function publish(service: Service, serial: string, { pack, inheritance }: Sealing): Promise<Next> {
  await publishPackage(service, pack, serial, inheritance?.descent);
  await afterSeal(service, pack);
  const ruled = inheritance?.asked && (await applySeriesRule(service, pack, inheritance.asked));
  const succession = inheritance?.succession && { ...inheritance.succession, ruleProblem: ruled?.problem };
  return { checkpoint: { phase: "tidy", pack: { ...pack, ...ruled?.access }, succession } };
}

async function advance(service: Service, step: SealStep, at: Checkpoint): Promise<Outcome<Checkpoint>> {
  const { input } = step.job;
  if (at.phase === "tidy") {
    // An invitee is told nothing of the owner's earlier versions.
    const shown = at.pack.depositedBy ? withoutRemovals(at.pack) : at.pack;
    return (await tidyAfterSeal(service, at.pack, input.serial, step.timeIsUp))
      ? { result: { ...describePackage(shown), succession: at.succession } satisfies SealResult }
      : { checkpoint: at };
  }
  if (at.phase === "publish") return publish(service, input.serial, at);
  const upload = await uploadOfJob(service.table, input);
  if (upload?.value.job !== step.job.id) {
    throw new FirnError(
      "conflict",
      upload?.value.failure?.message ?? `The upload ${input.id} is no longer being sealed.`,
    );
  }
  if (at.phase === "wait") return waitForVolumes(service, step, upload, at);
  if (at.phase === "list") {
    const pages = await listForClient(service, step, upload, input.file as SentFile, at);
    return { checkpoint: pages === undefined ? (step.job.checkpoint ?? at) : { phase: "wait", from: 0, pages } };
  }
  if (at.phase === "reconcile") return reconcile(service, step, upload, at);
  if (at.phase === "removed") {
    const sealing = { upload: upload.value, pack: at.pack, pages: input.removedPages ?? 0 };
    const listed = await listRemovedPaths(service, sealing, step.timeIsUp, at.from);
    return {
      checkpoint:
        "next" in listed ? { ...at, from: listed.next } : { phase: "listings", ...sealingOf(at), pack: listed.pack },
    };
  }
  if (at.phase === "listings") return storeListingFiles(service, step, at);
  if (at.phase === "borrowed") return checkBorrowed(service, step, at);
  const from = await checkVolumesAreThere(service, upload, at.from, step.timeIsUp);
  return { checkpoint: from === undefined ? { phase: "borrowed", ...sealingOf(at) } : { ...at, from } };
}

export const sealJob: JobKind<SealInput, Checkpoint> = {
  name: "seal",
  priority: "high",
  cancellation: ({ checkpoint }) =>
    checkpoint?.phase === "publish" || checkpoint?.phase === "tidy"
      ? { stops: false, note: "The package is being published. `firn rm` can delete it afterwards." }
      : { stops: true, note: "What was sent is kept. Run the same command to seal it, or `firn uploads abort`." },
  async run(service, step) {
    for (;;) {
      const outcome = await advance(
        service,
        step,
        step.job.checkpoint ?? { phase: "wait", from: 0, pages: step.job.input.pages },
      );
      if ("result" in outcome || outcome.waitSeconds || step.timeIsUp()) return outcome;
      await step.save(outcome.checkpoint);
    }
  },

  /** Hands the upload back to its owner with the reason. Past the point of no return, the next run retries this job. */
  async onFailure({ table }, job, failure) {
    if (job.checkpoint?.phase === "publish" || job.checkpoint?.phase === "tidy") return;
    await dropTocs(table, job.input.toc);
    await untilWon(async () => {
      const row = await uploadOfJob(table, job.input);
      if (row?.value.job !== job.id) return undefined;
      const reopened: UploadRecord = { ...row.value, state: "open", job: undefined, lister: undefined, failure };
      return (await table.transact([replace(row, reopened)])) ? undefined : LOST_RACE;
    });
  },
};
