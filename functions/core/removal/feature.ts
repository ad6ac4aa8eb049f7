import type { Feature } from "../feature.ts";
import { removeScratchJob } from "./remove.ts";

export const REMOVAL: Feature = { jobs: [removeScratchJob] };
