import { getJob } from "../jobs/job.ts";
import { getRow, type RowKey } from "../stores/rows.ts";
import type { Table } from "../stores/table.ts";

export const REBUILD_JOB: RowKey<number> = { pk: "rebuild", sk: "job" };

/** Whether the last rebuild has yet to succeed, so that the table may lack some packages. */
export async function isRebuilding(table: Table): Promise<boolean> {
  const marker = await getRow(table, REBUILD_JOB);
  return !!marker && (await getJob(table, marker.value))?.state !== "done";
}
