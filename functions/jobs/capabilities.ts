import { CATALOGING } from "../catalogs/capability.ts";
import { coolJob, freezeJob } from "../cold/freeze.ts";
import { DESCRIPTIONS } from "../descriptions/rewrite.ts";
import { FIXITY } from "../fixity/capability.ts";
import { abortAbandonedUploads, abortJob } from "../ingest/abort.ts";
import { sealJob } from "../ingest/seal.ts";
import { verifyVolumeJob } from "../ingest/verify-volume.ts";
import { SIGN_IN } from "../login/pending.ts";
import { MIRROR } from "../mirror/capability.ts";
import { expireCopies } from "../packages/copies.ts";
import { rebuildJob } from "../rebuild/rebuild.ts";
import { rebuildIfBehind } from "../rebuild/start.ts";
import { RECALL } from "../recall/capability.ts";
import { removeScratchJob } from "../removal/remove.ts";
import { purgeJob, startForgottenPurges } from "../retention/purge.ts";
import { lockJob } from "../retention/retain.ts";
import { SEARCH } from "../search/upkeep.ts";
import { TAGS } from "../tags/capability.ts";
import type { Capability } from "./job.ts";

/** All that the workers and the sweep can do. The names of jobs are stored, so they stay. */
export const CAPABILITIES: Capability[] = [
  { jobs: [verifyVolumeJob, sealJob, abortJob], chores: [abortAbandonedUploads] },
  { jobs: [coolJob, freezeJob, rebuildJob], chores: [rebuildIfBehind] },
  { jobs: [lockJob, purgeJob, removeScratchJob], chores: [startForgottenPurges] },
  { jobs: [], chores: [expireCopies] },
  SEARCH,
  TAGS,
  CATALOGING,
  RECALL,
  FIXITY,
  MIRROR,
  DESCRIPTIONS,
  SIGN_IN,
];
