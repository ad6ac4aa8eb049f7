/** The job behind `firn verify`: waits for any recall, checks a selection's volumes and listings, and names damaged files. */

import type { Selection } from "../../../shared/api/files.ts";
import type { Verification, VerifyRequest } from "../../../shared/api/fixity.ts";
import { FirnError, isErrorCode } from "../../../shared/errors.ts";
import type { Caller } from "../../core/access/policy.ts";
import {
  checkSelection,
  collectVolumes,
  describeSelection,
  type SelectionProgress,
  volumesOfJob,
} from "../../core/folders/selection.ts";
import { type Allowance, admitWork } from "../../core/jobs/allowance.ts";
import { getJob, type JobKind, type JobRecord, type Step, startJob } from "../../core/jobs/job.ts";
import { disguiseLenders } from "../../core/packages/aliases.ts";
import { readablePackage } from "../../core/packages/heads.ts";
import { volumesOf } from "../../core/packages/records.ts";
import { type VolumeRef, volumeName } from "../../core/packages/volumes.ts";
import type { Service } from "../../core/service.ts";
import { drop, dropRows, put, scanRows } from "../../stores/rows.ts";
import type { RowSet } from "../../stores/schema.ts";
import { keyIn } from "../../stores/schema.ts";
import type { Table, Write } from "../../stores/table.ts";
import { startRecall } from "../recall/recalls.ts";
import { checkVolume, type PausedRead, type VolumeVerdict } from "./check-volume.ts";
import { type DamageSearchProgress, nameDamagedFiles } from "./damaged-files.ts";
import { listingsDue, noteListingsDue, type VerifyListingsProgress, verifyListings } from "./verify-listings.ts";

const MAX_VOLUMES_NAMED = 100;

interface Input {
  caller: Caller;
  selection: Selection;
  /** The recall job to wait for. */
  recall?: number;
}

type VolumeCounts = Omit<Verification, "files" | "damagedFiles" | "damagedFileCount" | "damagedListings">;

interface Checkpoint {
  found: SelectionProgress;
  tally: VolumeCounts;
  paused?: PausedRead;
  /** The search for the files that lie in damaged volumes. */
  naming?: DamageSearchProgress;
  listings?: VerifyListingsProgress;
}

const NONE = { volumes: 0, bytes: 0 };
const NO_COUNTS: VolumeCounts = { read: NONE, presence: NONE, coldAgain: 0, damagedVolumeCount: 0, damagedVolumes: [] };

/** A `fileless` volume holds only directories, links and empty files, so no recall brings it. */
type DueVolume = VolumeRef & { fileless?: true };
const dueVolumes = (job: number): RowSet<DueVolume> => volumesOfJob(job);

/** For a whole folder, the listings to check are those of the packages that hold its files' bytes. */
const isWholeFolder = (selection: Selection): boolean => selection.package === undefined && !selection.patterns?.length;

/**
 * For a whole package, marks all its own volumes as due and `fileless`. Call it before collectVolumes, which
 * overwrites the rows of the volumes that do hold files.
 */
async function addOwnVolumes(table: Table, job: number, { caller, selection }: Input): Promise<void> {
  if (selection.package === undefined || selection.path || selection.at || selection.patterns?.length) return;
  const { id } = await readablePackage(table, caller, selection.package);
  await table.batch([noteListingsDue(job, id)]);
  for await (const rows of scanRows(table, volumesOf(id))) {
    const own = rows.map(({ value }): DueVolume => ({ package: id, volume: value.number, fileless: true }));
    await table.batch(own.map((at) => put(keyIn(dueVolumes(job), volumeName(at)), at)));
  }
}

/** False while the recall is under way. Throws if it has failed or was cancelled. */
async function isRecalled(table: Table, step: Step<Input, Checkpoint>, id: number): Promise<boolean> {
  const { state, failure, progress } = (await getJob(table, id)) ?? {};
  if (state === "done") return true;
  if (state !== "queued" && state !== "running") {
    const cause = failure ? `failed: ${failure.message}` : "was cancelled.";
    throw new FirnError(
      isErrorCode(failure?.code) ? failure.code : "conflict",
      `Nothing was checked, since recall ${id} ${cause}`,
    );
  }
  if (progress) step.report(progress);
  return false;
}

function addVerdict(tally: VolumeCounts, at: DueVolume, verdict: VolumeVerdict, recalled: boolean): VolumeCounts {
  if (verdict.is === "sound") {
    const { volumes, bytes } = tally[verdict.how];
    const coldAgain = tally.coldAgain + (recalled && verdict.how === "presence" && !at.fileless ? 1 : 0);
    return { ...tally, coldAgain, [verdict.how]: { volumes: volumes + 1, bytes: bytes + verdict.size } };
  }
  if (verdict.is !== "damaged") return tally;
  const named = [...tally.damagedVolumes, { package: at.package, volume: at.volume, reason: verdict.reason }];
  return {
    ...tally,
    damagedVolumeCount: tally.damagedVolumeCount + 1,
    damagedVolumes: named.slice(0, MAX_VOLUMES_NAMED),
  };
}

export const verifyJob: JobKind<Input, Checkpoint> = {
  name: "verify",
  priority: "low",
  cancellation: ({ input: { recall } }) => ({
    stops: true,
    note: recall === undefined ? undefined : `Its recall is job ${recall}, which is not cancelled with it.`,
  }),
  async run(service, step) {
    const { table } = service;
    const { msLeft, timeIsUp } = step;
    const { id, input, checkpoint, createdAt } = step.job;
    let { found, tally = NO_COUNTS, paused } = checkpoint ?? {};
    if (!found) await addOwnVolumes(table, id, input);
    if (!found?.done) found = await collectVolumes(table, { id, ...input }, timeIsUp, found);
    if (!found.done) return { checkpoint: { found, tally } };
    if (input.recall !== undefined && !(await isRecalled(table, step, input.recall))) {
      const waited = (service.now() - Date.parse(createdAt)) / 1000;
      return { checkpoint: { found, tally }, waitSeconds: Math.min(1 + Math.floor(waited / 10), 300) };
    }
    for await (const rows of scanRows(table, dueVolumes(id))) {
      for (const row of rows) {
        const before = tally.read.bytes + tally.presence.bytes;
        const total = found.bytes;
        const onProgress = (offset: number): void =>
          step.report({ phase: "checking", done: Math.min(before + offset, total), total, unit: "bytes" });
        const verdict = await checkVolume(service, input.caller.name, row.value, {
          from: paused,
          msLeft,
          timeIsUp,
          onProgress,
        });
        if (verdict.is === "paused") return { checkpoint: { found, tally, paused: verdict.paused } };
        paused = undefined;
        tally = addVerdict(tally, row.value, verdict, input.recall !== undefined);
        const listings = isWholeFolder(input.selection) ? [noteListingsDue(id, row.value.package)] : [];
        await step.commit({ found, tally }, [drop(row), ...listings]);
        if (timeIsUp()) return { checkpoint: { found, tally } };
      }
    }
    const save = (listings: VerifyListingsProgress, writes: Write[]): Promise<boolean> =>
      step.commit({ found, tally, listings, naming: checkpoint?.naming }, writes);
    const listings = await verifyListings(service, { id, ...input }, { msLeft, timeIsUp, save }, checkpoint?.listings);
    if (!listings.done) return { checkpoint: { found, tally, listings } };
    const naming =
      tally.damagedVolumeCount > 0 ? await nameDamagedFiles(service, input, step, checkpoint?.naming) : undefined;
    if (naming && !naming.done) return { checkpoint: { found, tally, listings, naming } };
    const files = { files: found.files, damagedFileCount: naming?.count ?? 0, damagedFiles: naming?.files ?? [] };
    await disguiseLenders(table, input.caller, tally.damagedVolumes);
    const damagedListings = listings.damaged.length > 0 ? listings.damaged : undefined;
    return { result: { ...files, ...tally, damagedListings } satisfies Verification };
  },

  async onFailure({ table }, job) {
    await dropRows(table, dueVolumes(job.id));
    await dropRows(table, listingsDue(job.id));
  },
};

const VERIFICATIONS: Allowance = { name: "verifications", maxOpen: 100, maxKept: 200 };

/** If the recall that it asks for is refused, no verification is started. */
export async function startVerification(service: Service, caller: Caller, request: VerifyRequest): Promise<JobRecord> {
  const { recall, tier, ...selection } = request;
  if (tier && !recall) throw new FirnError("invalid", "A tier says how fast to recall, so it needs `recall`.");
  await checkSelection(service.table, caller, selection);
  const id = await admitWork(service, caller, VERIFICATIONS);
  const recalling = recall ? await startRecall(service, caller, { ...selection, tier }) : undefined;
  const input = { caller, selection, recall: recalling?.id };
  return (await startJob(service, verifyJob, {
    id,
    owner: caller.name,
    subject: describeSelection(selection),
    input,
  })) as JobRecord;
}
