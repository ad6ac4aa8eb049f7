import type { Command } from "commander";
import type { Frozen } from "../../shared/api/keeping.ts";
import { FirnError } from "../../shared/errors.ts";
import { COLD_MIN_BYTES } from "../../shared/limits.ts";
import { formatCount, formatSize } from "../../shared/units.ts";
import { orSearch, parseSelection, searchOption, TARGET_HELP } from "../options/target.ts";
import { connect } from "../service/connect.ts";
import { followJob } from "../service/follow-job.ts";
import { examples, print, printJson } from "../terminal/output.ts";

async function freeze(target: string, patterns: string[], options: { json?: boolean }): Promise<void> {
  const client = connect();
  const job = await client.keeping.freeze(parseSelection(target, patterns));
  const counts = (await followJob(client, job.id)).result as Frozen;
  const lines = [
    `Cold: ${formatCount(counts.cold, "volume")}.`,
    counts.pending > 0 &&
      `Going cold at S3's next pass, within about two days: ${formatCount(counts.pending, "volume")}.`,
    counts.small > 0 &&
      `Staying online, being under ${formatSize(COLD_MIN_BYTES)}: ${formatCount(counts.small, "volume")}.`,
  ];
  await (options.json ? printJson([counts]) : print(lines.flatMap((line) => line || [])));
  if (counts.foreign > 0) {
    throw new FirnError("forbidden", `Only their owner can freeze the other ${formatCount(counts.foreign, "volume")}.`);
  }
}

export function register(program: Command): void {
  program
    .command("freeze")
    .description("send the volumes that hold these files to the cold tier now")
    .argument("[TARGET]", TARGET_HELP)
    .argument("[PATTERN...]", "only these paths or globs")
    .addOption(searchOption())
    .option("--json", "print one JSON object")
    .addHelpText("after", examples("firn freeze 20260115-run7"))
    .action(orSearch(freeze));
}
