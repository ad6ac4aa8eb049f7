import type { Command } from "commander";
import { FIELD_NAMES, missingFields } from "../../shared/api/cleaning/description.ts";
import type { Package } from "../../shared/api/packages.ts";
import type { FirnClient } from "../../shared/client/client.ts";
import { descriptionFacts, factLines } from "../../shared/description/show.ts";
import { FirnError } from "../../shared/errors.ts";
import {
  addDescriptionOptions,
  type DescriptionOptions,
  flaggedFields,
  loadDescription,
  withFlags,
} from "../archive/description.ts";
import { TARGET_HELP } from "../options/target.ts";
import { connect } from "../service/connect.ts";
import { packageIdOf } from "../service/target-package.ts";
import { formatInstant } from "../terminal/lists.ts";
import { examples, print, printJson, say } from "../terminal/output.ts";

interface Options extends DescriptionOptions {
  history?: boolean;
  json?: boolean;
}

/** Undefined if no correction was asked for. */
async function correct(client: FirnClient, id: string, options: Options): Promise<Package | undefined> {
  const file = options.describe === undefined ? undefined : await loadDescription(options.describe);
  if (file && Object.keys(file.description).length + file.links.length === 0)
    throw new FirnError("invalid", `${options.describe} has nothing filled in, so the description stays as it is.`);
  const flagged = flaggedFields(options);
  const clear = FIELD_NAMES.filter((name) => file || name in flagged);
  if (clear.length === 0) return undefined;
  const set = withFlags(file?.description, options);
  // Links are added first, so that the description is unchanged if one is refused.
  if (file?.links.length) await client.lineage.link(id, { add: file.links });
  return client.descriptions.correct(id, { set, clear });
}

async function printHistory(client: FirnClient, id: string, json?: boolean): Promise<void> {
  for await (const versions of client.descriptions.history(id)) {
    if (json) await printJson(versions);
    else
      for (const { at, actor, description } of versions)
        await print([`${formatInstant(at)} UTC, by ${actor}`, ...factLines(descriptionFacts(description)), ""]);
  }
}

async function describe(typed: string, options: Options): Promise<void> {
  const client = connect();
  const changes = options.describe !== undefined || Object.keys(flaggedFields(options)).length > 0;
  const id = await packageIdOf(client, typed, { whole: changes });
  const corrected = await correct(client, id, options);
  if (options.history) return printHistory(client, id, options.json);
  const { description } = corrected ?? (await client.package(id));
  if (options.json) return printJson([description]);
  await print(factLines(descriptionFacts(description)));
  const missing = missingFields(description);
  if (missing.length > 0) say(`Hint: it has no ${missing.join(", ")}. See \`firn describe --help\`.`);
}

export function register(program: Command): void {
  const command = program
    .command("describe")
    .summary("show or correct a package's description")
    .description(
      "Show or correct a package's description. A flag replaces its field, and an empty one removes it. " +
        "A file replaces the whole description. Earlier versions are kept, and the files never change.",
    )
    .argument("<TARGET>", TARGET_HELP);
  addDescriptionOptions(command)
    .option("--history", "print every version, oldest first (for its owner)")
    .option("--json", "print JSON, which --describe reads")
    .addHelpText(
      "after",
      examples(
        "firn describe 20260115-run7 --licence CC-BY-4.0",
        "firn describe 20260115-run7 --describe CITATION.cff",
      ),
    )
    .action(describe);
}
