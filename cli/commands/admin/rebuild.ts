import type { Command } from "commander";
import type { Rebuilt } from "../../../shared/api/keeping.ts";
import { EXIT } from "../../../shared/errors.ts";
import { formatCount } from "../../../shared/units.ts";
import { connect } from "../../service/connect.ts";
import { followJob } from "../../service/follow-job.ts";
import { examples, print, printJson } from "../../terminal/output.ts";

function describe(report: Rebuilt): string[] {
  const findings = (label: string, { count, first }: Rebuilt["missing"]): string[] => [
    ...first.map((text) => `${label}: ${text}`),
    ...(count > first.length ? [`${label}: ${count - first.length} more`] : []),
  ];
  return [
    ...findings("orphaned", report.orphaned),
    ...findings("missing", report.missing),
    ...findings("problem", report.problems),
    ...(report.setAside ? findings("set aside", report.setAside) : []),
    `The table has ${formatCount(report.packages, "package")}, ${report.restored} of them restored now, and ${formatCount(report.deleted, "tombstone")}.`,
  ];
}

export function registerRebuild(admin: Command): void {
  admin
    .command("rebuild")
    .description("restore the table from the bucket; exit with 1 if a package cannot be served whole")
    .option("--json", "print one JSON object")
    .addHelpText("after", examples("firn admin rebuild"))
    .action(async (options: { json?: boolean }) => {
      const client = connect();
      const report = (await followJob(client, (await client.keeping.rebuild()).id)).result as Rebuilt;
      if (report.missing.count + report.problems.count > 0) process.exitCode = EXIT.no;
      await (options.json ? printJson([report]) : print(describe(report)));
    });
}
