import type { Command } from "commander";
import type { Tier } from "../../shared/api/files.ts";
import type { Recall } from "../../shared/api/recalls.ts";
import type { FirnClient } from "../../shared/client/client.ts";
import { atOption } from "../options/at.ts";
import { catalogOption, orCatalog, orSearch, parseSelection, searchOption, TARGET_HELP } from "../options/target.ts";
import { tierOption, wholeNumber } from "../options/values.ts";
import { describeQuote, describeRecall, describeState } from "../recall/describe.ts";
import { followRecall, planned } from "../recall/follow.ts";
import { connect } from "../service/connect.ts";
import { examples, print, printJson, say } from "../terminal/output.ts";

interface RecallOptions {
  at?: string;
  tier?: Tier;
  days?: number;
  dryRun?: boolean;
  wait?: boolean;
  json?: boolean;
}

const DETAILS = `
Prints the job's number. The same command joins a recall that is still under way, at no further cost.
--catalog starts one recall for each package that the rows name.`;

async function startRecall(
  client: FirnClient,
  target: string,
  patterns: string[],
  options: RecallOptions,
): Promise<Recall> {
  const { at, tier, days, dryRun, json } = options;
  const request = { ...parseSelection(target, patterns), at, tier, days, dryRun };
  const latest = await planned(client, await client.recalls.start(request));
  if (dryRun && latest.quote) {
    await (json ? printJson([latest.quote]) : print(describeQuote(latest.quote)));
    return latest;
  }
  if (!json) await print(String(latest.id));
  say(describeRecall(latest));
  return latest;
}

async function conclude(client: FirnClient, ordered: Recall, { dryRun, wait, json }: RecallOptions): Promise<void> {
  if (dryRun && ordered.quote) return;
  const latest = wait ? await followRecall(client, ordered) : ordered;
  if (!wait) say(`State: ${describeState(latest)}. \`firn jobs ${latest.id}\` shows how it stands.`);
  if (json) await printJson([latest]);
}

async function recall(target: string, patterns: string[], options: RecallOptions): Promise<void> {
  const client = connect();
  await conclude(client, await startRecall(client, target, patterns, options), options);
}

/** All are ordered before any is waited for, since each takes hours. */
async function recallSubset(file: string, options: RecallOptions): Promise<void> {
  const { eachSelection } = await import("../catalogs/subset.ts");
  const client = connect();
  const ordered: Recall[] = [];
  await eachSelection(client, file, async (id, patterns) => {
    say(`${id}:`);
    ordered.push(await startRecall(client, id, patterns, options));
  });
  for (const one of ordered) await conclude(client, one, options);
}

export function register(program: Command): void {
  program
    .command("recall")
    .description("bring the volumes that hold these files back from the cold tier")
    .argument("[TARGET]", TARGET_HELP)
    .argument("[PATTERN...]", "only these paths or globs")
    .addOption(searchOption())
    .addOption(atOption())
    .addOption(catalogOption())
    .addOption(tierOption("how fast, and so how dear; by default standard"))
    .option("--days <N>", "how long the files stay readable; by default 7", wholeNumber(365))
    .option("--dry-run", "print each tier's wait and price, and spend nothing")
    .option("--wait", "return when the files are readable")
    .option("--json", "print one JSON object")
    .addHelpText("after", DETAILS)
    .addHelpText(
      "after",
      examples("firn recall 20260115-run7 --dry-run", "firn recall /arch/ab0123/run7 '*.nc' --tier bulk"),
    )
    .action(orCatalog(recallSubset, orSearch(recall)));
}
