/** The recalls that are under way, as the dispatcher holds them during a step. */

import type { Tier } from "../../../shared/api/files.ts";
import type { Failure } from "../../../shared/api/jobs.ts";
import { isOpen, type JobRecord, jobKey, openJobKey, startJob } from "../../core/jobs/job.ts";
import type { VerifiedVolume } from "../../core/packages/records.ts";
import type { VolumeRef } from "../../core/packages/volumes.ts";
import { type Service, timestamp } from "../../core/service.ts";
import { drop, getRow, getRows, LOST_RACE, remove, replace, scanRows, untilWon } from "../../stores/rows.ts";
import { closeRecallJob } from "./close.ts";
import { LINE, lineKey, type RecallJob, type RecallRecord, recallKey } from "./records.ts";

export interface Ticket extends RecallRecord {
  job: RecallJob;
  plan: NonNullable<RecallRecord["plan"]>;
  /** The next volumes of its pass, as far as they have been read. */
  ahead: { at: VolumeRef; volume?: VerifiedVolume }[];
  /** The dispatcher's part of the record as it was last stored. */
  stored: string;
  failure?: Failure;
}

/** The tier and days that a recall wants of the store. */
export const orderOf = ({ tier, days, walk }: Ticket): { tier: Tier; days: number } => ({
  tier,
  days: days + (walk.extraDays ?? 0),
});

const storedPart = ({ walk, outlook }: RecallRecord): string => JSON.stringify([walk, outlook]);

/** Takes a recall out of the line, and ends its job with `ending` unless it has ended already. */
export function leaveLine(service: Service, id: number, ending?: Partial<JobRecord>): Promise<void> {
  return untilWon(async () => {
    const [place, row] = await Promise.all([getRow(service.table, lineKey(id)), getRow(service.table, jobKey(id))]);
    if (!place || !row) return undefined;
    const ended = { ...row.value, ...ending, checkpoint: undefined, updatedAt: timestamp(service) };
    const writes = [remove(place), ...(isOpen(row.value) ? [replace(row, ended), drop(openJobKey(id))] : [])];
    const about = { owner: ended.owner, subject: `recall ${id}`, input: { recall: id } };
    return (await startJob(service, closeRecallJob, about, () => writes)) ? undefined : LOST_RACE;
  });
}

/** The recalls that are paid for, oldest first. Those that have ended leave the line on the way. */
export async function readLine(service: Service): Promise<Map<number, Ticket>> {
  const tickets = new Map<number, Ticket>();
  for await (const rows of scanRows(service.table, LINE)) {
    const ids = rows.map(({ value }) => value);
    const jobs = await getRows(service.table, ids.map(jobKey));
    const recalls = await getRows(service.table, ids.map(recallKey));
    for (const [index, id] of ids.entries()) {
      const job = jobs[index]?.value as RecallJob;
      const recall = recalls[index]?.value;
      if (!isOpen(job)) await leaveLine(service, id);
      else if (recall?.plan && !job.input.dryRun)
        tickets.set(id, { ...recall, plan: recall.plan, job, ahead: [], stored: storedPart(recall) });
    }
  }
  return tickets;
}

/** Stores the dispatcher's part of the record, and leaves the rest to whoever may be upgrading it. */
export async function saveTicket({ table }: Service, ticket: Ticket): Promise<void> {
  if (storedPart(ticket) === ticket.stored) return;
  const { walk, outlook, plan, job } = ticket;
  await untilWon(async () => {
    const row = await getRow(table, recallKey(job.id));
    return !row || (await table.transact([replace(row, { ...row.value, walk, outlook })])) ? undefined : LOST_RACE;
  });
  ticket.stored = storedPart(ticket);
  const row = await getRow(table, jobKey(job.id));
  const phase = outlook?.place ? "waiting in line" : "recalling";
  const progress = { phase, done: outlook?.done ?? 0, total: plan.quote.volumes, unit: "volumes" };
  // A write to a running job would take its lease away.
  if (row?.value.state === "queued") await table.transact([replace(row, { ...row.value, progress })]);
}
