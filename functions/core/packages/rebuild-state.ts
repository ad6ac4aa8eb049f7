import { getRow } from "../../stores/rows.ts";
import { partition } from "../../stores/schema.ts";
import type { Table } from "../../stores/table.ts";
import { SERVICE } from "../access/policy.ts";
import { getJob, isOpen } from "../jobs/job.ts";

export const REBUILD_JOB = partition("rebuild").row<number>("job");

/** Whether the last rebuild has yet to succeed, so that the table may lack some packages. */
export async function isRebuilding(table: Table): Promise<boolean> {
  const marker = await getRow(table, REBUILD_JOB);
  return !!marker && (await getJob(table, marker.value))?.state !== "done";
}

/** Whether a rebuild is under way that the service began by itself, on finding its table behind the bucket. */
export async function isRebuildingByItself(table: Table): Promise<boolean> {
  const marker = await getRow(table, REBUILD_JOB);
  const job = marker && (await getJob(table, marker.value));
  return !!job && isOpen(job) && job.owner === SERVICE.name;
}
