import { drop, getRows, replace, scanRows } from "../../stores/rows.ts";
import { followJournal } from "../journal/journal.ts";
import type { Service } from "../service.ts";
import { dueName, jobKey, OPEN_JOBS, SLEEPING_JOBS, wakeJob } from "./job.ts";

/** How late a message may be before it counts as lost. */
const GRACE_MS = 15_000;

/** Wakes the jobs whose message was lost. After a restart of the only worker, no lease is held and all are woken. */
export async function resumeJobs(service: Service, options: { restarted?: boolean } = {}): Promise<void> {
  for await (const open of scanRows(service.table, OPEN_JOBS)) {
    const keys = open.map(({ value }) => jobKey(value));
    for (const row of await getRows(service.table, keys)) {
      if (!row || !(options.restarted || row.value.dueAt + GRACE_MS < service.now())) continue;
      if (options.restarted) await service.table.transact([replace(row, { ...row.value, dueAt: service.now() })]);
      // With its step, so that the messages sent while it waits for a worker all go stale when it gets one.
      await wakeJob(service.queue, row.value, { step: row.value.steps });
    }
  }
}

/** A job's row here stays until a worker has taken it, in case the message is lost. */
async function wakeSleepingJobs(service: Service): Promise<void> {
  for await (const due of scanRows(service.table, SLEEPING_JOBS, { to: dueName(service.now() + 1) })) {
    const jobs = await getRows(
      service.table,
      due.map(({ value }) => jobKey(value)),
    );
    for (const [index, row] of due.entries()) {
      const job = jobs[index]?.value;
      if (job?.state === "queued" && job.dueAt <= service.now()) await wakeJob(service.queue, job);
      else await service.table.transact([drop(row)]);
    }
  }
}

/** Finds whatever a lost message or event left behind. It only starts jobs, so it is short. One failure stops no other chore. */
export async function sweep(service: Service): Promise<void> {
  const own = [followJournal, resumeJobs, wakeSleepingJobs];
  for (const chore of [...own, ...service.features.flatMap(({ chores = [] }) => chores)]) {
    await chore(service).catch((error) => service.log.error("sweep failed", { chore: chore.name, error }));
  }
}
