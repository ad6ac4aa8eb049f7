import { EXIT, FirnError } from "../../shared/errors.ts";
import { makePlan } from "../destination/plan.ts";
import { isSearchTarget, parseTarget, sayUnmatched } from "../options/target.ts";
import { connect } from "../service/connect.ts";
import { say } from "../terminal/output.ts";
import { coldAdvice } from "./cold-advice.ts";
import { fetchPlan, showPlan } from "./fetch.ts";
import { TargetListing } from "./listing.ts";
import { checkOptions, type GetOptions } from "./options.ts";
import { getWithSources } from "./with-sources.ts";

/** `firn get TARGET`, and `firn get --search`. */
export async function getTarget(target: string, patterns: string[], options: GetOptions): Promise<void> {
  checkOptions(options);
  const place = { ...parseTarget(target), at: options.at };
  const listing = new TargetListing(place, patterns);
  const client = connect();
  if (options.withSources) {
    if (place.package === undefined || patterns.length > 0)
      throw new FirnError(
        "invalid",
        "--with-sources fetches whole packages. Give a package id, and no path or pattern.",
      );
    process.exitCode = await getWithSources(client, place.package, options);
    return;
  }
  const plan = await makePlan(listing.candidates(client));
  sayUnmatched(listing.unmatched, target);
  if (plan.totals.entries === 0 && patterns.length > 0) return;
  if (plan.totals.entries === 0 && isSearchTarget(target)) {
    process.exitCode = EXIT.no;
    return say("firn: The search has no hits that you can read.");
  }
  if (options.dryRun) return showPlan(plan, options.directory);
  const bag = options.bag && (await (await import("../bag/write.ts")).openBag(client, plan, options));
  const into = bag || { plan, directory: options.directory };
  const report = await fetchPlan(client, into.plan, [target, ...patterns], { ...options, directory: into.directory });
  try {
    report.close(into.directory);
    if (bag && report.cold.files === 0) await bag.finish();
  } finally {
    if (report.cold.files > 0) {
      say(coldAdvice(report, [target, ...patterns], options));
      process.exitCode = EXIT.notYet;
    }
  }
}
