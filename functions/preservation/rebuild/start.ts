/** Starting a rebuild: on request, or by itself when the table is behind the bucket. */

import type { Rebuilt } from "../../../shared/api/keeping.ts";
import { SERVICE } from "../../core/access/policy.ts";
import { ensureJob, getJob, isOpen, type JobRecord } from "../../core/jobs/job.ts";
import { BEHIND } from "../../core/journal/behind.ts";
import { REBUILD_JOB } from "../../core/packages/rebuild-state.ts";
import type { Service } from "../../core/service.ts";
import { getRow, put } from "../../stores/rows.ts";
import { partition } from "../../stores/schema.ts";
import { rebuildJob } from "./rebuild.ts";

const AFTER_FAILURE_MS = 600_000;

/** The last rebuild that an administrator asked for, or joined. */
const LAST_REQUESTED = partition("rebuild").row<number>("requested");

async function lastRebuild({ table }: Service): Promise<JobRecord | undefined> {
  const marker = await getRow(table, REBUILD_JOB);
  return marker && getJob(table, marker.value);
}

/** Its report also counts the packages that the service has restored by itself since the last request. */
export async function requestRebuild(service: Service, owner: string): Promise<JobRecord> {
  const [last, requested] = await Promise.all([lastRebuild(service), getRow(service.table, LAST_REQUESTED)]);
  const isUnreported = last?.state === "done" && last.id !== requested?.value;
  const input = isUnreported && last.owner === SERVICE.name ? { restored: (last.result as Rebuilt).restored } : null;
  const job = await ensureJob(service, REBUILD_JOB, rebuildJob, { owner, subject: "the table", input });
  await service.table.transact([put(LAST_REQUESTED, job.id)]);
  return job;
}

/** For the sweep. */
export async function rebuildIfBehind(service: Service): Promise<void> {
  const behind = await getRow(service.table, BEHIND);
  const last = behind && (await lastRebuild(service));
  if (!behind || isOpen(last)) return;
  if (last?.state === "failed" && service.now() - Date.parse(last.updatedAt) < AFTER_FAILURE_MS) return;
  service.log.info("the table is behind the bucket, so it is being rebuilt", { lacks: behind.value });
  await ensureJob(service, REBUILD_JOB, rebuildJob, { owner: SERVICE.name, subject: "the table", input: null });
}
