import type { Capability } from "../jobs/job.ts";

export const RECALL: Capability = { jobs: [], chores: [] };
