/** What `firn archive`, `import` and `get` do, without their output, for a client in the test's process. */

import { Destination } from "../../cli/destination/destination.ts";
import { makePlan } from "../../cli/destination/plan.ts";
import { Report } from "../../cli/destination/report.ts";
import { TreeWriter } from "../../cli/destination/tree-writer.ts";
import { fromService } from "../../cli/get/download.ts";
import { TargetListing } from "../../cli/get/listing.ts";
import type { FirnClient } from "../../shared/client/client.ts";
import { MIN_PART_BYTES } from "../../shared/limits.ts";
import { checkSealed, deliver, planDeposit } from "../../shared/upload/deliver.ts";
import type { Deposit } from "../../shared/upload/deposit.ts";
import { openUnlessArchived, type Destination as Target } from "../../shared/upload/open.ts";

export const TAR_BYTES = 200 * 1024;

/** Returns the id of the package that holds the deposit, which may be an earlier one. */
export async function send(
  client: FirnClient,
  deposit: Deposit,
  to: Omit<Target, "owner">,
  onSent?: () => void,
): Promise<string> {
  const destination = { ...to, owner: (await client.me()).name };
  const opening = await openUnlessArchived(client, deposit, destination, { waitFor: (job) => client.waitForJob(job) });
  if (opening.same) return opening.same.id;
  const layout = { tarBytes: TAR_BYTES, partBytes: MIN_PART_BYTES };
  const shipment = await planDeposit(client, deposit, { ...opening, folder: to.folder }, layout);
  const delivered = await deliver(client, opening.upload, shipment, {});
  onSent?.();
  const job = await client.completeUpload(opening.upload, delivered.completion);
  return checkSealed((await client.waitForJob(job.id)).result, delivered).id;
}

export async function get(client: FirnClient, id: string, directory: string) {
  const plan = await makePlan(new TargetListing({ package: id }, []).candidates(client));
  const failures = [];
  const report = Object.assign(new Report(plan.totals.bytes, false), { failed: (_, error) => failures.push(error) });
  await new TreeWriter(plan, fromService(client), new Destination(directory, false), report).run();
  if (failures.length > 0) throw failures[0];
  if (report.cold.files > 0) throw new Error("Files were left cold.");
}
