import type { Command } from "commander";
import type { CheckFinding, CheckReport } from "../../../shared/api/fixity.ts";
import { EXIT } from "../../../shared/errors.ts";
import { printable } from "../../../shared/names/escape.ts";
import { formatCount, formatVolumes } from "../../../shared/units.ts";
import { connect } from "../../service/connect.ts";
import { followJob } from "../../service/follow-job.ts";
import { examples, print, printJson } from "../../terminal/output.ts";

function describeFinding({ problem, place, subject, reason, mend, repaired }: CheckFinding): string[] {
  const lines = [
    `${problem}: ${subject}, in the ${place}. ${reason}`,
    `  ${repaired ? "Repaired" : "To mend"}: ${mend}`,
  ];
  return lines.map(printable);
}

function describeVolumes(label: string, { read, presence }: CheckReport["volumes"]): string[] {
  return [
    ...(read.volumes > 0 ? [`${label}, every byte read: ${formatVolumes(read)}.`] : []),
    ...(presence.volumes > 0 ? [`${label}, there but not read: ${formatVolumes(presence)}.`] : []),
  ];
}

function describe(report: CheckReport): string[] {
  const { findings, findingCount, repairedCount } = report;
  const unlisted = findingCount - findings.length;
  const entries = formatCount(report.journalEntries, "journal entry", "journal entries");
  return [
    ...findings.flatMap(describeFinding),
    ...(unlisted > 0 ? [`... and ${formatCount(unlisted, "more finding")}, which the service's log has.`] : []),
    `Checked ${formatCount(report.packages, "package")}, ${entries} and ${formatCount(report.tagPages, "tag page")}.`,
    ...describeVolumes("In the bucket", report.volumes),
    ...describeVolumes("In the second copy", report.copies),
    findingCount === 0 ? "Nothing is wrong." : `${formatCount(findingCount, "finding")}, ${repairedCount} repaired.`,
  ];
}

export function registerCheck(admin: Command): void {
  admin
    .command("check")
    .description("check the whole archive; exit with 1 if anything is missing, damaged or does not resolve")
    .option("--read-data", "also read every volume that needs no recall, in the second copy too")
    .option("--json", "print one JSON object")
    .addHelpText("after", examples("firn admin check", "firn admin check --read-data"))
    .action(async ({ readData, json }: { readData?: boolean; json?: boolean }) => {
      const client = connect();
      const report = (await followJob(client, (await client.fixity.check({ readData })).id)).result as CheckReport;
      if (report.findingCount > 0) process.exitCode = EXIT.no;
      await (json ? printJson([report]) : print(describe(report)));
    });
}
