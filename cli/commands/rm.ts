import { createInterface } from "node:readline";
import type { Command } from "commander";
import { FirnError } from "../../shared/errors.ts";
import { formatCount, formatSize, formatUsd } from "../../shared/units.ts";
import { connect } from "../service/connect.ts";
import { followJob } from "../service/follow-job.ts";
import { packageColumns } from "../terminal/lists.ts";
import { examples, print, say, warn } from "../terminal/output.ts";
import { collectIds, seriesOption } from "../versions/chosen.ts";
import { type DeletionPlan, planDeletion } from "../versions/deletion-plan.ts";

interface Options {
  yes?: boolean;
  reason?: string;
  series?: boolean;
  dryRun?: boolean;
}

async function confirm(question: string): Promise<boolean> {
  process.stderr.write(`${question} [y/N] `);
  for await (const line of createInterface({ input: process.stdin })) {
    process.stdin.destroy();
    return /^y(es)?$/i.test(line.trim());
  }
  process.stderr.write("\n");
  return false;
}

function question({ packages }: DeletionPlan): string {
  const [only, ...others] = packages;
  if (!only || others.length > 0)
    return `Delete these ${formatCount(packages.length, "package")} for good? They may be the only copies.`;
  const content = `${formatCount(only.totals.files, "file")}, ${formatSize(only.totals.bytes)}`;
  return `Delete ${only.id} (${content}) for good? It may be the only copy.`;
}

async function rm(ids: string[], options: Options): Promise<void> {
  const client = connect();
  const plan = await planDeletion(client, ids, options.series);
  const { packages, deleted, linkedFrom, earlyDeletionUsd } = plan;
  const lines = packages.map((pack) => [...packageColumns(pack), pack.folder].join("  "));
  if (options.dryRun) await print(lines);
  else if (options.series || packages.length > 1) for (const line of lines) say(line);
  if (linkedFrom.length > 0) warn(`Links from ${linkedFrom.join(", ")} will lead to a tombstone.`);
  if (earlyDeletionUsd > 0)
    say(
      `${packages.length > 1 ? "Their" : "Its"} cold volumes carry an early-deletion charge of ${formatUsd(earlyDeletionUsd)}.`,
    );
  if (options.dryRun)
    return say(`Nothing was deleted. Without --dry-run, ${formatCount(packages.length, "package")} would be.`);

  const confirmed = options.yes || packages.length === 0 || (await confirm(question(plan)));
  if (!confirmed) throw new FirnError("invalid", "Nothing was deleted. A script confirms with --yes.");
  // Deleting again removes what is left. That comes first, so that if it is refused, nothing new has been deleted.
  for (const id of [...deleted, ...packages.map((pack) => pack.id)]) {
    await followJob(client, (await client.keeping.delete(id, options.reason)).id);
    await print(`Deleted ${id}. Its id will not be used again.`);
  }
}

export function register(program: Command): void {
  program
    .command("rm")
    .description("delete packages for good, after asking")
    .argument("<ID...>", "package ids, in any order", collectIds)
    .addOption(seriesOption())
    .option("--dry-run", "list what would be deleted, in that order, and delete nothing")
    .option("-y, --yes", "do not ask")
    .option("--reason <TEXT>", "for the tombstone")
    .addHelpText(
      "after",
      examples("firn rm 20260115-run7 --reason 'wrong calibration'", "firn rm 20260115-run7 --series --dry-run"),
    )
    .action(rm);
}
