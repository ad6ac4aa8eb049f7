import type { Feature } from "../../core/feature.ts";
import { redactJob } from "./clearance.ts";
import { CATALOG_ENTRIES } from "./entries.ts";
import { updateJob, updateStaleCatalogs } from "./update.ts";

export const CATALOGING: Feature = {
  jobs: [updateJob, redactJob],
  chores: [updateStaleCatalogs],
  entries: [CATALOG_ENTRIES],
};
