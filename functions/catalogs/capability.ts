import type { Capability } from "../jobs/job.ts";
import { redactJob } from "./clearance.ts";
import { updateJob, updateStaleCatalogs } from "./update.ts";

export const CATALOGING: Capability = { jobs: [updateJob, redactJob], chores: [updateStaleCatalogs] };
