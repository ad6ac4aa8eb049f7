import type { Capability } from "../jobs/job.ts";
import { closeRecallJob } from "./close.ts";
import { dispatchJob, keepDispatching } from "./dispatch.ts";
import { recallJob } from "./plan.ts";

export const RECALL: Capability = { jobs: [recallJob, dispatchJob, closeRecallJob], chores: [keepDispatching] };
