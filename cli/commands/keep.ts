import type { Command } from "commander";
import { parseId } from "../../shared/names/ids.ts";
import { parseWhen } from "../options/access.ts";
import { connect } from "../service/connect.ts";
import { followJob } from "../service/follow-job.ts";
import { formatInstant } from "../terminal/lists.ts";
import { examples, print, printJson } from "../terminal/output.ts";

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
