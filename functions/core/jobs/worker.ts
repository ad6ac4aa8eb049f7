/** Runs one step of a job for each queue message, and then finishes, requeues, fails or cancels the job. */

import type { Failure } from "../../../shared/api/jobs.ts";
import { FirnError, messageOf } from "../../../shared/errors.ts";
import { QUEUE_LIMITS } from "../../stores/queue.ts";
import { drop, getRow, put } from "../../stores/rows.ts";
import { keyIn } from "../../stores/schema.ts";
import type { Service } from "../service.ts";
import {
  type AnyKind,
  dueName,
  type JobMessage,
  type JobRecord,
  jobKey,
  jobListWrites,
  kindOf,
  openJobKey,
  SLEEPING_JOBS,
  type Step,
  wakeJob,
} from "./job.ts";
import { JobCancelled, Lease, LeaseLost } from "./lease.ts";

const MAX_TRIES = 6;
/**
 * Lambda's loop detection is off for the worker, since a job is a chain of messages; this cap stands in for it. A step
 * that works for its whole turn is no such loop, and does not count.
 */
const MAX_STEPS = 50_000;

interface Clock {
  msLeft(): number;
  turnIsOver(): boolean;
}

function stepOf(service: Service, lease: Lease, clock: Clock): Step<unknown, unknown> {
  const msLeft = (): number => (lease.signal.aborted ? 0 : clock.msLeft());
  const commit: Step<unknown, unknown>["commit"] = (checkpoint, writes) =>
    lease.write({ checkpoint, tries: 1 }, writes);
  let reportedAt = service.now();
  return {
    get job() {
      return lease.job;
    },
    signal: lease.signal,
    msLeft,
    timeIsUp: () => msLeft() <= 0 || clock.turnIsOver(),
    report(progress) {
      lease.pending = { progress };
      if (service.now() - reportedAt < 2000) return;
      reportedAt = service.now();
      lease.write({}).catch(() => undefined);
    },
    async save(checkpoint) {
      await commit(checkpoint, []);
    },
    commit,
  };
}

async function requeue(service: Service, lease: Lease, change: Partial<JobRecord>, waitSeconds: number): Promise<void> {
  const { id, steps } = lease.job;
  const seconds = Math.ceil(waitSeconds);
  const dueAt = service.now() + seconds * 1000;
  const sleeps = seconds > QUEUE_LIMITS.delaySeconds;
  const list = sleeps ? [drop(openJobKey(id)), put(keyIn(SLEEPING_JOBS, `${dueName(dueAt)}#${id}`), id)] : [];
  lease.stopRenewing();
  await lease.write({ ...change, state: "queued", dueAt }, list);
  if (!sleeps) await wakeJob(service.queue, lease.job, { step: steps, seconds });
}

async function end(lease: Lease, change: Partial<JobRecord>): Promise<void> {
  lease.stopRenewing();
  await lease.write(change, [
    drop(openJobKey(lease.job.id)),
    ...(change.state === "failed" ? jobListWrites(lease.job) : []),
  ]);
}

async function fail(service: Service, lease: Lease, kind: AnyKind | undefined, failure: Failure): Promise<void> {
  // Proves that the lease is still held before the clean-up removes anything.
  await lease.write({});
  await kind?.onFailure?.(service, lease.job, failure);
  await end(lease, { state: "failed", failure });
  const facts = { job: lease.job.id, kind: lease.job.kind, ...failure };
  if (failure.code === "internal") service.log.error("job failed", facts);
  else service.log.info("job failed", facts);
}

async function cancel(service: Service, lease: Lease, kind: AnyKind | undefined): Promise<void> {
  const { id, cancelledBy, tries } = lease.job;
  const failure = { code: "conflict", message: `Job ${id} was cancelled by ${cancelledBy}.` };
  await lease.write({});
  try {
    await kind?.onFailure?.(service, lease.job, failure);
  } catch (error) {
    // The lease runs out, and the clean-up is tried again. It must not keep the job open for ever, though.
    if (tries <= MAX_TRIES) throw error;
    service.log.error("cancelled job not cleaned up", { job: id, error });
  }
  await end(lease, { state: "cancelled", failure });
}

async function finish(service: Service, lease: Lease, kind: AnyKind, result: unknown): Promise<void> {
  await end(lease, { state: "done", result, checkpoint: undefined, cancelledBy: undefined });
  if (kind.transient) await service.table.transact([drop(jobKey(lease.job.id))]);
}

async function runStep(service: Service, lease: Lease, kind: AnyKind | undefined, clock: Clock): Promise<void> {
  const { id, tries, steps, yields = 0, subject } = lease.job;
  const giveUp = (reason: string): Promise<void> =>
    fail(service, lease, kind, { code: "internal", message: `Job ${id} (${lease.job.kind} ${subject}) ${reason}` });
  if (!kind) return giveUp("needs a newer Firn.");
  if (tries > MAX_TRIES) return giveUp(`was cut off ${MAX_TRIES} times without getting further.`);
  if (steps - yields > MAX_STEPS) return giveUp(`did not end within ${MAX_STEPS} steps.`);
  try {
    const outcome = await kind.run(service, stepOf(service, lease, clock));
    if ("result" in outcome) return await finish(service, lease, kind, outcome.result);
    const { checkpoint, waitSeconds = 0 } = outcome;
    await requeue(service, lease, { checkpoint, tries: 0, yields: yields + Number(clock.turnIsOver()) }, waitSeconds);
  } catch (error) {
    if (error instanceof LeaseLost || lease.job.state !== "running") throw error;
    if (lease.job.cancelledBy) return cancel(service, lease, kind);
    if (error instanceof FirnError && error.code !== "unavailable" && error.code !== "internal") {
      return fail(service, lease, kind, { code: error.code, message: error.message });
    }
    service.log.error("job step failed", { job: id, kind: kind.name, tries: lease.job.tries, error });
    if (lease.job.tries >= MAX_TRIES) return giveUp(`failed ${MAX_TRIES} times, last with: ${messageOf(error)}`);
    await requeue(service, lease, {}, 2 ** (lease.job.tries - 1));
  }
}

async function runOrCancel(service: Service, lease: Lease, clock: Clock): Promise<void> {
  const kind = kindOf(service, lease.job);
  if (lease.job.cancelledBy) return cancel(service, lease, kind);
  try {
    await runStep(service, lease, kind, clock);
  } catch (error) {
    if (!(error instanceof JobCancelled)) throw error;
    await cancel(service, lease, kind);
  }
}

function parseMessage(body: string): JobMessage {
  const message: Partial<JobMessage> | null = JSON.parse(body);
  if (message?.version !== 1 || !Number.isInteger(message.job))
    throw new Error(`Not a job message: ${body.slice(0, 200)}`);
  return message as JobMessage;
}

/**
 * Runs one step of the job that a message names. A doubled or stale message does nothing. It throws only when the job's
 * own record cannot be kept, and then the message should be delivered again. After `turnMs` the step is asked to yield.
 */
export async function handleMessage(
  service: Service,
  body: string,
  msLeft: () => number,
  turnMs = Infinity,
): Promise<void> {
  const message = parseMessage(body);
  const row = await getRow(service.table, jobKey(message.job));
  if (!row || (message.step !== undefined && message.step !== row.value.steps)) return;
  const { state, dueAt } = row.value;
  const isFree = state === "running" ? dueAt <= service.now() : state === "queued";
  // The watchdog of a step that has since gone to wait must not start a second chain of timers.
  if (!isFree || (message.step !== undefined && dueAt > service.now() + 2000)) return;
  const lease = await Lease.take(service, row);
  const turnEndsAt = performance.now() + turnMs;
  try {
    if (lease) await runOrCancel(service, lease, { msLeft, turnIsOver: () => performance.now() >= turnEndsAt });
  } catch (error) {
    if (!(error instanceof LeaseLost)) throw error;
  } finally {
    lease?.stopRenewing();
  }
}
