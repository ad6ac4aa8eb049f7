import { abortAbandonedUploads } from "../ingest/abort.ts";
import type { Service } from "../service.ts";
import { getRows, replace, scanRows } from "../stores/rows.ts";
import { jobKey, OPEN_JOBS, wakeJob } from "./job.ts";

/** How late a message may be before it counts as lost. */
const GRACE_MS = 15_000;

/** Wakes the jobs whose message was lost. After a restart of the only worker, no lease is held and all are woken. */
export async function resumeJobs(service: Service, options: { restarted?: boolean } = {}): Promise<void> {
  for await (const open of scanRows(service.table, OPEN_JOBS)) {
    const keys = open.map(({ value }) => jobKey(value));
    for (const row of await getRows(service.table, keys)) {
      if (!row || !(options.restarted || row.value.dueAt + GRACE_MS < service.now())) continue;
      if (options.restarted) await service.table.transact([replace(row, { ...row.value, dueAt: service.now() })]);
      await wakeJob(service.queue, row.value.id);
    }
  }
}

const CHORES: ((service: Service) => Promise<void>)[] = [resumeJobs, abortAbandonedUploads];

/** Finds whatever a lost message or event left behind. It only starts jobs, so it is short. One failure stops no other chore. */
export async function sweep(service: Service): Promise<void> {
  for (const chore of CHORES) {
    await chore(service).catch((error) => service.log.error("sweep failed", { chore: chore.name, error }));
  }
}
