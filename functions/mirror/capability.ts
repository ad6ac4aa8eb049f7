import type { Capability } from "../jobs/job.ts";
import { repairJob } from "../repair/repair-volume.ts";
import { abandonRepairJob } from "../repair/uploads.ts";
import { startMissingCopies } from "./backlog.ts";
import { followJournalInMirror, mirrorJournalJob } from "./mirror-journal.ts";
import { mirrorJob } from "./mirror-package.ts";

export const MIRROR: Capability = {
  jobs: [mirrorJob, mirrorJournalJob, repairJob, abandonRepairJob],
  chores: [followJournalInMirror, startMissingCopies],
};
