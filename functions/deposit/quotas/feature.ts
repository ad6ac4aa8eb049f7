import type { Feature } from "../../core/feature.ts";
import { checkRoomForTransfer } from "./quotas.ts";
import { countingRows } from "./records.ts";
import { updateAllTotals } from "./totals.ts";

export const QUOTAS: Feature = {
  chores: [updateAllTotals],
  packageRows: countingRows,
  beforeTransfer: checkRoomForTransfer,
};
