/** Recalls as the API shows them. */

import type { Recall, RecallVolume } from "../../../shared/api/recalls.ts";
import type { Page } from "../../../shared/client/connection.ts";
import { FirnError } from "../../../shared/errors.ts";
import { type Caller, mayFollow } from "../../core/access/policy.ts";
import { volumesOfJob } from "../../core/folders/selection.ts";
import { getJob, jobKey, listedJobs } from "../../core/jobs/job.ts";
import { getVolumes, stateOf } from "../../core/packages/volumes.ts";
import type { Service } from "../../core/service.ts";
import { getRow, getRows, pageOfRows } from "../../stores/rows.ts";
import { chargedFor } from "./budget.ts";
import { recallJob } from "./plan.ts";
import { type RecallJob, type RecallRecord, recallKey } from "./records.ts";

const FELL_BACK = "S3 had no expedited capacity, so some volumes come at the standard tier.";
const GOING_COLD = "Some volumes are on their way to the cold tier. They can be read now, and are restored once there.";

function describeState(job: RecallJob, recall: RecallRecord, now: number): Pick<Recall, "state"> & Partial<Recall> {
  const { plan, walk, outlook } = recall;
  if (job.state === "failed" && job.result && plan && walk.lost) {
    const progress = { done: plan.quote.volumes - walk.lost.count, total: plan.quote.volumes };
    return { state: "failed", failure: job.failure, lost: walk.lost.count, until: walk.until, progress };
  }
  if (job.state === "cancelled" || job.state === "failed") return { state: job.state, failure: job.failure };
  if (job.input.dryRun || !plan) return { state: job.state === "done" ? "quoted" : "planning" };
  const total = plan.quote.volumes;
  if (job.state === "done") {
    const state = walk.until && Date.parse(walk.until) <= now ? "expired" : "ready";
    return { state, until: walk.until, progress: { done: total, total } };
  }
  if (!outlook) return { state: "planning" };
  const { place, done, estimate } = outlook;
  if (place) return { state: "queued", place };
  return { state: "recalling", progress: { done, total }, estimate, ...(outlook.goingCold && { note: GOING_COLD }) };
}

async function describe(service: Service, job: RecallJob): Promise<Recall> {
  const { id, subject, owner, createdAt } = job;
  const [row, usd] = await Promise.all([getRow(service.table, recallKey(id)), chargedFor(service, job)]);
  if (!row) throw new FirnError("internal", `Recall ${id} has no record.`);
  const { tier, days, plan, walk } = row.value;
  const order = { tier, days, quote: plan?.quote, usd, note: walk.fellBack ? FELL_BACK : undefined };
  return { id, subject, owner, createdAt, ...order, ...describeState(job, row.value, service.now()) };
}

/** Checks no rights: call it only for a recall that the caller may see. */
export async function describeRecall(service: Service, id: number): Promise<Recall> {
  return describe(service, (await getJob(service.table, id)) as RecallJob);
}

/** The recalls among one page of jobs, which may be none. */
export async function listRecalls(service: Service, caller: Caller, cursor?: string): Promise<Page<Recall>> {
  const { values, next } = await pageOfRows(service.table, listedJobs(caller.admin ? undefined : caller.name), cursor);
  const rows = await getRows(service.table, values.map(jobKey));
  const jobs = rows
    .map((row) => row?.value)
    .filter((job): job is RecallJob => job?.kind === recallJob.name && mayFollow(caller, job));
  return { items: await Promise.all(jobs.map((job) => describe(service, job))), next };
}

/** Reads only the table, since the dispatcher keeps these volumes' states up to date there. */
export async function listRecallVolumes(service: Service, id: number, cursor?: string): Promise<Page<RecallVolume>> {
  const { values, next } = await pageOfRows(service.table, volumesOfJob(id), cursor);
  const volumes = await getVolumes(service.table, values);
  const items = values.flatMap((at, index) => {
    const volume = volumes[index];
    return volume ? { ...at, state: stateOf(volume, service.now()) } : [];
  });
  return { items, next };
}
