/**
 * Finds the packages that lack a complete second copy: they were sealed before one was set up, their copy failed, or
 * their volumes were cold until now.
 */

import { isOpen, jobKey } from "../../core/jobs/job.ts";
import { getPackages } from "../../core/packages/heads.ts";
import { PACKAGES, volumesOf } from "../../core/packages/records.ts";
import type { Service } from "../../core/service.ts";
import { getRow, getRows, put, queryRows, scanRows } from "../../stores/rows.ts";
import { partition } from "../../stores/schema.ts";
import type { MirrorResult } from "./mirror-listings.ts";
import { lastMirrorJob, startMirroring } from "./mirror-package.ts";
import { canBeCopied } from "./mirror-volume.ts";

const PACKAGES_PER_SWEEP = 200;
const JOBS_AT_ONCE = 8;
const AFTER_FAILURE_MS = 3_600_000;
const LONGEST_MS = 5000;

/** Where the round through all packages has come to, and the jobs that it started. */
const ROUND = partition("mirror").row<{ after?: string; jobs: number[] }>("round");

async function needsJob(service: Service, id: string): Promise<boolean> {
  const job = await lastMirrorJob(service, id);
  if (!job || isOpen(job)) return !job;
  if (job.state !== "done") return service.now() - Date.parse(job.updatedAt) > AFTER_FAILURE_MS;
  const result = job.result as MirrorResult | null;
  const lender = result?.awaited === undefined ? undefined : await lastMirrorJob(service, result.awaited);
  if (lender?.state === "done" && lender.updatedAt >= job.createdAt) return true;
  if (!result?.lacking) return !result;
  for await (const rows of scanRows(service.table, volumesOf(id), { limit: 1000 })) {
    if (rows.some(({ value }) => value.state === "verified" && !value.mirror && canBeCopied(value, service.now())))
      return true;
  }
  return false;
}

/** For the sweep. Each call goes on through the packages from where the last one stopped. */
export async function startMissingCopies(service: Service): Promise<void> {
  const { table } = service;
  if (!service.mirror) return;
  const endAt = Date.now() + LONGEST_MS;
  let { after, jobs: started = [] } = (await getRow(table, ROUND))?.value ?? {};
  const jobs: number[] = [];
  for (const row of await getRows(table, started.map(jobKey))) if (row && isOpen(row.value)) jobs.push(row.value.id);
  const rows = await queryRows(table, PACKAGES, { after, limit: PACKAGES_PER_SWEEP });
  for (const { sk, value: id } of rows) {
    if (jobs.length >= JOBS_AT_ONCE || Date.now() > endAt) break;
    const [pack] = (await needsJob(service, id)) ? await getPackages(table, [id]) : [];
    if (pack) {
      const job = await startMirroring(service, pack);
      jobs.push(job.id);
    }
    after = sk;
  }
  const isRoundDone = rows.length < PACKAGES_PER_SWEEP && (rows.at(-1)?.sk ?? after) === after;
  await table.transact([put(ROUND, { after: isRoundDone ? undefined : after, jobs })]);
}
