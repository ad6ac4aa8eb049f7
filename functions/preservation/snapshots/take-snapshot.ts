/** Keeps a recent snapshot of the journal in the bucket, so that people can sign in soon after the table is lost. */

import { SERVICE } from "../../core/access/policy.ts";
import { SnapshotTable } from "../../core/access/snapshot-table.ts";
import { ensureJob, hasJustFailed, type JobKind } from "../../core/jobs/job.ts";
import { isBehind } from "../../core/journal/behind.ts";
import { catchUp, journalPosition } from "../../core/journal/journal.ts";
import { isWhole, newestSnapshot, snapshotNumbers, snapshotPrefix } from "../../core/journal/snapshots.ts";
import { removeScratch } from "../../core/removal/remove.ts";
import type { Service } from "../../core/service.ts";
import { drop, getRow, put } from "../../stores/rows.ts";
import { partition } from "../../stores/schema.ts";

const ENTRIES_PER_SNAPSHOT = 250;

const JOB = partition("snapshots").row<number>("job");
/** How long the journal was when the job last ended. */
const LAST_RUN = partition("snapshots").row<number>("entry");

async function removeSnapshots(service: Service, except?: number): Promise<void> {
  for (const number of await snapshotNumbers(service.objects))
    if (number !== except) await removeScratch(service, snapshotPrefix(number));
}

/** For when they cannot be trusted. The next sweep makes one from the journal's first entry on. */
export async function discardSnapshots(service: Service): Promise<void> {
  await removeSnapshots(service);
  await service.table.transact([drop(LAST_RUN)]);
}

/** Each step stores a snapshot that reaches further, so it needs no checkpoint. It reads the bucket, and not the table. */
export const snapshotJob: JobKind<null, null> = {
  name: "snapshot-journal",
  internal: true,
  transient: true,
  adminOnly: true,
  async run(service, step) {
    const applied = await catchUp(service, step.timeIsUp);
    if (applied === undefined) return { checkpoint: null };
    // Nothing can be removed until the rebuild has ended. The sweep then starts this again.
    if (applied < ENTRIES_PER_SNAPSHOT || (await isBehind(service.table))) return { result: null };
    const newest = await newestSnapshot(service);
    const base = newest && (await isWhole(service.objects, newest)) ? newest : undefined;
    const table = new SnapshotTable(service, base);
    const end = await table.follow(step.timeIsUp);
    if (table.last.number > (base?.number ?? 0)) await table.save();
    await removeSnapshots(service, table.last.number);
    if (end === "stopped") return { checkpoint: null };
    await service.table.transact([put(LAST_RUN, applied)]);
    return { result: null };
  },
};

/** For the sweep. The job also replays a long journal without the sweep's pauses, unless a rebuild does that. */
export async function snapshotIfDue(service: Service): Promise<void> {
  const { table } = service;
  const [{ applied, behind }, lastRun] = await Promise.all([journalPosition(table), getRow(table, LAST_RUN)]);
  const isDue = behind || applied - (lastRun?.value ?? 0) >= ENTRIES_PER_SNAPSHOT;
  if (!isDue || (await isBehind(table)) || (await hasJustFailed(service, JOB))) return;
  await ensureJob(service, JOB, snapshotJob, { owner: SERVICE.name, subject: "the journal", input: null });
}
