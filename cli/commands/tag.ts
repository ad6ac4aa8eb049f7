import type { Command } from "commander";
import type { Tagged } from "../../shared/api/metadata.ts";
import { formatCount } from "../../shared/units.ts";
import { parseTags } from "../metadata/assignments.ts";
import { orSearch, parseSelection, searchOption, TARGET_HELP } from "../options/target.ts";
import { connect } from "../service/connect.ts";
import { followJob } from "../service/follow-job.ts";
import { examples, print, printJson } from "../terminal/output.ts";

async function tag(
  target: string,
  assignments: string[],
  options: { remove?: string[]; json?: boolean },
): Promise<void> {
  const set = parseTags(assignments, options.remove ?? []);
  const client = connect();
  const job = await client.metadata.tag(parseSelection(target), set);
  const { files } = (await followJob(client, job.id)).result as Tagged;
  await (options.json ? printJson([{ files }]) : print(`Tagged ${formatCount(files, "file")}.`));
}

export function register(program: Command): void {
  program
    .command("tag")
    .description("set or remove metadata fields on files, a package or a search's hits")
    .argument("[TARGET]", TARGET_HELP)
    .argument("[schema.Field=VALUE...]", "the fields to set; repeat a field for a list")
    .addOption(searchOption())
    .option("--remove <schema.Field>", "remove a field; may be repeated", (field, all: string[] = []) => [
      ...all,
      field,
    ])
    .option("--json", "print one JSON object")
    .addHelpText(
      "after",
      examples('firn tag /arch/run7 netcdf.Title="Run 7"', "firn tag --search 12 --remove project.Draft"),
    )
    .action(orSearch(tag));
}
