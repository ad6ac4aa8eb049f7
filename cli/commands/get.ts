import type { Command } from "commander";
import type { Tier } from "../../shared/api/files.ts";
import { EXIT, FirnError } from "../../shared/errors.ts";
import { formatCount, formatSize } from "../../shared/units.ts";
import { connect } from "../connect.ts";
import { Destination } from "../extract/destination.ts";
import { fromService } from "../extract/download.ts";
import { Extraction } from "../extract/extraction.ts";
import { TargetListing } from "../extract/listing.ts";
import { makePlan, type Plan } from "../extract/plan.ts";
import { Report } from "../extract/report.ts";
import { examples } from "../help.ts";
import { byRecalling } from "../recall/arrivals.ts";
import { tierOption } from "../recall/options.ts";
import { parseSelection, parseTarget, TARGET_HELP } from "../target.ts";
import { print, say, shellWord } from "../terminal.ts";

interface GetOptions {
  directory: string;
  overwrite?: boolean;
  verbose?: boolean;
  dryRun?: boolean;
  wait?: boolean;
  tier?: Tier;
}

const DETAILS = `
A package's paths are written under DIR; the path /a/b becomes DIR/b. Each file is checked against its SHA-256
before it gets its name. Run the same command to go on after an interruption.

Patterns take *, ?, [...], ** and {a,b}; quote them. One without "/" matches a name at any depth, and a directory
brings all that it holds.

Cold files are left out, with exit code 3. --wait recalls them, which costs money, and fetches them as they arrive.`;

async function showPlan({ items, totals }: Plan, directory: string): Promise<void> {
  for (const block of items.read()) await print(block.map((item) => item.output));
  say(`Would put ${formatCount(totals.files, "file")} (${formatSize(totals.bytes)}) into ${directory}.`);
}

function coldAdvice({ cold }: Report, words: string[], { directory, overwrite }: GetOptions): string {
  const coming = cold.recalling === cold.files;
  const command = (name: string, flags: string[]): string => {
    const line = words.some((word) => word.startsWith("-")) ? [...flags, "--", ...words] : [...words, ...flags];
    return ["firn", name, ...line].map(shellWord).join(" ");
  };
  const flags = [...(directory === "." ? [] : ["-C", directory]), ...(overwrite ? ["--overwrite"] : []), "--wait"];
  const state = `${cold.files === 1 ? "is" : "are"} ${coming ? "being recalled" : "cold"}`;
  return [
    `firn: ${formatCount(cold.files, "file")} (${formatSize(cold.bytes)}) ${state}.`,
    ...(coming ? [] : [`To recall (--dry-run gives the price): ${command("recall", [])}`]),
    `To ${coming ? "wait" : "recall, wait"} and fetch: ${command("get", flags)}`,
  ].join("\n      ");
}

async function get(target: string, patterns: string[], options: GetOptions): Promise<void> {
  if (options.directory === "")
    throw new FirnError("invalid", 'The directory after -C is empty. Write "." for this one.');
  if (options.tier && !options.wait)
    throw new FirnError("invalid", "--tier is for the recall that --wait starts. Add --wait, or use `firn recall`.");
  const listing = new TargetListing(parseTarget(target), patterns);
  const client = connect();
  const plan = await makePlan(listing.candidates(client));
  for (const pattern of listing.unmatched) {
    say(`firn: Nothing matches ${shellWord(pattern)}. \`firn ls -R ${shellWord(target)}\` shows what is there.`);
    process.exitCode = EXIT.no;
  }
  if (plan.totals.entries === 0 && patterns.length > 0) return;
  if (options.dryRun) return showPlan(plan, options.directory);
  const destination = new Destination(options.directory, options.overwrite ?? false);
  const report = new Report(plan.totals.bytes, options.verbose ?? false);
  const request = { ...parseSelection(target, patterns), tier: options.tier };
  const coldSource = options.wait ? byRecalling(client, request) : undefined;
  await new Extraction(plan, fromService(client), destination, report, coldSource).run();
  try {
    report.close(options.directory);
  } finally {
    if (report.cold.files > 0) {
      say(coldAdvice(report, [target, ...patterns], options));
      process.exitCode = EXIT.notYet;
    }
  }
}

export function register(program: Command): void {
  program
    .command("get")
    .description("fetch files from the archive, and check each one")
    .argument("<target>", TARGET_HELP)
    .argument("[pattern...]", "fetch only these paths or globs")
    .option("-C, --directory <dir>", "write under this directory", ".")
    .option("--overwrite", "replace files that are there with other content")
    .option("-v, --verbose", "name each file as it is fetched, linked or found present")
    .option("--wait", "recall what is cold, and fetch it as it arrives")
    .addOption(tierOption("with --wait, the recall's tier; by default standard"))
    .option("--dry-run", "print the selected paths, and write nothing")
    .addHelpText("after", DETAILS)
    .addHelpText("after", examples("firn get 20260301-run7 -C restored", "firn get /arch/ab0123/run7 '*.nc' logs"))
    .action(get);
}
