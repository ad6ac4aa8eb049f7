import { messageOf } from "../../../shared/errors.ts";
import { getRow, put, type Row, replace } from "../../stores/rows.ts";
import type { Write } from "../../stores/table.ts";
import { type Service, timestamp } from "../service.ts";
import { type JobRecord, jobKey, openJobKey, wakeJob } from "./job.ts";

const LEASE_SECONDS = 40;
const RENEW_EVERY_MS = 12_000;
/** Each renewal leaves a message for just after the lease ends, so a killed job goes on within a minute. */
const WATCHDOG_SECONDS = LEASE_SECONDS + 5;

export class LeaseLost extends Error {}

export class JobCancelled extends Error {}

/**
 * A worker's exclusive right to run a job, for a limited time. Every write to the job is conditional on the worker's own last one.
 * The only change by another that leaves the lease in place is a request to cancel.
 */
export class Lease {
  readonly #service: Service;
  readonly #timer: NodeJS.Timeout;
  #row: Row<JobRecord>;
  #lastWrite: Promise<unknown> = Promise.resolve();
  readonly #interruption = new AbortController();
  /** Changes that are not worth a write of their own. */
  pending: Partial<JobRecord> = {};

  /** Undefined if another worker was quicker. */
  static async take(service: Service, row: Row<JobRecord>): Promise<Lease | undefined> {
    const { steps, tries } = row.value;
    const dueAt = service.now() + LEASE_SECONDS * 1000;
    const write = replace<JobRecord>(row, {
      ...row.value,
      state: "running",
      steps: steps + 1,
      tries: tries + 1,
      dueAt,
    });
    if (!(await service.table.transact([write, put(openJobKey(row.value.id), row.value.id)]))) return undefined;
    await wakeJob(service.queue, row.value, { step: steps + 1, seconds: WATCHDOG_SECONDS });
    return new Lease(service, write.put);
  }

  private constructor(service: Service, row: Row<JobRecord>) {
    this.#service = service;
    this.#row = row;
    this.#timer = setInterval(() => void this.#renew(), RENEW_EVERY_MS);
  }

  get job(): JobRecord {
    return this.#row.value;
  }

  /** Aborts once a write has found the lease lost or the job cancelled. */
  get signal(): AbortSignal {
    return this.#interruption.signal;
  }

  /**
   * False if a condition of the other writes does not hold. Throws LeaseLost if the job has changed hands, and
   * JobCancelled if the change would take a cancelled job to another checkpoint.
   */
  write(change: Partial<JobRecord>, others: Write[] = []): Promise<boolean> {
    const next = this.#lastWrite.then(() => this.#write(change, others));
    this.#lastWrite = next.catch(() => undefined);
    return next;
  }

  stopRenewing(): void {
    clearInterval(this.#timer);
  }

  async #write(change: Partial<JobRecord>, others: Write[]): Promise<boolean> {
    const { table } = this.#service;
    const goesOn = change.state === "queued" || (!change.state && "checkpoint" in change);
    if (goesOn && this.job.cancelledBy) throw new JobCancelled(`Job ${this.job.id} was cancelled.`);
    const write = replace(this.#row, { ...this.job, ...this.pending, updatedAt: timestamp(this.#service), ...change });
    if (await table.transact([write, ...others])) {
      this.#row = write.put;
      return true;
    }
    const found = await getRow(table, jobKey(this.job.id));
    if (found?.revision === this.#row.revision) return false;
    this.#interruption.abort();
    const isOurs = found?.value.state === "running" && found.value.steps === this.job.steps;
    if (!isOurs || !found.value.cancelledBy) throw new LeaseLost(`Job ${this.job.id} has changed hands.`);
    this.#row = found;
    return this.#write(change, others);
  }

  async #renew(): Promise<void> {
    try {
      await this.write({ dueAt: this.#service.now() + LEASE_SECONDS * 1000 });
      await wakeJob(this.#service.queue, this.job, { step: this.job.steps, seconds: WATCHDOG_SECONDS });
    } catch (error) {
      this.#service.log.info("lease not renewed", { job: this.job.id, reason: messageOf(error) });
    }
  }
}
