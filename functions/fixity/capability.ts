import type { Capability } from "../jobs/job.ts";

export const FIXITY: Capability = { jobs: [], chores: [] };
