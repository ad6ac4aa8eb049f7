import type { Failure, Job, JobProgress } from "../../shared/api/jobs.ts";
import { type Service, timestamp } from "../service.ts";
import type { Queue } from "../stores/queue.ts";
import {
  create,
  drop,
  getRow,
  keyIn,
  LOST_RACE,
  put,
  type RowKey,
  type RowSet,
  replace,
  untilWon,
  upsert,
} from "../stores/rows.ts";
import type { Table, Write } from "../stores/table.ts";

export interface JobRecord<Input = unknown, Checkpoint = unknown> extends Job {
  input: Input;
  checkpoint?: Checkpoint;
  /** How often it has been claimed. */
  steps: number;
  /** Claims since it last got anywhere. */
  tries: number;
  /** While running, the end of the lease; while queued, when it should be woken. In milliseconds. */
  dueAt: number;
}

export const isOpen = (job: Job | undefined): boolean => job?.state === "queued" || job?.state === "running";

/** One claim of a job by a worker. Once the lease is lost, `save` and `commit` throw. */
export interface Step<Input, Checkpoint> {
  readonly job: JobRecord<Input, Checkpoint>;
  /** Until the step must have handed on; Infinity on the embedded server. */
  msLeft(): number;
  /** When this is true, return a checkpoint soon. Get some work done first, or the job never ends. */
  timeIsUp(): boolean;
  /** Stored with the next renewal of the lease. */
  report(progress: JobProgress): void;
  save(checkpoint: Checkpoint): Promise<void>;
  /** Saves and makes the writes, all or nothing. False if one of their conditions does not hold. */
  commit(checkpoint: Checkpoint, writes: Write[]): Promise<boolean>;
}

export type Outcome<Checkpoint> = { result: unknown } | { checkpoint: Checkpoint; waitSeconds?: number };

export interface JobKind<Input, Checkpoint> {
  name: string;
  /** A step of other work, or housekeeping: `firn jobs` lists it only if it fails. */
  internal?: boolean;
  /**
   * May be killed anywhere, and may run twice from the same checkpoint. A FirnError fails the job at once, unless it is
   * `unavailable` or `internal`; those and all other errors are tried again a few times.
   */
  run(service: Service, step: Step<Input, Checkpoint>): Promise<Outcome<Checkpoint>>;
  /** Runs, perhaps twice, before the job is marked as failed. */
  onFailure?(service: Service, job: JobRecord<Input, Checkpoint>, failure: Failure): Promise<void>;
}

/** A capability's background work. A chore runs with every sweep, about once a minute: it must be short, and start jobs. */
export interface Capability {
  jobs: Pick<JobKind<never, never>, "name">[];
  chores: ((service: Service) => Promise<void>)[];
}

/** A message with a step is stale once the job has been claimed again; one without is always heard. */
export interface JobMessage {
  version: 1;
  job: number;
  step?: number;
}

/** Old scripts cut job numbers out by column. */
const JOB_NUMBERS = 999_999_999;

/** Jobs that have not ended, for the sweep. */
export const OPEN_JOBS: RowSet<number> = { pk: "jobs#open", prefix: "" };

/** Jobs that wait longer than a message can be delayed, by when they are due. They are not among the open ones. */
export const SLEEPING_JOBS: RowSet<number> = { pk: "jobs#sleeping", prefix: "" };

export const dueName = (ms: number): string => String(Math.floor(ms)).padStart(15, "0");

/** The listed jobs of one owner, or of all, newest first. */
export const listedJobs = (owner?: string): RowSet<number> => ({
  pk: owner === undefined ? "jobs#all" : `jobs#of#${owner}`,
  prefix: "",
});

export function listingWrites({ id, owner }: Job): Write[] {
  return [listedJobs(), listedJobs(owner)].map((set) => put(keyIn(set, String(JOB_NUMBERS - id).padStart(9, "0")), id));
}

export const jobKey = (id: number): RowKey<JobRecord> => ({ pk: `job#${id}`, sk: "job" });
export const openJobKey = (id: number): RowKey<number> => keyIn(OPEN_JOBS, String(id).padStart(9, "0"));

export async function getJob(table: Table, id: number): Promise<JobRecord | undefined> {
  return (await getRow(table, jobKey(id)))?.value;
}

export function describeJob(job: JobRecord): Job {
  const { id, kind, subject, owner, state, createdAt, updatedAt, progress, result, failure } = job;
  return { id, kind, subject, owner, state, createdAt, updatedAt, progress, result, failure };
}

/** Saved searches are numbered from the same counter, so a slow one can go on as the job with its number. */
export async function nextJobNumber(table: Table): Promise<number> {
  return (((await table.next("jobs")) - 1) % JOB_NUMBERS) + 1;
}

export function wakeJob(queue: Queue, job: number, timer?: { step: number; seconds: number }): Promise<void> {
  const message: JobMessage = { version: 1, job, step: timer?.step };
  return queue.send(JSON.stringify(message), timer?.seconds);
}

/**
 * Creates a job in one transaction with the writes that call for it, and wakes it. Undefined if one of their conditions
 * does not hold. Should the process die before the message is sent, the sweep sends it.
 */
export async function startJob<Input>(
  service: Service,
  kind: Pick<JobKind<Input, never>, "name" | "internal">,
  about: { owner: string; subject: string; input: NoInfer<Input>; id?: number },
  writesFor: (id: number) => Write[] = () => [],
): Promise<JobRecord | undefined> {
  const id = about.id ?? (await nextJobNumber(service.table));
  const times = { createdAt: timestamp(service), updatedAt: timestamp(service), dueAt: service.now() };
  const job: JobRecord = { ...about, id, kind: kind.name, state: "queued", ...times, steps: 0, tries: 0 };
  const writes = [
    create(jobKey(id), job),
    put(openJobKey(id), id),
    ...(kind.internal ? [] : listingWrites(job)),
    ...writesFor(id),
  ];
  if (!(await service.table.transact(writes))) return undefined;
  await wakeJob(service.queue, id);
  return job;
}

/** Lets a failed job go on from its checkpoint. Does nothing to a job in another state. */
export async function retryJob(service: Service, id: number): Promise<void> {
  const row = await getRow(service.table, jobKey(id));
  if (row?.value.state !== "failed") return;
  const job: JobRecord = { ...row.value, state: "queued", failure: undefined, tries: 0, dueAt: service.now() };
  if (await service.table.transact([replace(row, job), put(openJobKey(id), id)])) await wakeJob(service.queue, id);
}

/** Ends a job that has not ended, together with the writes given. A worker that holds it loses its lease. */
export function cancelJob(service: Service, id: number, writes: Write[] = []): Promise<JobRecord | undefined> {
  return untilWon(async () => {
    const row = await getRow(service.table, jobKey(id));
    if (row?.value.state !== "queued" && row?.value.state !== "running") return row?.value;
    const job: JobRecord = { ...row.value, state: "cancelled", updatedAt: timestamp(service) };
    return (await service.table.transact([replace(row, job), drop(openJobKey(id)), ...writes])) ? job : LOST_RACE;
  });
}

/** Starts a job unless the one that a marker row names is still under way, in which case that one is woken. */
export function ensureJob<Input>(
  service: Service,
  marker: RowKey<number>,
  kind: Pick<JobKind<Input, never>, "name" | "internal">,
  about: { owner: string; subject: string; input: NoInfer<Input> },
): Promise<JobRecord> {
  return untilWon(async () => {
    const row = await getRow(service.table, marker);
    const job = row && (await getJob(service.table, row.value));
    if (job && isOpen(job)) return wakeJob(service.queue, job.id).then(() => job);
    return (await startJob(service, kind, about, (id) => [upsert(marker, row, id)])) ?? LOST_RACE;
  });
}
