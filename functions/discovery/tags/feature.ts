import type { Feature } from "../../core/feature.ts";
import { TAG_ENTRIES } from "./entries.ts";
import { importJob } from "./import.ts";
import { dropAbandonedImports, unstageJob } from "./staging.ts";
import { tagJob } from "./tag.ts";

export const TAGS: Feature = {
  jobs: [tagJob, importJob, unstageJob],
  chores: [dropAbandonedImports],
  entries: [TAG_ENTRIES],
};
