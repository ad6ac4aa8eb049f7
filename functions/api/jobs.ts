import { z } from "zod";
import { Job } from "../../shared/api/jobs.ts";
import { FirnError } from "../../shared/errors.ts";
import { mayManage } from "../access/policy.ts";
import { describeJob, getJob } from "../jobs/job.ts";
import { type Route, route } from "./route.ts";

export const jobRoutes: Route[] = [
  route({
    method: "get",
    path: "/jobs/{job}",
    summary: "A job's state, progress and result",
    params: z.object({ job: z.coerce.number().int().min(1) }),
    answer: Job,
    async handle({ service, caller, params }) {
      const job = await getJob(service.table, params.job);
      if (!job || !mayManage(caller, job)) throw new FirnError("not-found", `There is no job ${params.job}.`);
      return describeJob(job);
    },
  }),
];
