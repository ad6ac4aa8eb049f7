/** The one job that asks the store for restores, so that no two requests for a volume can race. */

import { ensureJob, type JobKind, wakeJob } from "../../core/jobs/job.ts";
import type { VolumeRef } from "../../core/packages/volumes.ts";
import type { Service } from "../../core/service.ts";
import { QUEUE_LIMITS } from "../../stores/queue.ts";
import { getRow, put, queryRows } from "../../stores/rows.ts";
import { partition } from "../../stores/schema.ts";
import { type ActiveRecall, endRecall, readActiveRecalls, saveProgress } from "./active-recalls.ts";
import { advance, concludePass, type Move, statusOf } from "./passes.ts";
import { describeMissing } from "./readable.ts";
import { ACTIVE_RECALLS, RESTORE_REQUESTS, type RestoreRequest, restoreRequestKey } from "./records.ts";
import { RestoreRequests } from "./restore-requests.ts";

const DISPATCHER = partition("recalls").row<number>("dispatcher");
/**
 * Rewritten with every wake-up. A running job gets no queue messages, so the dispatcher watches this row's revision.
 */
const WAKE_UP = partition("recalls").row<null>("bell");
const MOVES_PER_ROUND = 500;
/** No job may take steps for ever. This one hands over to a new one, which the sweep starts. */
const RETIRE_AFTER_STEPS = 40_000;
const IDLE_SECONDS = 60;

/** Each user's recalls, oldest first. The user who has waited longest for a turn comes first. */
function byTurn(recalls: Map<number, ActiveRecall>, served: string[]): Map<string, ActiveRecall[]> {
  const users = new Map<string, ActiveRecall[]>();
  for (const recall of recalls.values()) users.set(recall.job.owner, [...(users.get(recall.job.owner) ?? []), recall]);
  return new Map([...users].sort(([a], [b]) => served.indexOf(a) - served.indexOf(b)));
}

/**
 * Lets each user start one restore in turn. `served` lists users by their last turn, the most recent last, and is
 * updated here. Returns false if no recall could get on.
 */
async function takeTurns(
  service: Service,
  { recalls, requests }: { recalls: Map<number, ActiveRecall>; requests: RestoreRequests },
  served: string[],
  stop: () => boolean,
): Promise<boolean> {
  const users = byTurn(recalls, served);
  let moves = 0;
  // A map's iterator also visits what is added on the way, so a user who is set again goes to the back.
  for (const [user, own] of users) {
    users.delete(user);
    for (const recall of own) {
      let move: Move;
      do {
        if (moves >= MOVES_PER_ROUND || (moves > 0 && stop())) return true;
        move = await advance(service, requests, recall);
        if (move !== "stuck") moves++;
      } while (move === "moved");
      if (move === "stuck") continue;
      if (served.includes(user)) served.splice(served.indexOf(user), 1);
      served.push(user);
      // The recalls before this one are stuck, so the next turn leaves them out.
      users.set(user, own.slice(own.indexOf(recall)));
      break;
    }
  }
  return moves > 0;
}

/** Ends the recalls that are ready or have failed, and stores how the others stand. True if a new pass has begun. */
async function settleRecalls(
  service: Service,
  recalls: Map<number, ActiveRecall>,
  requests: RestoreRequest[],
  served: string[],
): Promise<boolean> {
  const awaited = new Map([...recalls.keys()].map((id): [number, RestoreRequest[]] => [id, []]));
  for (const request of requests) for (const id of request.recalls) awaited.get(id)?.push(request);
  // The recalls that have not had a turn yet: every user's first, then every user's second, and so on.
  const queue = [...byTurn(recalls, served).values()]
    .flatMap((own) => [...own.entries()])
    .filter(([, { walk }]) => !walk.waited && !walk.again && !walk.atEnd)
    .sort(([a], [b]) => a - b)
    .map(([, recall]) => recall);
  let restarted = false;
  for (const [id, recall] of recalls) {
    const own = awaited.get(id) ?? [];
    const { failure, plan, walk } = recall;
    const concluded = walk.atEnd && own.length === 0 && !failure;
    const ready = concluded && concludePass(recall, service.now());
    restarted ||= !!concluded && !ready;
    recall.outlook = { ...statusOf(service, recall, own), place: queue.indexOf(recall) + 1 || undefined };
    await saveProgress(service, recall);
    if (!ready && !failure) continue;
    const { files, volumes, bytes } = plan.quote;
    const result = { files, volumes, bytes, until: walk.until, lost: walk.lost?.count };
    if (failure) await endRecall(service, id, { state: "failed", failure });
    else if (!walk.lost) await endRecall(service, id, { state: "done", result });
    else {
      // Programs take "ready" to mean that every file can be read. The result tells of the volumes that did come.
      const loss = { code: "not-found", message: describeMissing(walk.lost) };
      await endRecall(service, id, { state: "failed", failure: loss, ...(walk.lost.count < volumes && { result }) });
    }
    recalls.delete(id);
  }
  return restarted;
}

export const dispatchJob: JobKind<null, { served: string[]; idle?: boolean }> = {
  name: "dispatch-recalls",
  internal: true,
  transient: true,
  cancellation: () => ({ stops: true, note: "It starts again within a minute if a recall is waiting." }),
  async run(service, step) {
    const lastWakeUp = async (): Promise<string | undefined> => (await getRow(service.table, WAKE_UP))?.revision;
    const wakeUpAtStart = await lastWakeUp();
    const recalls = await readActiveRecalls(service);
    const requests = await RestoreRequests.read(service, recalls);
    const users = byTurn(recalls, []);
    const served = (step.job.checkpoint?.served ?? []).filter((user) => users.has(user));
    for (let busy = true; busy; ) {
      const processed = await requests.processDue(step.timeIsUp);
      const moved = await takeTurns(service, { recalls, requests }, served, step.timeIsUp);
      await requests.save();
      const restarted = await settleRecalls(service, recalls, requests.all, served);
      busy = restarted || moved || !processed;
      if ((busy && step.timeIsUp()) || (await lastWakeUp()) !== wakeUpAtStart) return { checkpoint: { served } };
    }
    const idle = recalls.size === 0 && requests.all.length === 0;
    if ((idle && step.job.checkpoint?.idle) || step.job.steps > RETIRE_AFTER_STEPS) return { result: null };
    const waits = requests.all.map(({ lookAt }) => Math.max((lookAt - service.now()) / 1000, 1));
    const waitSeconds = waits.reduce((a, b) => Math.min(a, b), idle ? IDLE_SECONDS : QUEUE_LIMITS.delaySeconds);
    return { checkpoint: { served, idle }, waitSeconds };
  },
};

/** Makes the dispatcher read the recalls again, and starts it if it is not running. Safe to repeat. */
export async function wakeDispatcher(service: Service): Promise<void> {
  await service.table.batch([put(WAKE_UP, null)]);
  const job = await ensureJob(service, DISPATCHER, dispatchJob, { owner: "firn", subject: "recalls", input: null });
  // A running step may already have read WAKE_UP for the last time.
  if (job.state === "running") await wakeJob(service.queue, job, { seconds: 1 });
}

/** For the sweep: makes up for a lost wake-up, and for a dispatcher that has failed or retired. */
export async function keepDispatching(service: Service): Promise<void> {
  const first = { limit: 1 };
  const work = await Promise.all([
    queryRows(service.table, ACTIVE_RECALLS, first),
    queryRows(service.table, RESTORE_REQUESTS, first),
  ]);
  if (work.flat().length > 0) await wakeDispatcher(service);
}

/** Wakes the dispatcher if a recall is waiting for this volume. Called after an S3 event about the volume. */
export async function noticeRestore(service: Service, at: VolumeRef): Promise<void> {
  if (await getRow(service.table, restoreRequestKey(at))) await wakeDispatcher(service);
}
