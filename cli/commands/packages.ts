import type { Command } from "commander";
import type { Package } from "../../shared/api/packages.ts";
import { formatCount, formatSize } from "../../shared/units.ts";
import { connect } from "../service/connect.ts";
import { formatInstant, printList } from "../terminal/lists.ts";
import { examples } from "../terminal/output.ts";

function describe({ id, sealedAt, totals, folder, description }: Package): string {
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
    .action(({ json }: { json?: boolean }) =>
      printList(connect().packages(), { json, describe, none: "There are no packages yet. `firn archive` makes one." }),
    );
}
