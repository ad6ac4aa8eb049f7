import type { Feature } from "../core/feature.ts";
import { sealJob } from "./sealing/seal.ts";
import { abortAbandonedUploads, abortJob } from "./uploads/abort.ts";
import { verifyVolumeJob } from "./verification/verify-volume.ts";

export const DEPOSIT: Feature = { jobs: [verifyVolumeJob, sealJob, abortJob], chores: [abortAbandonedUploads] };
