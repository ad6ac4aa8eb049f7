import type { Capability } from "../jobs/job.ts";
import { importJob } from "./import.ts";
import { dropAbandonedImports, unstageJob } from "./staging.ts";
import { tagJob } from "./tag.ts";

export const TAGS: Capability = { jobs: [tagJob, importJob, unstageJob], chores: [dropAbandonedImports] };
