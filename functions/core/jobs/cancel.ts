/** Cancelling a job at a user's request. A worker carries it out, so no clean-up runs beside the step that it follows. */

import { FirnError } from "../../../shared/errors.ts";
import { getRow, LOST_RACE, put, replace, untilWon } from "../../stores/rows.ts";
import { type Service, timestamp } from "../service.ts";
import { type Cancellation, isOpen, type JobRecord, jobKey, kindOf, openJobKey, wakeJob } from "./job.ts";

function cancellationOf(service: Service, job: JobRecord): Cancellation {
  const kind = kindOf(service, job);
  if (kind?.cancellation) return kind.cancellation(job);
  return kind?.internal ? { stops: false, note: "Other work relies on it." } : { stops: true };
}

/**
 * Asks a job to stop and clean up, and returns the note on what becomes of its work. Fails with `conflict` if it has
 * ended or must be finished. Safe to repeat.
 */
export function requestCancellation(service: Service, id: number, by: string): Promise<string | undefined> {
  return untilWon(async () => {
    const row = await getRow(service.table, jobKey(id));
    if (row?.value.state === "cancelled") return undefined;
    if (!row || !isOpen(row.value))
      throw new FirnError("conflict", `Job ${id} has ended, so there is nothing to cancel.`);
    const { stops, note } = cancellationOf(service, row.value);
    if (row.value.cancelledBy) return note;
    if (!stops) throw new FirnError("conflict", `Job ${id} cannot be stopped, and will be finished. ${note}`);
    // A running job keeps its lease: its worker finds the request at its next write.
    const dueAt = row.value.state === "running" ? row.value.dueAt : service.now();
    const job: JobRecord = { ...row.value, cancelledBy: by, dueAt, updatedAt: timestamp(service) };
    if (!(await service.table.transact([replace(row, job), put(openJobKey(id), id)]))) return LOST_RACE;
    // Not behind the owner's other checks, which may be the reason for cancelling.
    await wakeJob(service.queue, { ...job, priority: "high" });
    return note;
  });
}
