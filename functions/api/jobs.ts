import { z } from "zod";
import { Job } from "../../shared/api/jobs.ts";
import { FirnError } from "../../shared/errors.ts";
import { mayFollow } from "../access/policy.ts";
import { describeJob, getJob, jobKey, listedJobs } from "../jobs/job.ts";
import { getRows, pageOfRows } from "../stores/rows.ts";
import { PageQuery } from "./cursors.ts";
import { pageOf, type Route, route } from "./route.ts";

export const JobParams = z.object({ job: z.coerce.number().int().min(1) });

export const jobRoutes: Route[] = [
  route({
    method: "get",
    path: "/jobs",
    audience: "user",
    summary: "The caller's jobs, newest first; for an administrator, everyone's",
    query: PageQuery,
    answer: pageOf(Job),
    async handle({ service: { table }, caller, query }) {
      const { values, next } = await pageOfRows(
        table,
        listedJobs(caller.admin ? undefined : caller.name),
        query.cursor,
      );
      return {
        items: (await getRows(table, values.map(jobKey))).flatMap((row) =>
          row && mayFollow(caller, row.value) ? describeJob(row.value) : [],
        ),
        next,
      };
    },
  }),
  route({
    method: "get",
    path: "/jobs/{job}",
    audience: "anyone",
    summary: "A job's state, progress and result",
    params: JobParams,
    answer: Job,
    async handle({ service, caller, params }) {
      const job = await getJob(service.table, params.job);
      if (!job || !mayFollow(caller, job)) throw new FirnError("not-found", `There is no job ${params.job}.`);
      return describeJob(job);
    },
  }),
];
