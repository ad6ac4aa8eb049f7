import type { Feature } from "../feature.ts";
import { abortAbandonedUploads, abortJob } from "./abort.ts";
import { sealJob } from "./seal.ts";
import { verifyVolumeJob } from "./verify-volume.ts";

export const INGEST: Feature = { jobs: [verifyVolumeJob, sealJob, abortJob], chores: [abortAbandonedUploads] };
