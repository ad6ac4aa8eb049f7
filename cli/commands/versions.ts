import type { Command } from "commander";
import type { Version } from "../../shared/api/series.ts";
import { describeAccess } from "../options/access.ts";
import { TARGET_HELP } from "../options/target.ts";
import { connect } from "../service/connect.ts";
import { packageIdOf } from "../service/target-package.ts";
import { packageColumns, printList } from "../terminal/lists.ts";
import { examples } from "../terminal/output.ts";

const describe = (version: Version): string => [...packageColumns(version), describeAccess(version)].join("  ");

async function versions(target: string, { json }: { json?: boolean }): Promise<void> {
  const client = connect();
  const pages = client.series.versions(await packageIdOf(client, target));
  await printList(pages, { json, describe, none: "It has just been moved or deleted." });
}

export function register(program: Command): void {
  program
    .command("versions")
    .description("list a data set's versions, oldest first, with time sealed (UTC), size and who may read them")
    .argument("<TARGET>", TARGET_HELP)
    .option("--json", "print one JSON object for each version")
    .addHelpText("after", examples("firn versions /arch/ab0123/run7", "firn versions 20260115-run7 --json"))
    .action(versions);
}
