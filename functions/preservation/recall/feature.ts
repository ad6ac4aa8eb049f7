import type { Feature } from "../../core/feature.ts";
import { closeRecallJob } from "./close.ts";
import { dispatchJob, keepDispatching } from "./dispatch.ts";
import { RECALL_ENTRIES } from "./entries.ts";
import { recallJob } from "./plan.ts";

export const RECALL: Feature = {
  jobs: [recallJob, dispatchJob, closeRecallJob],
  chores: [keepDispatching],
  entries: [RECALL_ENTRIES],
};
