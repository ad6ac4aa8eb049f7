import type { Feature } from "../../core/feature.ts";
import { checkRoomForTransfer } from "./quotas.ts";
import { countingRows } from "./records.ts";

export const QUOTAS: Feature = { packageRows: countingRows, beforeTransfer: checkRoomForTransfer };
