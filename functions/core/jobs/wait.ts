import { sleep } from "../../../shared/retry.ts";
import type { Table } from "../../stores/table.ts";
import { getJob, type JobRecord } from "./job.ts";

/** For a request whose client cannot poll. Returns the job when it has ended, or as it is when the time is up. */
export async function awaitJob(table: Table, id: number, ms: number): Promise<JobRecord | undefined> {
  const began = Date.now();
  for (;;) {
    const job = await getJob(table, id);
    if ((job?.state !== "queued" && job?.state !== "running") || Date.now() - began >= ms) return job;
    await sleep(Math.min(20 + (Date.now() - began) / 10, 500));
  }
}
