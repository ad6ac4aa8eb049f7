import type { Failure } from "../../shared/api/jobs.ts";
import { FirnError, messageOf } from "../../shared/errors.ts";
import type { Service } from "../service.ts";
import { QUEUE_LIMITS } from "../stores/queue.ts";
import { drop, getRow, keyIn, put } from "../stores/rows.ts";
import { CAPABILITIES } from "./capabilities.ts";
import {
  dueName,
  type JobKind,
  type JobMessage,
  type JobRecord,
  jobKey,
  listingWrites,
  openJobKey,
  SLEEPING_JOBS,
  type Step,
  wakeJob,
} from "./job.ts";
import { Lease, LeaseLost } from "./lease.ts";

const MAX_TRIES = 6;
/** Lambda's loop detection is off for the worker, since a job is a chain of messages; this cap stands in for it. */
const MAX_STEPS = 50_000;

type AnyKind = JobKind<unknown, unknown>;

function stepOf(service: Service, lease: Lease, msLeft: () => number): Step<unknown, unknown> {
  const commit: Step<unknown, unknown>["commit"] = (checkpoint, writes) =>
    lease.write({ checkpoint, tries: 1 }, writes);
  let reportedAt = service.now();
  return {
    get job() {
      return lease.job;
    },
    msLeft,
    timeIsUp: () => msLeft() <= 0 || lease.lost,
    report(progress) {
      lease.pending = { progress };
      if (service.now() - reportedAt < 2000) return;
      reportedAt = service.now();
      lease.write({}).catch(() => undefined);
    },
    save: async (checkpoint) => void (await commit(checkpoint, [])),
    commit,
  };
}

async function handOn(service: Service, lease: Lease, change: Partial<JobRecord>, waitSeconds: number): Promise<void> {
  const { id, steps } = lease.job;
  const seconds = Math.ceil(waitSeconds);
  const dueAt = service.now() + seconds * 1000;
  const sleeps = seconds > QUEUE_LIMITS.delaySeconds;
  const list = sleeps ? [drop(openJobKey(id)), put(keyIn(SLEEPING_JOBS, `${dueName(dueAt)}#${id}`), id)] : [];
  lease.stopRenewing();
  await lease.write({ ...change, state: "queued", dueAt }, list);
  if (!sleeps) await wakeJob(service.queue, id, { step: steps, seconds });
}

async function end(lease: Lease, change: Partial<JobRecord>): Promise<void> {
  lease.stopRenewing();
  await lease.write(change, [drop(openJobKey(lease.job.id)), ...(change.failure ? listingWrites(lease.job) : [])]);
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

async function runStep(service: Service, lease: Lease, msLeft: () => number): Promise<void> {
  const { id, tries, steps, subject } = lease.job;
  const kind = CAPABILITIES.flatMap(({ jobs }) => jobs).find(({ name }) => name === lease.job.kind) as
    | AnyKind
    | undefined;
  const giveUp = (reason: string): Promise<void> =>
    fail(service, lease, kind, { code: "internal", message: `Job ${id} (${lease.job.kind} ${subject}) ${reason}` });
  if (!kind) return giveUp("needs a newer Firn.");
  if (tries > MAX_TRIES) return giveUp(`was cut off ${MAX_TRIES} times without getting further.`);
  if (steps > MAX_STEPS) return giveUp(`did not end within ${MAX_STEPS} steps.`);
  try {
    const outcome = await kind.run(service, stepOf(service, lease, msLeft));
    if ("result" in outcome) await end(lease, { state: "done", result: outcome.result, checkpoint: undefined });
    else await handOn(service, lease, { checkpoint: outcome.checkpoint, tries: 0 }, outcome.waitSeconds ?? 0);
  } catch (error) {
    if (error instanceof LeaseLost || lease.job.state !== "running") throw error;
    if (error instanceof FirnError && error.code !== "unavailable" && error.code !== "internal") {
      return fail(service, lease, kind, { code: error.code, message: error.message });
    }
    service.log.error("job step failed", { job: id, kind: kind.name, tries: lease.job.tries, error });
    if (lease.job.tries >= MAX_TRIES) return giveUp(`failed ${MAX_TRIES} times, last with: ${messageOf(error)}`);
    await handOn(service, lease, {}, 2 ** (lease.job.tries - 1));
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
 * own record cannot be kept, and then the message should be delivered again.
 */
export async function handleMessage(service: Service, body: string, msLeft: () => number): Promise<void> {
  const message = parseMessage(body);
  const row = await getRow(service.table, jobKey(message.job));
  if (!row || (message.step !== undefined && message.step !== row.value.steps)) return;
  const { state, dueAt } = row.value;
  const claimable = state === "running" ? dueAt <= service.now() : state === "queued";
  // The watchdog of a step that has since gone to wait must not start a second chain of timers.
  if (!claimable || (message.step !== undefined && dueAt > service.now() + 2000)) return;
  const lease = await Lease.claim(service, row);
  try {
    if (lease) await runStep(service, lease, msLeft);
  } catch (error) {
    if (!(error instanceof LeaseLost)) throw error;
  } finally {
    lease?.stopRenewing();
  }
}
