/** One recall's way through its volumes. */

import { hasCode } from "../../../shared/errors.ts";
import { inParallel } from "../../../shared/parallel.ts";
import { DAY_MS } from "../../../shared/units.ts";
import { volumesOfJob } from "../../core/folders/selection.ts";
import { disguiseLenders } from "../../core/packages/aliases.ts";
import { getVolumes, observeVolume, stateOf, type VolumeRef, volumeName } from "../../core/packages/volumes.ts";
import type { Service } from "../../core/service.ts";
import { queryRows } from "../../stores/rows.ts";
import { type Flights, REQUESTS_AT_ONCE } from "./flights.ts";
import { orderOf, type Ticket } from "./line.ts";
import { waitFor, withVolume } from "./quote.ts";
import { lookAt, staysReadable } from "./readable.ts";
import type { Flight, Outlook } from "./records.ts";

/** `served` took a place under the cap; `stuck` needs one, or has nothing left to ask for. */
export type Move = "served" | "moved" | "stuck";

/** Confirms that a volume is readable. A copy's days count from the request, so one that lasts longer is left alone. */
async function keep(service: Service, ticket: Ticket, next: Ticket["ahead"][number]): Promise<void> {
  next.volume = await lookAt(service, next.at, next.volume);
  if (!next.volume) return;
  const order = orderOf(ticket);
  const until = stateOf(next.volume, service.now()) === "recalled" && next.volume.storage?.restoredUntil;
  if (!until || Date.parse(until) >= service.now() + order.days * DAY_MS) return;
  await service.objects.restore(next.volume, { tier: order.tier === "bulk" ? "bulk" : "standard", days: order.days });
  next.volume = await observeVolume(service, next.at);
}

function pass({ walk, ahead }: Ticket, at: VolumeRef): void {
  ahead.shift();
  walk.after = volumeName(at);
  walk.seen++;
}

async function passReadable(service: Service, ticket: Ticket): Promise<boolean> {
  const readableRun = (list: Ticket["ahead"]): Ticket["ahead"] => {
    const end = list.findIndex(({ volume }) => !volume || !staysReadable(volume, service.now()));
    return list.slice(0, end < 0 ? undefined : end);
  };
  const run = readableRun(ticket.ahead);
  await inParallel(run, REQUESTS_AT_ONCE, (next) => keep(service, ticket, next));
  for (const { at, volume } of readableRun(run)) {
    ticket.walk.until = [ticket.walk.until, volume?.storage?.restoredUntil].sort()[0];
    pass(ticket, at);
  }
  return run.length > 0;
}

async function move(service: Service, flights: Flights, ticket: Ticket): Promise<Move> {
  const { walk, job } = ticket;
  if (ticket.ahead.length === 0) {
    const refs = (await queryRows(service.table, volumesOfJob(job.id), { after: walk.after })).map((row) => row.value);
    const volumes = await getVolumes(service.table, refs);
    ticket.ahead = refs.map((at, index) => ({ at, volume: volumes[index] }));
  }
  if (await passReadable(service, ticket)) return "moved";
  const [next] = ticket.ahead;
  if (!next) {
    walk.atEnd = true;
    return "moved";
  }
  const { at } = next;
  // In the first pass the restore's own look is enough. A volume that is unreadable again may be so because it is gone.
  const volume = walk.again ? await lookAt(service, at, next.volume) : next.volume;
  if (!volume) {
    if (!walk.lost) {
      walk.lost = { count: 0, first: { ...at } };
      await disguiseLenders(service.table, job.input.caller, [walk.lost.first]);
    }
    walk.lost.count++;
    pass(ticket, at);
    return "moved";
  }
  if (walk.again && volume.storage?.coldClass)
    walk.extraDays = Math.floor((service.now() - Date.parse(job.createdAt)) / DAY_MS);
  const flight = flights.board(ticket, at, volume);
  if (!flight) return "stuck";
  walk.waited = true;
  pass(ticket, at);
  if (flight.recalls[0] !== job.id || flight.asked || !volume.storage?.coldClass) return "moved";
  if (!volume.storage.restoring) walk.started = withVolume(walk.started, volume.storage.coldClass, volume.size);
  return "served";
}

/** Deals with a recall's next volume, or its next run of readable ones. */
export async function advance(service: Service, flights: Flights, ticket: Ticket): Promise<Move> {
  if (ticket.walk.atEnd || ticket.failure) return "stuck";
  try {
    return await move(service, flights, ticket);
  } catch (error) {
    if (!hasCode(error, "not-found", "invalid")) throw error;
    ticket.failure = { code: error.code, message: error.message };
    return "moved";
  }
}

/** For a recall at the end of a pass with nothing in flight: true if it is ready, and otherwise a new pass begins. */
export function concludePass(ticket: Ticket, now: number): boolean {
  const { waited, until, extraDays, started, fellBack } = ticket.walk;
  if (!waited && !(until && Date.parse(until) <= now)) return true;
  ticket.walk = { seen: 0, again: true, extraDays, started, fellBack };
  return false;
}

export function outlookOf({ settings, now }: Service, ticket: Ticket, awaited: Flight[]): Outlook {
  const { walk, plan, tier } = ticket;
  const unseen = plan.quote.volumes - walk.seen;
  const done = Math.max((walk.again ? plan.quote.volumes : walk.seen) - awaited.length, 0);
  const goingCold = awaited.some((flight) => flight.goingCold);
  const lastDue = awaited.reduce((last, { dueAt = 0 }) => Math.max(last, dueAt), 0);
  if (goingCold || lastDue === 0) return { done, goingCold };
  const rest = waitFor(settings, tier, plan.load, walk.again ? 0 : Math.min(unseen, plan.quote.retrieve.volumes));
  return { done, estimate: new Date(Math.max(lastDue, now()) + rest * 1000).toISOString() };
}
