/** Jobs: long work that runs in steps, from checkpoint to checkpoint. Their rows, their contract, and how to start one. */

import type { Failure, Job, JobProgress } from "../../../shared/api/jobs.ts";
import { sleep } from "../../../shared/retry.ts";
import type { Priority, Queue } from "../../stores/queue.ts";
import { create, drop, getRow, LOST_RACE, put, replace, untilWon, upsert } from "../../stores/rows.ts";
import type { RowKey, RowSet } from "../../stores/schema.ts";
import { keyIn, partition, partitions } from "../../stores/schema.ts";
import type { Table, Write } from "../../stores/table.ts";
import { type Service, timestamp } from "../service.ts";

export interface JobRecord<Input = unknown, Checkpoint = unknown> extends Job {
  input: Input;
  checkpoint?: Checkpoint;
  /** How often it has been taken by a worker. */
  steps: number;
  /** How many of those steps worked for a whole turn. */
  yields?: number;
  /** Copied from its kind, so that it can be woken without looking the kind up. */
  priority?: Priority;
  /** How often it has been taken since it last made progress. */
  tries: number;
  /** While running, the end of the lease; while queued, when it should be woken. In milliseconds. */
  dueAt: number;
}

export const isOpen = (job: Job | undefined): boolean => job?.state === "queued" || job?.state === "running";

/** One run of a job, by the worker that has its lease. Once the lease is lost or the job is cancelled, `save` and `commit` throw. */
export interface Step<Input, Checkpoint> {
  readonly job: JobRecord<Input, Checkpoint>;
  /** Aborts when the lease is lost or the job is cancelled, for work that cannot ask `timeIsUp`. */
  readonly signal: AbortSignal;
  /** The time until the step must return, even if that loses work; Infinity on a running embedded server. */
  msLeft(): number;
  /**
   * When this is true, return a checkpoint soon. Get some work done first, or the job never ends. It comes true at the
   * end of the step's turn, which may be after a few seconds, so going on from a checkpoint must be cheap.
   */
  timeIsUp(): boolean;
  /** Stored with the next renewal of the lease. */
  report(progress: JobProgress): void;
  save(checkpoint: Checkpoint): Promise<void>;
  /** Saves and makes the writes, all or nothing. False if one of their conditions does not hold. */
  commit(checkpoint: Checkpoint, writes: Write[]): Promise<boolean>;
}

export type Outcome<Checkpoint> = { result: unknown } | { checkpoint: Checkpoint; waitSeconds?: number };

/** What cancelling a job does. The note is for whoever asked: what becomes of the work, or why it must be finished. */
export type Cancellation = { stops: true; note?: string } | { stops: false; note: string };

export interface JobKind<Input, Checkpoint> {
  name: string;
  /** A step of other work, or housekeeping: `firn jobs` lists it only if it fails. */
  internal?: boolean;
  /** It is about the whole archive, so only an administrator's token may follow or cancel it, whoever owns it. */
  adminOnly?: boolean;
  /** `high` for what a deposit waits for, `low` for checks, and `normal` if left out. */
  priority?: Priority;
  /**
   * Decides from the stored checkpoint, so `save` one before a point of no return: a job that is cancelled gets no
   * further than its next `save`. If left out, an internal job is finished, since nothing might start it again, and any
   * other job stops.
   */
  cancellation?(job: JobRecord<Input, Checkpoint>): Cancellation;
  /** Nobody looks at it once it is done, so its row is then removed. */
  transient?: boolean;
  /**
   * May be killed anywhere, and may run twice from the same checkpoint. A FirnError fails the job at once, unless it is
   * `unavailable` or `internal`; those and all other errors are tried again a few times.
   */
  run(service: Service, step: Step<Input, Checkpoint>): Promise<Outcome<Checkpoint>>;
  /** Runs, perhaps twice, before the job is marked as failed or cancelled. */
  onFailure?(service: Service, job: JobRecord<Input, Checkpoint>, failure: Failure): Promise<void>;
}

/** As much of a kind as it takes to start a job. */
type StartableKind<Input> = Pick<JobKind<Input, never>, "name" | "internal" | "priority">;

/** A message with a step is stale once the job has been taken again; one without is never stale. */
export interface JobMessage {
  version: 1;
  job: number;
  step?: number;
}

/** Job numbers wrap around after nine digits, because scripts read them from fixed columns of the output. */
const JOB_NUMBERS = 999_999_999;

/** Jobs that have not ended, for the sweep. */
export const OPEN_JOBS = partition("jobs#open").rows<number>();

/** Jobs that wait longer than a message can be delayed, by when they are due. They are not among the open ones. */
export const SLEEPING_JOBS = partition("jobs#sleeping").rows<number>();

export const dueName = (ms: number): string => String(Math.floor(ms)).padStart(15, "0");

const ALL_JOBS = partition("jobs#all").rows<number>();
const jobsOfOwner = partitions("jobs#of#").rows<number>();

/** The listed jobs of one owner, or of all, newest first. */
export const listedJobs = (owner?: string): RowSet<number> => (owner === undefined ? ALL_JOBS : jobsOfOwner(owner));

export function jobListKeys({ id, owner }: Job): RowKey<number>[] {
  return [listedJobs(), listedJobs(owner)].map((set) => keyIn(set, String(JOB_NUMBERS - id).padStart(9, "0")));
}

export const jobListWrites = (job: Job): Write[] => jobListKeys(job).map((key) => put(key, job.id));

/** One for each job: its own row, and the lists that it works through. */
export const JOB_PARTITIONS = partitions("job#", (id: number) => id);
export const jobKey = JOB_PARTITIONS.row<JobRecord>("job");
export const openJobKey = (id: number): RowKey<number> => keyIn(OPEN_JOBS, String(id).padStart(9, "0"));

export async function getJob(table: Table, id: number): Promise<JobRecord | undefined> {
  return (await getRow(table, jobKey(id)))?.value;
}

export function describeJob(job: JobRecord): Job {
  const { id, kind, subject, owner, state, createdAt, updatedAt, progress, result, failure, cancelledBy } = job;
  return { id, kind, subject, owner, state, createdAt, updatedAt, progress, result, failure, cancelledBy };
}

/** Saved searches are numbered from the same counter, so a slow one can go on as the job with its number. */
export async function nextJobNumber(table: Table): Promise<number> {
  return (((await table.next("jobs")) - 1) % JOB_NUMBERS) + 1;
}

export function wakeJob(
  queue: Queue,
  job: Pick<JobRecord, "id" | "owner" | "priority">,
  timer: { step?: number; seconds?: number } = {},
): Promise<void> {
  const { id, owner, priority = "normal" } = job;
  const message: JobMessage = { version: 1, job: id, step: timer.step };
  return queue.send(JSON.stringify(message), timer.seconds, { user: owner, priority });
}

/**
 * Creates a job in one transaction with the writes that call for it, and wakes it. Undefined if one of their conditions
 * does not hold. Should the process die before the message is sent, the sweep sends it.
 */
export async function startJob<Input>(
  service: Service,
  kind: StartableKind<Input>,
  about: { owner: string; subject: string; input: NoInfer<Input>; id?: number },
  writesFor: (id: number) => Write[] = () => [],
): Promise<JobRecord | undefined> {
  const id = about.id ?? (await nextJobNumber(service.table));
  const times = { createdAt: timestamp(service), updatedAt: timestamp(service), dueAt: service.now() };
  const job: JobRecord = {
    ...about,
    id,
    kind: kind.name,
    priority: kind.priority,
    state: "queued",
    ...times,
    steps: 0,
    tries: 0,
  };
  const writes = [
    create(jobKey(id), job),
    put(openJobKey(id), id),
    ...(kind.internal ? [] : jobListWrites(job)),
    ...writesFor(id),
  ];
  if (!(await service.table.transact(writes))) return undefined;
  await wakeJob(service.queue, job);
  return job;
}

/** Lets a failed or cancelled job go on from its checkpoint. Does nothing to a job in another state. */
export async function retryJob(service: Service, id: number): Promise<void> {
  const row = await getRow(service.table, jobKey(id));
  if (row?.value.state !== "failed" && row?.value.state !== "cancelled") return;
  const job: JobRecord = {
    ...row.value,
    state: "queued",
    failure: undefined,
    cancelledBy: undefined,
    tries: 0,
    dueAt: service.now(),
  };
  if (await service.table.transact([replace(row, job), put(openJobKey(id), id)])) await wakeJob(service.queue, job);
}

/** Ends a job at once, with no clean-up, together with the writes given. A worker that holds it loses its lease. */
export function cancelJob(service: Service, id: number, writes: Write[] = []): Promise<JobRecord | undefined> {
  return untilWon(async () => {
    const row = await getRow(service.table, jobKey(id));
    if (row?.value.state !== "queued" && row?.value.state !== "running") return row?.value;
    const job: JobRecord = { ...row.value, state: "cancelled", updatedAt: timestamp(service) };
    return (await service.table.transact([replace(row, job), drop(openJobKey(id)), ...writes])) ? job : LOST_RACE;
  });
}

const REST_AFTER_FAILURE_MS = 60_000;

/** For work that any reader's request can start: while it keeps failing, each request would leave a job behind. */
export async function hasJustFailed({ table, now }: Service, marker: RowKey<number>): Promise<boolean> {
  const row = await getRow(table, marker);
  const job = row && (await getJob(table, row.value));
  return job?.state === "failed" && now() - Date.parse(job.updatedAt) < REST_AFTER_FAILURE_MS;
}

/** Starts a job unless the one that a marker row names is still under way, in which case that one is woken. */
export function ensureJob<Input>(
  service: Service,
  marker: RowKey<number>,
  kind: StartableKind<Input>,
  about: { owner: string; subject: string; input: NoInfer<Input> },
): Promise<JobRecord> {
  return untilWon(async () => {
    const row = await getRow(service.table, marker);
    const job = row && (await getJob(service.table, row.value));
    if (job && isOpen(job)) {
      await wakeJob(service.queue, job);
      return job;
    }
    return (await startJob(service, kind, about, (id) => [upsert(marker, row, id)])) ?? LOST_RACE;
  });
}

/** For a request whose client cannot poll. Returns the job when it has ended, or as it is when the time is up. */
export async function awaitJob(table: Table, id: number, ms: number): Promise<JobRecord | undefined> {
  const began = Date.now();
  for (;;) {
    const job = await getJob(table, id);
    if ((job?.state !== "queued" && job?.state !== "running") || Date.now() - began >= ms) return job;
    await sleep(Math.min(20 + (Date.now() - began) / 10, 500));
  }
}

export type AnyKind = JobKind<unknown, unknown>;

/** Undefined for a job that a newer Firn started. */
export function kindOf({ features }: Service, job: JobRecord): AnyKind | undefined {
  return features.flatMap(({ jobs = [] }) => jobs).find(({ name }) => name === job.kind) as AnyKind | undefined;
}
