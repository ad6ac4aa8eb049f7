/** The steps between opening an upload and asking for its seal. The service takes them too, when it unpacks an archive. */

import type { Package } from "../api/packages.ts";
import type { CompleteUpload, UploadVolume } from "../api/uploads.ts";
import type { FirnClient, UploadHandle } from "../client/client.ts";
import { FirnError } from "../errors.ts";
import { declareEntries } from "./declare.ts";
import type { Deposit, DepositPlanOptions, PlannedUpload } from "./deposit.ts";
import type { LayoutOptions } from "./layout.ts";
import { type Receiver, type SendEvents, Sender } from "./send.ts";
import { markStored } from "./skip.ts";

/** The calls that take an upload's volumes and entries: a FirnClient, or the service itself when it unpacks an archive. */
export type Intake = Receiver<UploadHandle> &
  Pick<FirnClient, "uploadVolumes" | "discardVolume" | "storedFiles" | "declareEntries">;

export interface Delivered {
  completion: CompleteUpload;
  /** The digest that the package must have, if the list was declared. */
  digest?: string;
}

export async function volumesOfUpload(intake: Intake, id: string): Promise<UploadVolume[]> {
  const pages: UploadVolume[][] = [];
  for await (const page of intake.uploadVolumes(id)) pages.push(page);
  return pages.flat();
}

/** Plans around what an earlier run has sent, and discards what of that is not needed. A dry run has no upload. */
export async function planDeposit(
  intake: Intake,
  deposit: Deposit,
  where: { folder: string; upload?: UploadHandle; isUpdate: boolean },
  layout: Omit<LayoutOptions, "existing">,
): Promise<PlannedUpload & { resumed: boolean }> {
  const { folder, upload, isUpdate } = where;
  const existing = upload ? await volumesOfUpload(intake, upload.id) : [];
  const mark: DepositPlanOptions["mark"] = (entries, hash) =>
    markStored(intake, { folder, upload: upload?.id }, entries, hash);
  const plannedUpload = await deposit.plan({ ...layout, existing, mark: isUpdate ? mark : undefined });
  const planned = new Set(plannedUpload.plan.volumes.map(({ number }) => number));
  for (const { number } of existing) if (upload && !planned.has(number)) await intake.discardVolume(upload, number);
  return { ...plannedUpload, resumed: existing.length > 0 };
}

export const bytesToSend = ({ plan }: PlannedUpload): number => plan.volumes.reduce((sum, { size }) => sum + size, 0);

/** Sends the volumes, then the entry list. */
export async function deliver(
  intake: Intake,
  upload: UploadHandle,
  { plan, source, listing, close }: PlannedUpload,
  events: SendEvents & { onSent?(): void | Promise<void> },
): Promise<Delivered> {
  const digests = await new Sender(intake, upload, source, plan, events).sendAll().finally(close);
  await events.onSent?.();
  if (typeof listing !== "function") return { completion: { file: listing } };
  const { pages, digest } = await declareEntries(intake, upload, listing(digests), source.newHasher());
  return { completion: { pages }, digest };
}

export function checkSealed(sealed: Package, { digest = sealed.digest }: Delivered): Package {
  if (sealed.digest === digest) return sealed;
  throw new FirnError("mismatch", `${sealed.id} was sealed with other entries than were sent. Keep your copy.`);
}
