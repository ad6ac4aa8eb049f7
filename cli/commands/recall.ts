import type { Command } from "commander";
import type { Tier } from "../../shared/api/files.ts";
import { connect } from "../connect.ts";
import { examples } from "../help.ts";
import { describeOrder, describeQuote, describeState } from "../recall/describe.ts";
import { followRecall, planned } from "../recall/follow.ts";
import { tierOption, wholeNumber } from "../recall/options.ts";
import { orSearch, parseSelection, searchOption, TARGET_HELP } from "../target.ts";
import { print, printJson, say } from "../terminal.ts";

interface RecallOptions {
  tier?: Tier;
  days?: number;
  dryRun?: boolean;
  wait?: boolean;
  json?: boolean;
}

const DETAILS = `
Prints the job's number. The same command joins a recall that is still under way, at no further cost.`;

async function recall(target: string, patterns: string[], options: RecallOptions): Promise<void> {
  const { tier, days, dryRun, wait, json } = options;
  const client = connect();
  const request = { ...parseSelection(target, patterns), tier, days, dryRun };
  let latest = await planned(client, await client.recalls.start(request));
  if (dryRun && latest.quote) return json ? printJson([latest.quote]) : print(describeQuote(latest.quote));
  if (!json) await print(String(latest.id));
  say(describeOrder(latest));
  if (wait) latest = await followRecall(client, latest);
  else say(`State: ${describeState(latest)}. \`firn jobs ${latest.id}\` shows how it stands.`);
  if (json) await printJson([latest]);
}

export function register(program: Command): void {
  program
    .command("recall")
    .description("bring the volumes that hold these files back from the cold tier")
    .argument("[target]", TARGET_HELP)
    .argument("[pattern...]", "only these paths or globs")
    .addOption(searchOption())
    .addOption(tierOption("how fast, and so how dear; by default standard"))
    .option("--days <n>", "how long the files stay readable; by default 7", wholeNumber(365))
    .option("--dry-run", "print each tier's wait and price, and spend nothing")
    .option("--wait", "return when the files are readable")
    .option("--json", "print one JSON object")
    .addHelpText("after", DETAILS)
    .addHelpText(
      "after",
      examples("firn recall 20260115-run7 --dry-run", "firn recall /arch/ab0123/run7 '*.nc' --tier bulk"),
    )
    .action(orSearch(recall));
}
