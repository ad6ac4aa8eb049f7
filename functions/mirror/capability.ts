import type { Capability } from "../jobs/job.ts";

export const MIRROR: Capability = { jobs: [], chores: [] };
