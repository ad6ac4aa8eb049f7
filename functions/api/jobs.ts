import { z } from "zod";
import { CancelledJob, Job } from "../../shared/api/jobs.ts";
import { FirnError } from "../../shared/errors.ts";
import { admitCancelling, type Caller, mayFollow } from "../core/access/policy.ts";
import { requestCancellation } from "../core/jobs/cancel.ts";
import { awaitJob, describeJob, getJob, type JobRecord, jobKey, kindOf, listedJobs } from "../core/jobs/job.ts";
import type { Service } from "../core/service.ts";
import { recallJob } from "../preservation/recall/plan.ts";
import { cancelRecall } from "../preservation/recall/recalls.ts";
import type { RecallJob } from "../preservation/recall/records.ts";
import { getRows, pageOfRows } from "../stores/rows.ts";
import { PageQuery } from "./cursors.ts";
import { pageOf, type Route, route } from "./route.ts";

export const JobParams = z.object({ job: z.coerce.number().int().min(1) });

/** Long enough for a job that is not running to clean up, so that the answer shows it cancelled. */
const CANCEL_WAIT_MS = 1000;

const maySee = (service: Service, caller: Caller, job: JobRecord): boolean =>
  kindOf(service, job)?.adminOnly ? caller.admin : mayFollow(caller, job);

async function findJob(service: Service, caller: Caller, id: number): Promise<JobRecord> {
  const job = await getJob(service.table, id);
  if (job && maySee(service, caller, job)) return job;
  throw new FirnError("not-found", `There is no job ${id}.`);
}

/** Returns the note for the caller. */
async function cancel(service: Service, caller: Caller, job: JobRecord): Promise<string | undefined> {
  if (job.kind === recallJob.name) {
    await cancelRecall(service, job as RecallJob);
    return "Restores that have begun cannot be stopped. What was paid for the others is given back.";
  }
  admitCancelling(caller, job);
  return requestCancellation(service, job.id, caller.name);
}

export const jobRoutes: Route[] = [
  route({
    method: "get",
    path: "/jobs",
    audience: "user",
    summary: "The caller's jobs, newest first; for an administrator, everyone's",
    query: PageQuery,
    answer: pageOf(Job),
    async handle({ service, caller, query }) {
      const { table } = service;
      const { values, next } = await pageOfRows(
        table,
        listedJobs(caller.admin ? undefined : caller.name),
        query.cursor,
      );
      const items: Job[] = [];
      for (const row of await getRows(table, values.map(jobKey)))
        if (row && maySee(service, caller, row.value)) items.push(describeJob(row.value));
      return { items, next };
    },
  }),
  route({
    method: "get",
    path: "/jobs/{job}",
    audience: "anyone",
    summary: "A job's state, progress and result",
    params: JobParams,
    answer: Job,
    handle: async ({ service, caller, params }) => describeJob(await findJob(service, caller, params.job)),
  }),
  route({
    method: "delete",
    path: "/jobs/{job}",
    audience: "holder",
    summary: "Cancel a job; one that is running stops at its next checkpoint. 409 if it has ended or must be finished",
    params: JobParams,
    answer: CancelledJob,
    async handle({ service, caller, params }) {
      const job = await findJob(service, caller, params.job);
      const note = await cancel(service, caller, job);
      const now = (await awaitJob(service.table, job.id, CANCEL_WAIT_MS)) ?? job;
      return { ...describeJob(now), note: now.state === "done" ? "It ended before it could be stopped." : note };
    },
  }),
];
