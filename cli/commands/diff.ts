import type { Command } from "commander";
import { EXIT, FirnError, hasCode, messageOf } from "../../shared/errors.ts";
import { connect } from "../service/connect.ts";
import { packageIdOf } from "../service/target-package.ts";
import { examples, print, printJson } from "../terminal/output.ts";
import { type Difference, differences } from "../versions/differences.ts";

function describe({ path, change, type, differs }: Difference): string {
  return `${change.padEnd(7)}  ${path}${type === "directory" ? "/" : ""}${differs ? `  (${differs.join(", ")})` : ""}`;
}

async function diff(older: string, newer: string, { json }: { json?: boolean }): Promise<void> {
  const client = connect();
  const list = (id: string) => client.list({ package: id }, { recursive: true });
  try {
    const [oldId, newId] = [await packageIdOf(client, older), await packageIdOf(client, newer)];
    for await (const difference of differences(list(oldId), list(newId))) {
      process.exitCode = EXIT.no;
      await (json ? printJson([difference]) : print(describe(difference)));
    }
  } catch (error) {
    // Exit code 1 says that they differ, so a package that is not there must give another, as in diff(1).
    if (hasCode(error, "not-found") || hasCode(error, "deleted")) throw new FirnError("invalid", messageOf(error));
    throw error;
  }
}

export function register(program: Command): void {
  program
    .command("diff")
    .summary("list what was added, removed and changed between two packages")
    .description(
      "List what was added, removed and changed between two packages, and exit with 1 if anything was. " +
        "Changed means other bytes, type, permissions or link target; times do not count. Nothing is recalled.",
    )
    .argument("<OLD>", "a package id, or a path for its newest version")
    .argument("<NEW>", "the same")
    .option("--json", "print one JSON object for each difference")
    .addHelpText("after", examples("firn diff 20260115-run7 20260201-run7"))
    .action(diff);
}
