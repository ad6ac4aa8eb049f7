import type { Capability } from "../jobs/job.ts";

export const TAGS: Capability = { jobs: [], chores: [] };
