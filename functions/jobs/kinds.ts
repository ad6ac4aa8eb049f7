import { abortJob } from "../ingest/abort.ts";
import { sealJob } from "../ingest/seal.ts";
import { verifyVolumeJob } from "../ingest/verify-volume.ts";
import type { JobKind } from "./job.ts";

/** Every kind of job that a worker can run. Their names are stored, so they stay. */
export const JOB_KINDS: Pick<JobKind<never, never>, "name">[] = [verifyVolumeJob, sealJob, abortJob];
