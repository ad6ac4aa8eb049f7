import type { Feature } from "../../core/feature.ts";
import { copyAcknowledged, copyJob, discardCopy, startCopyIfDue } from "./copying.ts";
import { TAG_ENTRIES } from "./entries.ts";
import { importJob } from "./import.ts";
import { dropAbandonedImports, unstageJob } from "./staging.ts";
import { tagJob } from "./tag.ts";

export const TAGS: Feature = {
  jobs: [tagJob, importJob, unstageJob, copyJob],
  chores: [dropAbandonedImports, startCopyIfDue],
  entries: [TAG_ENTRIES],
  // Lost pages are among the gaps of the search index, which reads the same ones.
  index: { reset: discardCopy, fill: copyAcknowledged, async *gaps() {} },
};
