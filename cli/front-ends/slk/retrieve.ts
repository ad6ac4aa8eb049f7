import { lstatSync } from "node:fs";
import { type Command, Option } from "commander";
import type { FirnClient } from "../../../shared/client/client.ts";
import { FirnError } from "../../../shared/errors.ts";
import { joinPath, nameOf } from "../../../shared/names/paths.ts";
import { Destination } from "../../destination/destination.ts";
import { type Candidate, type Item, makePlan, type Plan } from "../../destination/plan.ts";
import { Report } from "../../destination/report.ts";
import { type ColdSource, TreeWriter } from "../../destination/tree-writer.ts";
import { fromService } from "../../get/download.ts";
import { TargetListing } from "../../get/listing.ts";
import { fromArgument, toDisk } from "../../local/paths.ts";
import { Spool } from "../../local/spool.ts";
import { byRecalling } from "../../recall/arrivals.ts";
import { describeRecall } from "../../recall/describe.ts";
import { followRecall, planned } from "../../recall/follow.ts";
import { connect } from "../../service/connect.ts";
import { say } from "../../terminal/output.ts";
import { logEntry, logged } from "./log-file.ts";
import { entriesOf, noFilesIn, RESOURCE_HELP, type Resource, resolve, selectionOf } from "./resources.ts";
import { recursiveOption, verbosityOption, withOneDash } from "./syntax.ts";

interface RetrieveOptions {
  recursive?: boolean;
  ns?: boolean;
  skipExists?: boolean;
  duplicate?: boolean;
  verbose?: number;
}

async function* asGetWrites(client: FirnClient, resource: Resource): AsyncGenerator<Candidate[]> {
  if (resource.kind !== "folder") {
    const place = resource.kind === "search" ? { path: "/", search: resource.id } : { path: resource.entry.path };
    return yield* new TargetListing(place, []).candidates(client);
  }
  for await (const entries of entriesOf(client, resource)) {
    const files = entries.filter(({ type }) => type !== "directory");
    yield files.map((entry) => ({ item: { ...entry, output: nameOf(entry.path) }, selected: true }));
  }
}

async function* underFullPaths(pages: AsyncIterable<Candidate[]>): AsyncGenerator<Candidate[]> {
  for await (const page of pages)
    yield page.map(({ item, selected }) => ({ item: { ...item, output: item.path.slice(1) }, selected }));
}

/** For -s and -d: leaves out the files whose names are taken, or gives them the first free NAME.duplicateN. */
function aroundExisting(plan: Plan, directory: string, duplicate: boolean): Plan {
  const isTaken = (output: string): boolean =>
    !!lstatSync(toDisk(joinPath(fromArgument(directory), output)), { throwIfNoEntry: false });
  const items = new Spool<Item>();
  let { bytes } = plan.totals;
  for (const block of plan.items.read()) {
    for (const item of block) {
      if (item.type === "directory" || !isTaken(item.output)) items.push(item);
      else if (duplicate) {
        let number = 1;
        while (isTaken(`${item.output}.duplicate${number}`)) number++;
        items.push({ ...item, output: `${item.output}.duplicate${number}` });
      } else bytes -= item.size;
    }
  }
  return { ...plan, items, totals: { ...plan.totals, bytes } };
}

async function retrieve(typed: string, directory: string, options: RetrieveOptions): Promise<void> {
  if (directory === "") throw new FirnError("invalid", "The destination is empty. Is a shell variable not set?");
  const client = connect();
  const resource = await resolve(client, typed, options);
  const candidates = asGetWrites(client, resource);
  const whole = await makePlan(options.ns ? underFullPaths(candidates) : candidates);
  if (whole.totals.entries === 0) throw noFilesIn(resource);
  const keeps = options.skipExists || options.duplicate;
  const destination = new Destination(directory, !keeps);
  const plan = keeps ? aroundExisting(whole, directory, options.duplicate ?? false) : whole;
  const report = new Report(plan.totals.bytes, options.verbose !== undefined);
  const recalling: ColdSource = async function* (missing) {
    yield* byRecalling(client, await selectionOf(client, resource))(missing);
  };
  await new TreeWriter(plan, fromService(client), destination, report, recalling).run();
  report.close(directory);
}

async function recall(typed: string, options: { recursive?: boolean }): Promise<void> {
  const client = connect();
  const resource = await resolve(client, typed, options);
  const ordered = await planned(client, await client.recalls.start(await selectionOf(client, resource)));
  if (ordered.quote?.files === 0) throw noFilesIn(resource);
  logEntry("INFO", `Created copy job with id: ${ordered.id}`);
  say(describeRecall(ordered));
  await followRecall(client, ordered);
}

export function addRetrieval(slk: Command): void {
  withOneDash(slk.command("retrieve"), "-ns")
    .description("fetch files, and first recall those that are cold, which costs money")
    .argument("<RESOURCE>", RESOURCE_HELP)
    .argument("<DESTINATION>", "a local directory")
    .addOption(recursiveOption())
    .option("--ns", "or -ns: write each file under its full path, as is always done for a search")
    .option("-s, --skip-exists", "leave out files whose names are taken, in place of overwriting")
    .addOption(new Option("-d, --duplicate", "write those as NAME.duplicate1, and so on").conflicts("skipExists"))
    .addOption(verbosityOption("name each file"))
    .action(logged(retrieve));
  slk
    .command("recall")
    .description("bring cold files back, which costs money, and wait until they can be read")
    .argument("<RESOURCE>", RESOURCE_HELP)
    .addOption(recursiveOption())
    .action(logged(recall));
}
