import type { Feature } from "../../core/feature.ts";
import { purgeJob, startForgottenPurges } from "./purge.ts";
import { lockJob, startLocking } from "./retain.ts";

export const RETENTION: Feature = {
  jobs: [lockJob, purgeJob],
  chores: [startForgottenPurges],
  afterSeal: async (service, pack) => pack.keepUntil && service.settings.objectLock && startLocking(service, pack),
};
