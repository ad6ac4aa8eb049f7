/** The one job that asks the store for restores, so that no two requests for a volume can race. */

import { ensureJob, type JobKind, wakeJob } from "../../core/jobs/job.ts";
import type { VolumeRef } from "../../core/packages/volumes.ts";
import type { Service } from "../../core/service.ts";
import { QUEUE_LIMITS } from "../../stores/queue.ts";
import { getRow, put, queryRows } from "../../stores/rows.ts";
import { partition } from "../../stores/schema.ts";
import { Flights } from "./flights.ts";
import { leaveLine, readLine, saveTicket, type Ticket } from "./line.ts";
import { lossNote } from "./readable.ts";
import { FLIGHTS, type Flight, flightKey, LINE } from "./records.ts";
import { advance, concludePass, outlookOf } from "./walk.ts";

const DISPATCHER = partition("recalls").row<number>("dispatcher");
/** Rewritten with every wake-up, since a job that is running does not hear messages. */
const BELL = partition("recalls").row<null>("bell");
const MOVES_PER_ROUND = 500;
/** No job may take steps for ever. This one hands over to a new one, which the sweep starts. */
const RETIRE_AFTER_STEPS = 40_000;
const IDLE_SECONDS = 60;

/** Each user's recalls, oldest first. The user who has waited longest for a turn comes first. */
function byTurn(tickets: Map<number, Ticket>, served: string[]): Map<string, Ticket[]> {
  const users = new Map<string, Ticket[]>();
  for (const ticket of tickets.values()) users.set(ticket.job.owner, [...(users.get(ticket.job.owner) ?? []), ticket]);
  return new Map([...users].sort(([a], [b]) => served.indexOf(a) - served.indexOf(b)));
}

/** Gives each user one volume in turn, and moves those who got one to the end of `served`. False if all are stuck. */
async function takeTurns(
  service: Service,
  { tickets, flights }: { tickets: Map<number, Ticket>; flights: Flights },
  served: string[],
  stop: () => boolean,
): Promise<boolean> {
  const users = byTurn(tickets, served);
  let moves = 0;
  // A map's iterator also visits what is added on the way, so a user who is set again goes to the back.
  for (const [user, own] of users) {
    users.delete(user);
    for (let [ticket] = own; ticket; [ticket] = own) {
      if (moves >= MOVES_PER_ROUND || (moves > 0 && stop())) return true;
      const move = await advance(service, flights, ticket);
      if (move === "stuck") own.shift();
      else moves++;
      if (move !== "served") continue;
      if (served.includes(user)) served.splice(served.indexOf(user), 1);
      served.push(user);
      users.set(user, own);
      break;
    }
  }
  return moves > 0;
}

/** Ends the recalls that are ready or have failed, and stores how the others stand. True if a new pass has begun. */
async function review(
  service: Service,
  tickets: Map<number, Ticket>,
  flights: Flight[],
  served: string[],
): Promise<boolean> {
  const awaited = new Map([...tickets.keys()].map((id): [number, Flight[]] => [id, []]));
  for (const flight of flights) for (const id of flight.recalls) awaited.get(id)?.push(flight);
  const queue = [...byTurn(tickets, served).values()]
    .flatMap((own) => [...own.entries()])
    .filter(([, { walk }]) => !walk.waited && !walk.again && !walk.atEnd)
    .sort(([a], [b]) => a - b)
    .map(([, ticket]) => ticket);
  let restarted = false;
  for (const [id, ticket] of tickets) {
    const own = awaited.get(id) ?? [];
    const { failure, plan, walk } = ticket;
    const concluded = walk.atEnd && own.length === 0 && !failure;
    const ready = concluded && concludePass(ticket, service.now());
    restarted ||= !!concluded && !ready;
    ticket.outlook = { ...outlookOf(service, ticket, own), place: queue.indexOf(ticket) + 1 || undefined };
    await saveTicket(service, ticket);
    if (!ready && !failure) continue;
    const { files, volumes, bytes } = plan.quote;
    const result = { files, volumes, bytes, until: walk.until, lost: walk.lost?.count };
    if (failure) await leaveLine(service, id, { state: "failed", failure });
    else if (!walk.lost) await leaveLine(service, id, { state: "done", result });
    else {
      // Programs take "ready" to mean that every file can be read. The result tells of the volumes that did come.
      const loss = { code: "not-found", message: lossNote(walk.lost) };
      await leaveLine(service, id, { state: "failed", failure: loss, ...(walk.lost.count < volumes && { result }) });
    }
    tickets.delete(id);
  }
  return restarted;
}

export const dispatchJob: JobKind<null, { served: string[]; idle?: boolean }> = {
  name: "dispatch-recalls",
  internal: true,
  transient: true,
  cancellation: () => ({ stops: true, note: "It starts again within a minute if a recall is waiting." }),
  async run(service, step) {
    const bell = async (): Promise<string | undefined> => (await getRow(service.table, BELL))?.revision;
    const heard = await bell();
    const tickets = await readLine(service);
    const flights = await Flights.read(service, tickets);
    const users = byTurn(tickets, []);
    const served = (step.job.checkpoint?.served ?? []).filter((user) => users.has(user));
    for (let busy = true; busy; ) {
      const tended = await flights.tend(step.timeIsUp);
      const moved = await takeTurns(service, { tickets, flights }, served, step.timeIsUp);
      await flights.save();
      busy = (await review(service, tickets, flights.all, served)) || moved || !tended;
      if ((busy && step.timeIsUp()) || (await bell()) !== heard) return { checkpoint: { served } };
    }
    const idle = tickets.size === 0 && flights.all.length === 0;
    if ((idle && step.job.checkpoint?.idle) || step.job.steps > RETIRE_AFTER_STEPS) return { result: null };
    const waits = flights.all.map(({ lookAt }) => Math.max((lookAt - service.now()) / 1000, 1));
    const waitSeconds = waits.reduce((a, b) => Math.min(a, b), idle ? IDLE_SECONDS : QUEUE_LIMITS.delaySeconds);
    return { checkpoint: { served, idle }, waitSeconds };
  },
};

export async function wakeDispatcher(service: Service): Promise<void> {
  await service.table.batch([put(BELL, null)]);
  const job = await ensureJob(service, DISPATCHER, dispatchJob, { owner: "firn", subject: "recalls", input: null });
  // It may be past its last look at the bell.
  if (job.state === "running") await wakeJob(service.queue, job, { seconds: 1 });
}

/** For the sweep: makes up for a lost wake-up, and for a dispatcher that has failed or retired. */
export async function keepDispatching(service: Service): Promise<void> {
  const first = { limit: 1 };
  const work = await Promise.all([queryRows(service.table, LINE, first), queryRows(service.table, FLIGHTS, first)]);
  if (work.flat().length > 0) await wakeDispatcher(service);
}

/** A volume's state has just been read from the store, because of an event. */
export async function noticeRestore(service: Service, at: VolumeRef): Promise<void> {
  if (await getRow(service.table, flightKey(at))) await wakeDispatcher(service);
}
