import type { Feature } from "../feature.ts";
import { checkRoomForTransfer } from "./quotas.ts";
import { countingRows } from "./records.ts";

export const QUOTAS: Feature = { packageRows: countingRows, beforeTransfer: checkRoomForTransfer };
