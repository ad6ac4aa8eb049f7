/**
 * The recalls that are under way: loading them for a step of the dispatcher, saving their progress, and ending them.
 */

import type { Tier } from "../../../shared/api/files.ts";
import type { Failure } from "../../../shared/api/jobs.ts";
import { isOpen, type JobRecord, jobKey, openJobKey, startJob } from "../../core/jobs/job.ts";
import type { VerifiedVolume } from "../../core/packages/records.ts";
import type { VolumeRef } from "../../core/packages/volumes.ts";
import { type Service, timestamp } from "../../core/service.ts";
import { drop, getRow, getRows, LOST_RACE, remove, replace, scanRows, untilWon } from "../../stores/rows.ts";
import { closeRecallJob } from "./close.ts";
import { ACTIVE_RECALLS, activeRecallKey, type RecallJob, type RecallRecord, recallKey } from "./records.ts";

/** A recall's record, with what the dispatcher keeps in memory during one step. */
export interface ActiveRecall extends RecallRecord {
  job: RecallJob;
  plan: NonNullable<RecallRecord["plan"]>;
  /** The next volumes of its pass, as far as they have been read. */
  ahead: { at: VolumeRef; volume?: VerifiedVolume }[];
  /** `walk` and `outlook` as they were last stored, as JSON, so that an unchanged record is not written again. */
  stored: string;
  failure?: Failure;
}

/** The tier and days that a recall wants of the store. */
export const restoreOptionsOf = ({ tier, days, walk }: ActiveRecall): { tier: Tier; days: number } => ({
  tier,
  days: days + (walk.extraDays ?? 0),
});

const storedPart = ({ walk, outlook }: RecallRecord): string => JSON.stringify([walk, outlook]);

/** Removes a recall from the active ones, ends its job with `ending` unless it has ended, and starts its close job. */
export function endRecall(service: Service, id: number, ending?: Partial<JobRecord>): Promise<void> {
  return untilWon(async () => {
    const [listed, row] = await Promise.all([
      getRow(service.table, activeRecallKey(id)),
      getRow(service.table, jobKey(id)),
    ]);
    if (!listed || !row) return undefined;
    const ended = { ...row.value, ...ending, checkpoint: undefined, updatedAt: timestamp(service) };
    const writes = [remove(listed), ...(isOpen(row.value) ? [replace(row, ended), drop(openJobKey(id))] : [])];
    const about = { owner: ended.owner, subject: `recall ${id}`, input: { recall: id } };
    return (await startJob(service, closeRecallJob, about, () => writes)) ? undefined : LOST_RACE;
  });
}

/** The recalls that are paid for, by job id, oldest first. Any whose job has ended is closed instead. */
export async function readActiveRecalls(service: Service): Promise<Map<number, ActiveRecall>> {
  const recalls = new Map<number, ActiveRecall>();
  for await (const rows of scanRows(service.table, ACTIVE_RECALLS)) {
    const ids = rows.map(({ value }) => value);
    const jobs = await getRows(service.table, ids.map(jobKey));
    const records = await getRows(service.table, ids.map(recallKey));
    for (const [index, id] of ids.entries()) {
      const job = jobs[index]?.value as RecallJob;
      const record = records[index]?.value;
      if (!isOpen(job)) await endRecall(service, id);
      else if (record?.plan && !job.input.dryRun)
        recalls.set(id, { ...record, plan: record.plan, job, ahead: [], stored: storedPart(record) });
    }
  }
  return recalls;
}

/** Stores only `walk` and `outlook`, since a request to upgrade the recall may be changing its tier meanwhile. */
export async function saveProgress({ table }: Service, recall: ActiveRecall): Promise<void> {
  if (storedPart(recall) === recall.stored) return;
  const { walk, outlook, plan, job } = recall;
  await untilWon(async () => {
    const row = await getRow(table, recallKey(job.id));
    return !row || (await table.transact([replace(row, { ...row.value, walk, outlook })])) ? undefined : LOST_RACE;
  });
  recall.stored = storedPart(recall);
  const row = await getRow(table, jobKey(job.id));
  const phase = outlook?.place ? "waiting in line" : "recalling";
  const progress = { phase, done: outlook?.done ?? 0, total: plan.quote.volumes, unit: "volumes" };
  // A write to a running job would take its lease away.
  if (row?.value.state === "queued") await table.transact([replace(row, { ...row.value, progress })]);
}
