import type { Feature } from "../feature.ts";
import { PACKAGE_ENTRIES } from "./entries.ts";
import { relistIfOutdated, relistJob } from "./layout.ts";
import { mergeVersionsIfDue, mergeVersionsJob } from "./merge-job.ts";

export const SEALED_PACKAGES: Feature = {
  jobs: [relistJob, mergeVersionsJob],
  chores: [relistIfOutdated, mergeVersionsIfDue],
  afterSeal: mergeVersionsIfDue,
  entries: [PACKAGE_ENTRIES],
};
