import { lstatSync } from "node:fs";
import { join } from "node:path";
import type { FirnClient } from "../../shared/client/client.ts";
import { FirnError } from "../../shared/errors.ts";
import { formatFiles } from "../../shared/units.ts";
import { Destination } from "../destination/destination.ts";
import { makePlan, type Plan } from "../destination/plan.ts";
import { Report } from "../destination/report.ts";
import { TreeWriter } from "../destination/tree-writer.ts";
import { parseSelection, sayUnmatched } from "../options/target.ts";
import { byRecalling } from "../recall/arrivals.ts";
import { print, say } from "../terminal/output.ts";
import { fromService } from "./download.ts";
import { TargetListing } from "./listing.ts";
import type { GetOptions } from "./options.ts";

export async function showPlan({ items, totals }: Plan, directory: string, prefix = ""): Promise<void> {
  for (const block of items.read()) await print(block.map((item) => prefix + item.output));
  say(`Would put ${formatFiles(totals)} into ${directory}.`);
}

export async function fetchPlan(
  client: FirnClient,
  plan: Plan,
  [target = "", ...patterns]: string[],
  options: GetOptions,
): Promise<Report> {
  const destination = new Destination(options.directory, options.overwrite ?? false);
  const report = new Report(plan.totals.bytes, options.verbose ?? false);
  const request = { ...parseSelection(target, patterns), at: options.at, tier: options.tier };
  const coldSource = options.wait ? byRecalling(client, request) : undefined;
  await new TreeWriter(plan, fromService(client), destination, report, coldSource).run();
  return report;
}

/** What did not come back: the files that were left cold, and the error that sums up those that failed. */
export interface Left {
  cold?: Report["cold"];
  failure?: FirnError;
}

/** Fetches from one of several packages into DIR/<id>. */
export async function getUnderId(
  client: FirnClient,
  id: string,
  patterns: string[],
  options: GetOptions,
): Promise<Left> {
  const directory = join(options.directory, id);
  const listing = new TargetListing({ package: id }, patterns);
  const plan = await makePlan(listing.candidates(client));
  sayUnmatched(listing.unmatched, id);
  if (options.dryRun) {
    await showPlan(plan, directory, `${id}/`);
    return {};
  }
  // DIR itself may be a symbolic link, since the user named it. DIR/<id> may not: it could lead anywhere.
  if (lstatSync(directory, { throwIfNoEntry: false })?.isSymbolicLink())
    throw new FirnError(
      "conflict",
      `${directory} is a symbolic link. Move it away, or name another directory with -C.`,
    );
  const report = await fetchPlan(client, plan, [id, ...patterns], { ...options, directory });
  return { failure: report.summarize(directory), cold: report.cold.files > 0 ? report.cold : undefined };
}
