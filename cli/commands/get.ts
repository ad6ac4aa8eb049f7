import { lstatSync } from "node:fs";
import { join } from "node:path";
import { type Command, Option } from "commander";
import type { Tier } from "../../shared/api/files.ts";
import type { FirnClient } from "../../shared/client.ts";
import { EXIT, FirnError } from "../../shared/errors.ts";
import { shellWord } from "../../shared/shell.ts";
import { formatCount, formatSize } from "../../shared/units.ts";
import { connect } from "../connect.ts";
import { Destination } from "../extract/destination.ts";
import { fromService } from "../extract/download.ts";
import { Extraction } from "../extract/extraction.ts";
import { TargetListing } from "../extract/listing.ts";
import { makePlan, type Plan } from "../extract/plan.ts";
import { Report } from "../extract/report.ts";
import { examples } from "../help.ts";
import { getWithSources } from "../lineage/with-sources.ts";
import { byRecalling } from "../recall/arrivals.ts";
import { tierOption } from "../recall/options.ts";
import {
  catalogOption,
  isSearchTarget,
  orCatalog,
  orSearch,
  parseSelection,
  parseTarget,
  searchOption,
  TARGET_HELP,
} from "../target.ts";
import { print, say } from "../terminal.ts";

interface GetOptions {
  directory: string;
  overwrite?: boolean;
  verbose?: boolean;
  dryRun?: boolean;
  wait?: boolean;
  tier?: Tier;
  withSources?: boolean;
  bag?: boolean;
}

const DETAILS = `
A package's paths are written under DIR; the path /a/b becomes DIR/b, and a search's hit /a/b becomes DIR/a/b.
Each file is checked against its SHA-256 before it gets its name. Run it again to go on after an interruption.

Patterns take *, ?, [...], ** and {a,b}; quote them. One without "/" matches a name at any depth, and a directory
brings all that it holds.

Cold files are left out, with exit code 3. --wait recalls them, which costs money, and fetches them as they arrive.

--bag makes DIR a BagIt 1.0 bag, with the files under DIR/data. DIR must hold nothing else.

--catalog writes each row's file, or whole zarr store, under DIR/<id of its package>.

--with-sources writes the package, and all that it derives from, each under DIR/<id>. A source that is restricted or
deleted is named, with exit code 1. DOIs and URLs are only named.`;

async function showPlan({ items, totals }: Plan, directory: string, prefix = ""): Promise<void> {
  for (const block of items.read()) await print(block.map((item) => prefix + item.output));
  say(`Would put ${formatCount(totals.files, "file")} (${formatSize(totals.bytes)}) into ${directory}.`);
}

function coldAdvice({ cold }: Pick<Report, "cold">, words: string[], options: GetOptions): string {
  const { directory, overwrite, bag } = options;
  const coming = cold.recalling === cold.files;
  const command = (name: string, flags: string[]): string => {
    const line = words.some((word) => word.startsWith("-") && !isSearchTarget(word) && !word.startsWith("--catalog="))
      ? [...flags, "--", ...words]
      : [...words, ...flags];
    return ["firn", name, ...line].map(shellWord).join(" ");
  };
  const flags = [...(directory === "." ? [] : ["-C", directory]), ...(overwrite ? ["--overwrite"] : []), "--wait"];
  if (bag) flags.unshift("--bag");
  const state = `${cold.files === 1 ? "is" : "are"} ${coming ? "being recalled" : "cold"}`;
  return [
    `firn: ${formatCount(cold.files, "file")} (${formatSize(cold.bytes)}) ${state}.`,
    ...(coming ? [] : [`To recall (--dry-run gives the price): ${command("recall", [])}`]),
    `To ${coming ? "wait" : "recall, wait"} and fetch: ${command("get", flags)}`,
  ].join("\n      ");
}

async function extract(
  client: FirnClient,
  plan: Plan,
  [target = "", ...patterns]: string[],
  options: GetOptions,
): Promise<Report> {
  const destination = new Destination(options.directory, options.overwrite ?? false);
  const report = new Report(plan.totals.bytes, options.verbose ?? false);
  const request = { ...parseSelection(target, patterns), tier: options.tier };
  const coldSource = options.wait ? byRecalling(client, request) : undefined;
  await new Extraction(plan, fromService(client), destination, report, coldSource).run();
  return report;
}

function sayUnmatched(listing: TargetListing, target: string): void {
  for (const pattern of listing.unmatched) {
    say(`firn: Nothing matches ${shellWord(pattern)}. \`firn ls -R ${shellWord(target)}\` shows what is there.`);
    process.exitCode = EXIT.no;
  }
}

/** Fetches from one of several packages into DIR/<id>, and returns what was left cold. */
async function getUnderId(
  client: FirnClient,
  id: string,
  patterns: string[],
  options: GetOptions,
): Promise<Report["cold"] | undefined> {
  const directory = join(options.directory, id);
  const listing = new TargetListing({ package: id }, patterns);
  const plan = await makePlan(listing.candidates(client));
  sayUnmatched(listing, id);
  if (options.dryRun) {
    await showPlan(plan, directory, `${id}/`);
    return undefined;
  }
  // The user named DIR, but not this: a link here could lead anywhere.
  if (lstatSync(directory, { throwIfNoEntry: false })?.isSymbolicLink())
    throw new FirnError(
      "conflict",
      `${directory} is a symbolic link. Move it away, or name another directory with -C.`,
    );
  const report = await extract(client, plan, [id, ...patterns], { ...options, directory });
  report.close(directory);
  return report.cold.files > 0 ? report.cold : undefined;
}

/** Fetches one package of a chain, and returns whether files were left cold. */
async function getLinked(client: FirnClient, id: string, options: GetOptions, wait: boolean): Promise<boolean> {
  const cold = await getUnderId(client, id, [], { ...options, wait });
  if (cold && !options.wait) say(coldAdvice({ cold }, [id], { ...options, directory: join(options.directory, id) }));
  return cold !== undefined;
}

function checkOptions(options: GetOptions): void {
  if (options.directory === "")
    throw new FirnError("invalid", 'The directory after -C is empty. Write "." for this one.');
  if (options.tier && !options.wait)
    throw new FirnError("invalid", "--tier is for the recall that --wait starts. Add --wait, or use `firn recall`.");
}

async function getSubset(file: string, options: GetOptions): Promise<void> {
  checkOptions(options);
  const { eachSelection } = await import("../catalogs/subset.ts");
  const client = connect();
  const left: { id: string; patterns: string[] }[] = [];
  const cold = { files: 0, bytes: 0, recalling: 0 };
  await eachSelection(client, file, async (id, patterns) => {
    const more = await getUnderId(client, id, patterns, { ...options, wait: false });
    if (!more) return;
    left.push({ id, patterns });
    for (const count of ["files", "bytes", "recalling"] as const) cold[count] += more[count];
    // Ordered now and joined below, so that the packages' hours of waiting overlap.
    if (options.wait) await client.recalls.start({ ...parseSelection(id, patterns), tier: options.tier });
  });
  if (options.wait) for (const { id, patterns } of left) await getUnderId(client, id, patterns, options);
  else if (left.length > 0) {
    say(coldAdvice({ cold }, [`--catalog=${file}`], options));
    process.exitCode ||= EXIT.notYet;
  }
}

async function get(target: string, patterns: string[], options: GetOptions): Promise<void> {
  checkOptions(options);
  const place = parseTarget(target);
  const listing = new TargetListing(place, patterns);
  const client = connect();
  if (options.withSources) {
    if (place.package === undefined || patterns.length > 0)
      throw new FirnError(
        "invalid",
        "--with-sources fetches whole packages. Give a package id, and no path or pattern.",
      );
    const fetchOne = (id: string, wait: boolean): Promise<boolean> => getLinked(client, id, options, wait);
    process.exitCode = await getWithSources(client, place.package, options.wait ?? false, fetchOne);
    return;
  }
  const plan = await makePlan(listing.candidates(client));
  sayUnmatched(listing, target);
  if (plan.totals.entries === 0 && patterns.length > 0) return;
  if (plan.totals.entries === 0 && isSearchTarget(target)) {
    process.exitCode = EXIT.no;
    return say("firn: The search has no hits that you can read.");
  }
  if (options.dryRun) return showPlan(plan, options.directory);
  const bag = options.bag && (await (await import("../bag/write.ts")).openBag(client, plan, options));
  const into = bag || { plan, directory: options.directory };
  const report = await extract(client, into.plan, [target, ...patterns], { ...options, directory: into.directory });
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

export function register(program: Command): void {
  program
    .command("get")
    .description("fetch files from the archive, and check each one")
    .argument("[target]", TARGET_HELP)
    .argument("[pattern...]", "fetch only these paths or globs")
    .addOption(searchOption())
    .addOption(catalogOption().conflicts("withSources"))
    .option("-C, --directory <dir>", "write under this directory", ".")
    .option("--overwrite", "replace files that are there with other content")
    .option("-v, --verbose", "name each file as it is fetched, linked or found present")
    .option("--wait", "recall what is cold, and fetch it as it arrives")
    .addOption(tierOption("with --wait, the recall's tier; by default standard"))
    .option("--with-sources", "also fetch every package that it derives from, each under <dir>/<id>")
    .addOption(new Option("--bag", "make <dir> a BagIt bag of the files").conflicts(["withSources", "catalog"]))
    .option("--dry-run", "print the selected paths, and write nothing")
    .addHelpText("after", DETAILS)
    .addHelpText("after", examples("firn get 20260301-run7 -C restored", "firn get /arch/ab0123/run7 '*.nc' logs"))
    .action(orCatalog(getSubset, orSearch(get)));
}
