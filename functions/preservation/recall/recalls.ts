/** Starting, upgrading and cancelling a recall. */

import { hash } from "node:crypto";
import type { Tier } from "../../../shared/api/files.ts";
import type { RecallRequest } from "../../../shared/api/recalls.ts";
import { FirnError } from "../../../shared/errors.ts";
import { DAY_MS } from "../../../shared/units.ts";
import { admitRecall, type Caller, mayFollow } from "../../core/access/policy.ts";
import { checkSelection, describeSelection, volumesOfJob } from "../../core/folders/selection.ts";
import { type Allowance, admitWork, noteEnded } from "../../core/jobs/allowance.ts";
import { cancelJob, getJob, isOpen, type JobRecord, startJob } from "../../core/jobs/job.ts";
import type { Service } from "../../core/service.ts";
import { create, dropRows, getRow, LOST_RACE, put, remove, replace, untilWon, upsert } from "../../stores/rows.ts";
import type { RowKey } from "../../stores/schema.ts";
import { partitions } from "../../stores/schema.ts";
import { charge } from "./budget.ts";
import { wakeDispatcher } from "./dispatch.ts";
import { namedVolumes, recallJob } from "./plan.ts";
import { checkTier, isFaster, priceOf } from "./quote.ts";
import { activeRecallKey, type RecallInput, type RecallJob, recallKey } from "./records.ts";

const jobOfRequest = partitions("recall#").row<number>("job");

const DEFAULT_DAYS = 7;
/** The request is kept in the job's row, which holds 400 KiB. */
const MAX_REQUEST_BYTES = 300 * 1024;

/** The row that holds the id of the last recall for the same request, so that a repeated request can join it. */
function requestKey({ caller, selection, dryRun }: RecallInput, days: number): RowKey<number> {
  const request = [
    caller.name,
    selection.search,
    selection.package,
    selection.path,
    selection.patterns?.toSorted() ?? [],
    days,
    !!dryRun,
    ...(selection.at === undefined ? [] : [selection.at]),
  ];
  return jobOfRequest(hash("sha256", JSON.stringify(request)));
}

async function forgetRequest({ table }: Service, id: number, job: JobRecord | undefined): Promise<void> {
  const recall = await getRow(table, recallKey(id));
  const last = job && recall && (await getRow(table, requestKey((job as RecallJob).input, recall.value.days)));
  if (last?.value === id) await table.transact([remove(last)]);
}

const QUOTES: Allowance = { name: "quotes", maxOpen: 20, maxKept: 200, forget: forgetRequest };
/** An ended recall is kept for a day, since it may still have to be refunded or announced. */
export const RECALLS: Allowance = {
  name: "recalls",
  maxOpen: 100,
  maxKept: 1000,
  minKeptMs: DAY_MS,
  forget: forgetRequest,
};

/** Whether a running recall of the same selection brings back every volume that is asked for. */
function covers(running: RecallInput, asked: RecallInput): boolean {
  // With an administrator's rights, the same selection holds other files.
  if (running.caller.admin !== asked.caller.admin) return false;
  const [has, wants] = [namedVolumes(running.only), namedVolumes(asked.only)];
  return !has || (!!wants && [...wants].every((name) => has.has(name)));
}

/** Raises the tier if `tier` is faster, and returns the one that the recall then has. */
function speedUp(service: Service, job: RecallJob, tier: Tier): Promise<Tier> {
  return untilWon(async () => {
    const row = await getRow(service.table, recallKey(job.id));
    if (!row || !isFaster(tier, row.value.tier)) return row?.value.tier ?? tier;
    const { plan } = row.value;
    checkTier(service.settings, tier, plan?.load);
    if (plan && !job.input.dryRun)
      await charge(service, job, priceOf(service.settings, tier, plan.load, plan.quote.downloadBytes));
    if (!(await service.table.transact([replace(row, { ...row.value, tier })]))) return LOST_RACE;
    if (!job.input.dryRun) await wakeDispatcher(service);
    return tier;
  });
}

/**
 * Starts a recall, or joins the caller's same one that is under way. The job is `done` when every volume is readable,
 * and fails if it is past the budget. A dry run's result is its Quote.
 */
export async function startRecall(service: Service, caller: Caller, request: RecallRequest): Promise<JobRecord> {
  const { tier = "standard", days = DEFAULT_DAYS, dryRun, only } = request;
  const selection = {
    search: request.search,
    package: request.package,
    path: request.path,
    at: request.at,
    patterns: request.patterns,
  };
  const input: RecallInput = { caller, selection, dryRun, only };
  if (Buffer.byteLength(JSON.stringify(input)) > MAX_REQUEST_BYTES)
    throw new FirnError("too-large", "The patterns of one recall can take up 300 KiB. Make several recalls of them.");
  if (!dryRun) admitRecall(caller, service.settings);
  checkTier(service.settings, tier);
  await checkSelection(service.table, caller, selection);
  const key = requestKey(input, days);
  let id: number | undefined;
  return untilWon(async () => {
    const last = await getRow(service.table, key);
    const running = last && ((await getJob(service.table, last.value)) as RecallJob | undefined);
    if (running && isOpen(running) && covers(running.input, input)) {
      if (id !== undefined) await noteEnded(service, caller, dryRun ? QUOTES : RECALLS, { id });
      if (request.tier) await speedUp(service, running, request.tier);
      return running;
    }
    id ??= await admitWork(service, caller, dryRun ? QUOTES : RECALLS);
    const about = { id, owner: caller.name, subject: describeSelection(selection), input };
    const job = await startJob(service, recallJob, about, (id) => [
      upsert(key, last, id),
      create(recallKey(id), { tier, days, walk: { seen: 0, started: {} } }),
      // A quote restores nothing, so the dispatcher has no part in it.
      ...(dryRun ? [] : [put(activeRecallKey(id), id)]),
    ]);
    return job ?? LOST_RACE;
  });
}

export async function findRecall(service: Service, caller: Caller, id: number): Promise<RecallJob> {
  const job = await getJob(service.table, id);
  if (job?.kind === recallJob.name && mayFollow(caller, job)) return job as RecallJob;
  throw new FirnError("not-found", `There is no recall ${id}. \`firn jobs\` lists yours.`);
}

export async function upgradeRecall(service: Service, job: RecallJob, tier: Tier): Promise<void> {
  if (!isOpen(job)) throw new FirnError("conflict", `Recall ${job.id} has ended, so its tier cannot be changed.`);
  const reached = await speedUp(service, job, tier);
  if (reached !== tier)
    throw new FirnError("conflict", `Recall ${job.id} is at the ${reached} tier, and a restore cannot be slowed down.`);
}

/** Restores that have begun cannot be stopped. The dispatcher sees to the refund for the others. */
export async function cancelRecall(service: Service, job: RecallJob): Promise<void> {
  if ((await cancelJob(service, job.id))?.state !== "cancelled")
    throw new FirnError("conflict", `Recall ${job.id} has ended, so there is nothing to cancel.`);
  if (job.input.dryRun) await dropRows(service.table, volumesOfJob(job.id));
  else await wakeDispatcher(service);
}
