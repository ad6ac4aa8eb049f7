import { getJob } from "../jobs/job.ts";
import type { Mirrored } from "../mirror/mirror-listings.ts";
import { mirrorJob } from "../mirror/mirror-package.ts";
import { jobMarker } from "../packages/records.ts";
import { getRow } from "../stores/rows.ts";
import type { Table } from "../stores/table.ts";

/** Whether the last job that copied a package left nothing out. Until then, what the second copy lacks is no fault. */
export async function isCopyComplete(table: Table, id: string): Promise<boolean> {
  const marker = await getRow(table, jobMarker(id, mirrorJob.name));
  const job = marker && (await getJob(table, marker.value));
  return job?.state === "done" && (job.result as Mirrored | null)?.lacking === 0;
}
