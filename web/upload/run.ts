import type { Package } from "../../shared/api/packages.ts";
import type { Upload } from "../../shared/api/uploads.ts";
import type { FirnClient } from "../../shared/client/client.ts";
import { bytesToSend, checkSealed, deliver, planDeposit } from "../../shared/upload/deliver.ts";
import type { Deposit } from "../../shared/upload/deposit.ts";
import { openUnlessArchived } from "../../shared/upload/open.ts";
import type { Outcome, PackageSettings, Progress } from "./messages.ts";

/** One upload, by the steps of `firn archive`. */
export async function upload(
  client: FirnClient,
  deposit: Deposit,
  settings: PackageSettings,
  tell: (progress: Progress) => void,
): Promise<Outcome> {
  const opening = await openUnlessArchived(client, deposit, settings, {
    waitFor(job, { state }) {
      tell({ phase: `Waiting for an earlier upload of these files, which is still ${state}` });
      return client.waitForJob(job);
    },
  });
  if (opening.same) return { sealed: opening.same, already: true };
  const opened = opening.upload as Upload;
  const plannedUpload = await planDeposit(client, deposit, { ...opening, folder: opened.folder }, {});
  const bytes = { done: 0, earlier: 0, total: bytesToSend(plannedUpload) };
  await client.quotas.checkRoom(opened.id, bytes.total);
  const onBytes = (count: number, earlier: boolean): void => {
    bytes.done += count;
    if (earlier) bytes.earlier += count;
    tell({ phase: "Sending", bytes });
  };
  onBytes(0, false);
  const onSent = (): void => tell({ phase: "All is sent. The archive is reading it back to check it" });
  const delivered = await deliver(client, opened, plannedUpload, { onBytes, onSent });
  const job = await client.completeUpload(opened, delivered.completion);
  return { sealed: checkSealed((await client.waitForJob(job.id)).result as Package, delivered), already: false };
}
