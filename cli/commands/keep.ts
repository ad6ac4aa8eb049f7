import type { Command } from "commander";
import { parseId } from "../../shared/ids.ts";
import { parseWhen } from "../access-options.ts";
import { connect } from "../connect.ts";
import { followJob } from "../follow-job.ts";
import { examples } from "../help.ts";
import { formatInstant } from "../listing.ts";
import { print } from "../terminal.ts";

export function register(program: Command): void {
  program
    .command("keep")
    .description("forbid deleting a package before a date, which can only ever be extended")
    .argument("<id>", "a package id", parseId)
    .requiredOption("--until <date>", "a date, or a time from now such as 10y", parseWhen)
    .addHelpText("after", examples("firn keep 20260115-run7 --until 2036-12-31"))
    .action(async (id: string, { until }: { until: string }) => {
      const client = connect();
      const { locked } = (await followJob(client, (await client.keeping.retain(id, until)).id)).result as {
        locked: boolean;
      };
      await print(`${id} is kept until ${formatInstant(until)} UTC${locked ? ", and its objects are locked" : ""}.`);
    });
}
