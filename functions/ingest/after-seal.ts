import { coolJob } from "../cold/freeze.ts";
import { ensureJob } from "../jobs/job.ts";
import { startMirroring } from "../mirror/mirror-package.ts";
import { jobMarker, type PackageRecord } from "../packages/records.ts";
import { startLocking } from "../retention/retain.ts";
import type { Service } from "../service.ts";

/** Starts the work that follows a seal, or a package's return by a rebuild. Safe to repeat. */
export async function afterSeal(service: Service, pack: PackageRecord): Promise<void> {
  const { id, owner } = pack;
  if (service.mirror) await startMirroring(service, pack);
  if (pack.keepUntil && service.settings.objectLock) await startLocking(service, pack);
  await ensureJob(service, jobMarker(id, coolJob.name), coolJob, { owner, subject: id, input: { id } });
}
