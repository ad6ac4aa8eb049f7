import type { Feature } from "../../core/feature.ts";
import { put } from "../../stores/rows.ts";
import { indexGaps } from "./gaps.ts";
import { indexPending } from "./indexing.ts";
import { HAS_DELETED, queueHead, queuePackage } from "./records.ts";
import { remakeIndex } from "./remake.ts";
import { searchJob } from "./search.ts";
import { startUpkeepIfDue, upkeepJob } from "./upkeep.ts";

export const SEARCH: Feature = {
  jobs: [searchJob, upkeepJob],
  chores: [startUpkeepIfDue],
  onSeal: (pack) => [queuePackage(pack), queueHead(pack.id)],
  onHeadChange: (id) => [queueHead(id)],
  onPurge: () => [put(HAS_DELETED, null)],
  index: { reset: remakeIndex, fill: indexPending, gaps: indexGaps },
};
