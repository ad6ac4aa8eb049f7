import type { Command } from "commander";
import type { Package, PackageSummary } from "../../shared/api/packages.ts";
import { connect } from "../service/connect.ts";
import { packageColumns, printList } from "../terminal/lists.ts";
import { examples } from "../terminal/output.ts";

function describe(pack: Package | PackageSummary): string {
  return [...packageColumns(pack), pack.folder, pack.description.title ?? ""].join("  ").trimEnd();
}

export function register(program: Command): void {
  program
    .command("packages")
    .description("list the packages, with time sealed (UTC), size, folder and title")
    .option("--json", "print one JSON object for each package")
    .addHelpText("after", examples("firn packages"))
    .action(({ json }: { json?: boolean }) => {
      const client = connect();
      const none = "There are no packages yet. `firn archive` makes one.";
      return printList<Package | PackageSummary>(json ? client.packages() : client.packageSummaries(), {
        json,
        describe,
        none,
      });
    });
}
