import type { Feature } from "../../core/feature.ts";
import { CATALOG_ENTRIES } from "./entries.ts";
import { redactJob } from "./redaction.ts";
import { updateJob, updateStaleCatalogs } from "./update.ts";

export const CATALOGING: Feature = {
  jobs: [updateJob, redactJob],
  chores: [updateStaleCatalogs],
  entries: [CATALOG_ENTRIES],
};
