import { createInterface } from "node:readline";
import type { Command } from "commander";
import type { FirnClient } from "../../shared/client/client.ts";
import { FirnError, hasCode, isErrorCode } from "../../shared/errors.ts";
import { parseId } from "../../shared/names/ids.ts";
import { formatCount, formatSize, formatUsd } from "../../shared/units.ts";
import { connect } from "../service/connect.ts";
import { followJob } from "../service/follow-job.ts";
import { examples, print, say, warn } from "../terminal/output.ts";

async function confirm(question: string): Promise<boolean> {
  process.stderr.write(`${question} [y/N] `);
  for await (const line of createInterface({ input: process.stdin })) {
    process.stdin.destroy();
    return /^y(es)?$/i.test(line.trim());
  }
  process.stderr.write("\n");
  return false;
}

/** Returns the id as it is stored, once the deletion is allowed and confirmed. */
async function confirmDeletion(client: FirnClient, id: string, options: { yes?: boolean }): Promise<string> {
  const [pack, preview] = await Promise.all([client.package(id), client.keeping.previewDeletion(id)]);
  const { refusal, linkedFrom, earlyDeletionUsd } = preview;
  if (refusal) throw new FirnError(isErrorCode(refusal.code) ? refusal.code : "conflict", refusal.message);
  if (linkedFrom.length > 0) warn(`Links from ${linkedFrom.join(", ")} will lead to a tombstone.`);
  if (earlyDeletionUsd > 0) say(`Its cold volumes carry an early-deletion charge of ${formatUsd(earlyDeletionUsd)}.`);
  const content = `${formatCount(pack.totals.files, "file")}, ${formatSize(pack.totals.bytes)}`;
  const confirmed = options.yes || (await confirm(`Delete ${pack.id} (${content}) for good? It may be the only copy.`));
  if (!confirmed) {
    throw new FirnError("invalid", "Nothing was deleted. A script confirms with --yes.");
  }
  return pack.id;
}

async function rm(id: string, options: { yes?: boolean; reason?: string }): Promise<void> {
  const client = connect();
  // If it is deleted already, an earlier run may have been cut off and left objects. Deleting again removes them.
  const stored = await confirmDeletion(client, id, options).catch((error) => {
    if (hasCode(error, "deleted")) return id;
    throw error;
  });
  await followJob(client, (await client.keeping.delete(id, options.reason)).id);
  await print(`Deleted ${stored}. Its id will not be used again.`);
}

export function register(program: Command): void {
  program
    .command("rm")
    .description("delete a package for good, after asking")
    .argument("<ID>", "a package id", parseId)
    .option("-y, --yes", "do not ask")
    .option("--reason <TEXT>", "for the tombstone")
    .addHelpText("after", examples("firn rm 20260115-run7 --reason 'wrong calibration'"))
    .action(rm);
}
