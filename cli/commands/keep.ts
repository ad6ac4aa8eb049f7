import type { Command } from "commander";
import type { FirnClient } from "../../shared/client/client.ts";
import { parseWhen } from "../options/access.ts";
import { connect } from "../service/connect.ts";
import { followJob } from "../service/follow-job.ts";
import { formatInstant } from "../terminal/lists.ts";
import { examples, print, printJson } from "../terminal/output.ts";
import { collectIds, packagesToChange, seriesOption } from "../versions/chosen.ts";

interface Options {
  until: string;
  series?: boolean;
  json?: boolean;
}

async function keepOne(client: FirnClient, id: string, until: string, json?: boolean): Promise<void> {
  const job = await followJob(client, (await client.keeping.retain(id, until)).id);
  const { locked } = job.result as { locked: boolean };
  if (json) return printJson([{ id, keepUntil: until, locked }]);
  await print(`${id} is kept until ${formatInstant(until)} UTC${locked ? ", and its objects are locked" : ""}.`);
}

async function keep(ids: [string, ...string[]], { until, series, json }: Options): Promise<void> {
  const client = connect();
  if (ids.length === 1 && !series) return keepOne(client, ids[0], until, json);
  // One that is kept longer already stays so, and does not stop the others.
  for (const { id, keepUntil } of await packagesToChange(client, ids, series))
    await keepOne(client, id, keepUntil && keepUntil > until ? keepUntil : until, json);
}

export function register(program: Command): void {
  program
    .command("keep")
    .description("forbid deleting packages before a date, which can only ever be extended")
    .argument("<ID...>", "package ids", collectIds)
    .requiredOption("--until <DATE>", "a date, or a time from now such as 10y", parseWhen)
    .addOption(seriesOption())
    .option("--json", "print one JSON object for each package")
    .addHelpText(
      "after",
      examples("firn keep 20260115-run7 --until 2036-12-31", "firn keep 20260115-run7 --series --until 10y"),
    )
    .action(keep);
}
