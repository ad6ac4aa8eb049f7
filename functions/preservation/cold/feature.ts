import type { Feature } from "../../core/feature.ts";
import { coolJob, freezeJob, startCooling } from "./freeze.ts";

export const COLD_TIER: Feature = { jobs: [coolJob, freezeJob], afterSeal: startCooling };
