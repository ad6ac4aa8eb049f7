import type { Command } from "commander";
import type { DamagedFile, Verification } from "../../../shared/api/fixity.ts";
import type { Job } from "../../../shared/api/jobs.ts";
import type { Recall } from "../../../shared/api/recalls.ts";
import type { FirnClient } from "../../../shared/client/client.ts";
import { EXIT, FirnError } from "../../../shared/errors.ts";
import { formatCount } from "../../../shared/units.ts";
import { connect } from "../../service/connect.ts";
import { jsonText, print, say, warn } from "../../terminal/output.ts";
import { withHelperExitCodes } from "./exit-codes.ts";
import { noFilesIn, queryOf, type Resource, type ResourceOptions, resolveAll } from "./resources.ts";
import { joined, runSearch } from "./search.ts";
import { parseNumber, recursiveOption, resourceIdOption, searchIdOption, verbosityOption } from "./syntax.ts";

const STATUS: Record<Job["state"] | Recall["state"], string> = {
  queued: "QUEUED",
  planning: "PROCESSING",
  running: "PROCESSING",
  recalling: "PROCESSING",
  done: "COMPLETED",
  quoted: "COMPLETED",
  ready: "COMPLETED",
  expired: "COMPLETED",
  failed: "FAILED",
  cancelled: "ABORTED",
};

/** The first two are the words that scripts look for, though Firn compares every byte and not only the size. */
const PROBLEMS: Record<DamagedFile["problem"], string> = {
  differs: "Resource content size does not match record",
  missing: "File not found",
  unread: "Resource is in a damaged volume that is cold",
};

async function searchFor(
  client: FirnClient,
  resources: Resource[],
  verbose: boolean,
): Promise<{ id: number; total: number }> {
  const [first] = resources;
  if (first?.kind === "search") {
    const { id, found } = await client.searches.get(first.id);
    if (found) return { id, total: found.total };
    throw new FirnError("unavailable", `The search ${id} has not ended. Run the same command later.`);
  }
  const query = joined(
    "$or",
    resources.flatMap((resource) => (resource.kind === "search" ? [] : [queryOf(resource)])),
  );
  if (verbose)
    await print(["Generating search query.", `Search query is: '${jsonText(query)}'.`, "Starting search query."]);
  const search = await runSearch(client, query);
  if (verbose) await print([`Search ID is: ${search.id}.`, "Search continuing. ."]);
  return search;
}

async function submitVerifyJob(paths: string[], options: ResourceOptions & { verbose?: number }): Promise<void> {
  const client = connect();
  const resources = await resolveAll(client, paths, options);
  const { id, total } = await searchFor(client, resources, options.verbose !== undefined);
  if (total === 0) throw noFilesIn(resources[0] as Resource);
  const job = await client.fixity.verify({ search: id });
  await print([
    `Submitting up to 1 verify job(s) based on results of search id ${id}:`,
    `search results: pages 1 to 1 of 1; visible search results: ${total}; submitted verify job: ${job.id}`,
    "Number of submitted verify jobs: 1",
  ]);
}

async function jobStatus(id: number): Promise<void> {
  const client = connect();
  const job = await client.job(id);
  const recall = job.kind === "recall" ? await client.recalls.get(id) : undefined;
  // A job goes back into the queue between its steps.
  const reached = recall?.state ?? (job.state === "queued" && job.progress ? "running" : job.state);
  // Scripts take COMPLETED to mean that every file can be retrieved.
  const state = recall?.lost ? "failed" : reached;
  if (state === "failed" || state === "cancelled") process.exitCode = EXIT.no;
  if (job.failure) say(job.failure.message);
  if (recall?.lost && recall.note) say(recall.note);
  await print(state === "queued" ? `${STATUS[state]} (${recall?.place ?? 0})` : STATUS[state]);
}

async function resultVerifyJob(id: number): Promise<void> {
  const client = connect();
  const { kind, state } = await client.job(id);
  if (kind !== "verify") throw new FirnError("invalid", `Job ${id} is a ${kind} job, and not a verify job.`);
  if (state === "queued" || state === "running")
    throw new FirnError("unavailable", `Job ${id} has not ended. Wait until \`slk_helpers job_status ${id}\` says so.`);
  const found = (await client.waitForJob(id)).result as Verification;
  const { damagedFiles, damagedFileCount, damagedVolumeCount, presence } = found;
  if (damagedVolumeCount > 0) {
    process.exitCode = EXIT.no;
    warn(`Damage in ${formatCount(damagedVolumeCount, "volume")}. Keep any other copy, and see \`firn repair\`.`);
  }
  if (found.damagedListings) {
    process.exitCode = EXIT.no;
    warn("Listings are damaged. Ask an administrator to run `firn admin check`, which repairs them.");
  }
  if (damagedFileCount > damagedFiles.length) warn(`Only the first ${damagedFiles.length} files are named.`);
  if (presence.volumes > 0)
    say(`Of ${formatCount(presence.volumes, "cold volume")}, only presence, size and stored checksum were compared.`);
  const errors = damagedFiles.map(({ path, problem }) => `${PROBLEMS[problem]}: ${path}`);
  await print([...(errors.length > 0 ? ["Errors:", ...errors] : []), `Erroneous files: ${damagedFileCount}`]);
}

export function addJobs(helpers: Command): void {
  helpers
    .command("submit_verify_job")
    .description("have the service reread these files, and print the job's id")
    .argument("[PATH...]", "files or folders")
    .addOption(searchIdOption())
    .addOption(resourceIdOption("--resource-ids <ID...>"))
    .addOption(recursiveOption())
    .addOption(verbosityOption("also print the search that selects them"))
    .action(withHelperExitCodes(submitVerifyJob));
  helpers
    .command("job_status")
    .description("print QUEUED (n), PROCESSING or COMPLETED; or, with exit code 1, FAILED or ABORTED")
    .argument("<ID>", "a job's id", parseNumber)
    .action(withHelperExitCodes(jobStatus));
  helpers
    .command("result_verify_job")
    .description("print the damaged files that a verify job found, and exit with 1 if there is damage")
    .argument("<ID>", "a verify job's id", parseNumber)
    .action(withHelperExitCodes(resultVerifyJob));
}
