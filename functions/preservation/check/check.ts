/** The job behind `firn admin check`. It goes through the journal, the table's packages, the bucket and the second copy. */

import type { CheckReport, CheckRequest } from "../../../shared/api/fixity.ts";
import { hasCode, messageOf } from "../../../shared/errors.ts";
import { DAY_MS } from "../../../shared/units.ts";
import { ensureJob, getJob, isOpen, type JobKind, type JobRecord, type Step } from "../../core/jobs/job.ts";
import { JobCancelled, LeaseLost } from "../../core/jobs/lease.ts";
import { isBehind } from "../../core/journal/behind.ts";
import { catchUp } from "../../core/journal/journal.ts";
import { REBUILD_JOB } from "../../core/packages/rebuild-state.ts";
import { PACKAGES } from "../../core/packages/records.ts";
import type { Service } from "../../core/service.ts";
import { getRow, put, queryRows } from "../../stores/rows.ts";
import type { RowKey } from "../../stores/schema.ts";
import { keyIn, partition } from "../../stores/schema.ts";
import { rebuildIfBehind } from "../rebuild/start.ts";
import { checkIdentity } from "./identity.ts";
import { type JournalCursor, journalTask } from "./journal.ts";
import { type PackagesCursor, packagesTask } from "./packages.ts";
import { ADVISE_REBUILD, addFinding, type CheckRun, emptyReport, markRepaired, type Task } from "./run.ts";
import { type UnknownPackagesCursor, unknownPackagesTask } from "./unknown-packages.ts";

const EVERY_MS = 30 * DAY_MS;
const SAVE_EVERY_MS = 5000;
/**
 * A task that fails this often becomes a finding. When the store is unavailable, the tries add up to about a minute.
 */
const TRIES = { failing: 3, unavailable: 7 };
/** One task that keeps killing its worker must not end the check. */
const MAX_KILLS = 4;

const NEXT_CHECK = partition("check").row<{ dueAt: number }>("next");
const LAST_CHECKS = partition("check").rows<number>("job#");
const markerOf = (kind: "monthly" | "plain" | "read-data"): RowKey<number> => keyIn(LAST_CHECKS, kind);

type CheckCursor = JournalCursor | PackagesCursor | UnknownPackagesCursor;

interface Checkpoint {
  version: 1;
  report: CheckReport;
  at: CheckCursor;
  /** How often the task at this position has failed. */
  failures?: number;
}

/** The journal comes first, since the packages are compared with the table's record of it. */
const PHASES: CheckCursor[] = [
  { phase: "journal" },
  { phase: "packages" },
  { phase: "bucket" },
  { phase: "second copy" },
];

function taskAt(run: CheckRun, at: CheckCursor): Task<CheckCursor> {
  if (at.phase === "journal") return journalTask(run, at);
  return at.phase === "packages" ? packagesTask(run, at) : unknownPackagesTask(run, at);
}

/** While the table is being made again, it lacks much that is not lost. */
async function isRebuilding(service: Service): Promise<boolean> {
  await rebuildIfBehind(service);
  const marker = await getRow(service.table, REBUILD_JOB);
  return isOpen(marker && (await getJob(service.table, marker.value)));
}

/** Makes sure that the stores belong together and the table is up to date. With `end`, the reason has been reported. */
async function prepare(run: CheckRun): Promise<"ready" | "wait" | "end"> {
  const { service } = run;
  const belongTogether = await checkIdentity(run);
  if (!belongTogether) return "end";
  // An entry that the store keeps failing on stops the table here, but is for the journal's phase to report.
  const applied = await catchUp(service, run.timeIsUp).catch((error) => {
    service.log.error("journal not followed", { error });
    return 0;
  });
  if (applied === undefined || (await isRebuilding(service))) return "wait";
  if (!(await isBehind(service.table))) return "ready";
  // A rebuild has just ended. Unless it failed, the next one starts now.
  if (await isRebuilding(service)) return "wait";
  const reason = "The table is behind the bucket and its rebuild has failed, so nothing else was checked.";
  await run.found({ problem: "missing", place: "table", subject: "the latest packages", reason, mend: ADVISE_REBUILD });
  return "end";
}

function runOf(service: Service, step: Step<CheckRequest, Checkpoint>, state: Checkpoint): CheckRun {
  return {
    service,
    actor: step.job.owner,
    readData: !!step.job.input.readData,
    report: state.report,
    msLeft: step.msLeft,
    timeIsUp: step.timeIsUp,
    async found(fault) {
      addFinding(state.report, fault);
      service.log.error("check found a fault", { job: step.job.id, ...fault });
      await step.save(structuredClone(state));
    },
    repaired(subject, done) {
      markRepaired(state.report, subject, done);
      service.log.info("check repaired a fault", { job: step.job.id, ...subject });
    },
  };
}

async function skip(run: CheckRun, task: Task<CheckCursor>, reason: string): Promise<CheckCursor | undefined> {
  const mend = "Look for the cause in the service's log, and run `firn admin check` again.";
  await run.found({ ...task.subject, problem: "unchecked", reason, mend });
  return task.skipTo;
}

export const checkJob: JobKind<CheckRequest, Checkpoint> = {
  name: "check",
  adminOnly: true,
  priority: "low",
  async run(service, step) {
    const first: Checkpoint = { version: 1, report: emptyReport(), at: { phase: "journal" } };
    const state = structuredClone(step.job.checkpoint) ?? first;
    const run = runOf(service, step, state);
    const readiness = await prepare(run);
    if (readiness === "end") return { result: state.report };
    if (readiness === "wait") {
      const waited = (service.now() - Date.parse(step.job.createdAt)) / 1000;
      return { checkpoint: state, waitSeconds: Math.min(1 + Math.floor(waited / 10), 60) };
    }
    // After a kill every task is saved, so that further kills are counted against the very task that causes them.
    const saveEveryMs = step.job.tries > 1 ? 0 : SAVE_EVERY_MS;
    for (let savedAt = Date.now(); ; ) {
      const task = taskAt(run, state.at);
      let next: CheckCursor | undefined;
      try {
        next = await (step.job.tries > MAX_KILLS ? skip(run, task, "Workers were cut off while on it.") : task.run());
      } catch (error) {
        if (error instanceof LeaseLost || error instanceof JobCancelled) throw error;
        const failures = (state.failures ?? 0) + 1;
        service.log.info("check task failed", { job: step.job.id, ...task.subject, failures, error });
        if (failures < (hasCode(error, "unavailable") ? TRIES.unavailable : TRIES.failing))
          return { checkpoint: { ...state, failures }, waitSeconds: 2 ** (failures - 1) };
        next = await skip(run, task, `It could not be checked: ${messageOf(error)}`);
      }
      next ??= PHASES[PHASES.findIndex(({ phase }) => phase === state.at.phase) + 1];
      if (!next) return { result: state.report };
      Object.assign(state, { at: next, failures: undefined });
      step.report({ phase: "checking", done: state.report.packages, total: 0, unit: "packages" });
      if (step.timeIsUp()) return { checkpoint: state };
      if (Date.now() - savedAt < saveEveryMs) continue;
      await step.save(structuredClone(state));
      savedAt = Date.now();
    }
  },
};

const jobFields = (owner: string, readData: boolean): { owner: string; subject: string; input: CheckRequest } => ({
  owner,
  subject: readData ? "the archive, reading its data" : "the archive",
  input: { readData },
});

/** Joins the same check if one is under way. */
export function startCheck(service: Service, owner: string, { readData = false }: CheckRequest): Promise<JobRecord> {
  return ensureJob(service, markerOf(readData ? "read-data" : "plain"), checkJob, jobFields(owner, readData));
}

/** For the sweep. The first check is due a month after the first sweep that sees a package. */
export async function startMonthlyCheck(service: Service): Promise<void> {
  const { table } = service;
  const next = await getRow(table, NEXT_CHECK);
  if (next && service.now() < next.value.dueAt) return;
  if (next) await ensureJob(service, markerOf("monthly"), checkJob, jobFields("admin", false));
  else if ((await queryRows(table, PACKAGES, { limit: 1 })).length === 0) return;
  await table.transact([put(NEXT_CHECK, { dueAt: service.now() + EVERY_MS })]);
}
