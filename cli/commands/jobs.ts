import { type Command, Option } from "commander";
import type { Tier } from "../../shared/api/files.ts";
import type { Job } from "../../shared/api/jobs.ts";
import type { Recall } from "../../shared/api/recalls.ts";
import type { FirnClient } from "../../shared/client/client.ts";
import { FirnError, hasCode } from "../../shared/errors.ts";
import { inParallel } from "../../shared/parallel.ts";
import { tierOption, wholeNumber } from "../options/values.ts";
import { describeRecall, describeState } from "../recall/describe.ts";
import { followRecall } from "../recall/follow.ts";
import { connect } from "../service/connect.ts";
import { followJob } from "../service/follow-job.ts";
import { formatInstant, printList } from "../terminal/lists.ts";
import { examples, print, printJson } from "../terminal/output.ts";

interface JobsOptions {
  json?: boolean;
  wait?: boolean;
  cancel?: boolean;
  tier?: Tier;
}

type Shown = Job & { recall?: Recall };

const REQUESTS_AT_ONCE = 8;

async function withRecalls(client: FirnClient, jobs: Shown[]): Promise<Shown[]> {
  await inParallel(jobs, REQUESTS_AT_ONCE, async (job) => {
    if (job.kind === "recall") job.recall = await client.recalls.get(job.id);
  });
  return jobs;
}

async function* allJobs(client: FirnClient): AsyncGenerator<Shown[]> {
  for await (const page of client.jobs()) yield withRecalls(client, page);
}

function stateOf({ state, progress, recall, cancelledBy }: Shown): string {
  if (recall) return describeState(recall);
  if (state !== "queued" && state !== "running") return state;
  if (cancelledBy) return "being cancelled";
  if (!progress) return state;
  return `${progress.phase}, ${progress.done} of ${progress.total} ${progress.unit}`;
}

function describe(job: Shown): string {
  const { id, createdAt, kind, owner, subject } = job;
  return [
    String(id).padStart(9),
    formatInstant(createdAt),
    kind.padEnd(8),
    owner.padEnd(8),
    `${subject}: ${stateOf(job)}`,
  ].join("  ");
}

/** Returns once the job has stopped, with what becomes of its work. */
async function cancelJob(client: FirnClient, id: number): Promise<string | undefined> {
  const { note } = await client.cancelJob(id);
  const { state } = await client.waitForJob(id).catch((error) => {
    if (hasCode(error, "unavailable", "unauthenticated")) throw error;
    return client.job(id);
  });
  if (state !== "cancelled") throw new FirnError("conflict", `Job ${id} ended before it could be stopped.`);
  return note;
}

async function oneJob(client: FirnClient, id: number, { json, wait, cancel, tier }: JobsOptions): Promise<void> {
  const { kind } = await client.job(id);
  if (tier && kind !== "recall")
    throw new FirnError("invalid", `Job ${id} is a ${kind} job. Only a recall can be upgraded.`);
  const note = cancel ? await cancelJob(client, id) : undefined;
  if (tier) await client.recalls.upgrade(id, tier);
  if (wait) await (kind === "recall" ? followRecall(client, await client.recalls.get(id)) : followJob(client, id));
  const jobs = await withRecalls(client, [await client.job(id)]);
  if (json) return printJson(jobs);
  for (const job of jobs) {
    const order =
      job.recall?.quote && job.state !== "cancelled" && job.recall.state !== "quoted" && describeRecall(job.recall);
    const details = [order, job.recall?.note, job.failure?.message, note].flatMap((text) =>
      text ? text.split("\n") : [],
    );
    await print([describe(job), ...details]);
  }
}

async function jobs(id: number | undefined, options: JobsOptions): Promise<void> {
  if (id !== undefined) return oneJob(connect(), id, options);
  if (options.wait || options.cancel || options.tier)
    throw new FirnError("invalid", "--wait, --cancel and --tier need a job's number. `firn jobs` lists them.");
  await printList(allJobs(connect()), { json: options.json, describe, none: "There are no jobs yet." });
}

export function register(program: Command): void {
  program
    .command("jobs")
    .description("list recalls and other jobs, newest first, or show, await or change one")
    .argument("[JOB]", "a job's number", wholeNumber(999_999_999))
    .option("--wait", "return when the job has ended")
    .addOption(
      new Option("--cancel", "stop the job; a recall gets back what it had not started").conflicts(["wait", "tier"]),
    )
    .addOption(tierOption("upgrade a recall to this faster tier"))
    .option("--json", "print one JSON object for each job")
    .addHelpText("after", examples("firn jobs", "firn jobs 42 --cancel", "firn jobs 42 --tier standard --wait"))
    .action(jobs);
}
