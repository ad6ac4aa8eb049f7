import type { Command } from "commander";
import { parseId } from "../../shared/ids.ts";
import { connect } from "../connect.ts";
import { followJob } from "../follow-job.ts";
import { examples } from "../help.ts";
import { formatInstant } from "../listing.ts";
import { parseWhen } from "../options/access.ts";
import { print, printJson } from "../terminal.ts";

export function register(program: Command): void {
  program
    .command("keep")
    .description("forbid deleting a package before a date, which can only ever be extended")
    .argument("<ID>", "a package id", parseId)
    .requiredOption("--until <DATE>", "a date, or a time from now such as 10y", parseWhen)
    .option("--json", "print one JSON object")
    .addHelpText("after", examples("firn keep 20260115-run7 --until 2036-12-31"))
    .action(async (id: string, { until, json }: { until: string; json?: boolean }) => {
      const client = connect();
      const { locked } = (await followJob(client, (await client.keeping.retain(id, until)).id)).result as {
        locked: boolean;
      };
      if (json) return printJson([{ id, keepUntil: until, locked }]);
      await print(`${id} is kept until ${formatInstant(until)} UTC${locked ? ", and its objects are locked" : ""}.`);
    });
}
