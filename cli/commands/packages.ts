import type { Command } from "commander";
import type { Package, PackageSummary } from "../../shared/api/packages.ts";
import { formatCount, formatSize } from "../../shared/units.ts";
import { connect } from "../service/connect.ts";
import { formatInstant, printList } from "../terminal/lists.ts";
import { examples } from "../terminal/output.ts";

function describe({ id, sealedAt, totals, folder, description }: Package | PackageSummary): string {
  return [
    id.padEnd(28),
    formatInstant(sealedAt),
    formatCount(totals.files, "file").padStart(15),
    formatSize(totals.bytes).padStart(10),
    folder,
    description.title ?? "",
  ]
    .join("  ")
    .trimEnd();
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
