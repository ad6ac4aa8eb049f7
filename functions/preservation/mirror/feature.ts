import type { Feature } from "../../core/feature.ts";
import { startMissingCopies } from "./backlog.ts";
import { followJournalInMirror, mirrorJournalJob } from "./mirror-journal.ts";
import { mirrorJob, startMirroring } from "./mirror-package.ts";

export const MIRROR: Feature = {
  jobs: [mirrorJob, mirrorJournalJob],
  chores: [followJournalInMirror, startMissingCopies],
  afterSeal: async (service, pack) => service.mirror && startMirroring(service, pack),
};
