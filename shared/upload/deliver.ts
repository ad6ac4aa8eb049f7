/** The steps between opening an upload and asking for its seal. The service takes them too, when it unpacks an archive. */

import type { ListedEntry } from "../api/files.ts";
import type { Package } from "../api/packages.ts";
import type { CompleteUpload, UploadVolume } from "../api/uploads.ts";
import type { FirnClient, UploadHandle } from "../client/client.ts";
import { FirnError } from "../errors.ts";
import { type Changes, Comparison, type GoneFile } from "./changes.ts";
import { declareEntries } from "./declare.ts";
import type { Deposit, DepositPlanOptions, PlannedUpload } from "./deposit.ts";
import type { LayoutOptions } from "./layout.ts";
import { markMoved } from "./moves.ts";
import type { PlannedEntry } from "./plan.ts";
import { type Receiver, type SendEvents, Sender } from "./send.ts";
import { askStored, markStored } from "./skip.ts";
import type { List, Source, SourceEntry } from "./source.ts";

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

interface PlanTarget {
  folder: string;
  /** A dry run has none. */
  upload?: UploadHandle;
  /** Whether files that the service has already are to be skipped. */
  isUpdate: boolean;
  /** Give it to learn what has changed, and to have moved files skipped too. */
  lastVersion?: { id: string; listing(): AsyncIterable<ListedEntry[]>; newList: Source<SourceEntry>["newList"] };
  /** Whether the source leaves a path out on purpose, so that it is not gone. */
  isExcluded?: (path: string) => boolean;
}

/** Gives the list again, with the files marked that need not be sent. Reports the changes once they are all counted. */
async function* markSkipped<E extends SourceEntry>(
  intake: Intake,
  { folder, upload, isUpdate, lastVersion, isExcluded }: PlanTarget,
  { entries, hash }: { entries: List<E>; hash(entry: E): Promise<string> },
  onChanges: (changes: Changes) => void,
): AsyncGenerator<PlannedEntry<E>[]> {
  const where = { folder, upload: upload?.id };
  const marked = isUpdate ? markStored(intake, where, entries, hash) : unmarked(entries);
  if (!lastVersion) return yield* marked;
  const { id, listing, newList } = lastVersion;
  const changes: Changes = { since: id, added: 0, changed: 0, gone: 0, moved: 0 };
  const [steps, gone] = [newList<PlannedEntry<E>>(), newList<GoneFile>()];
  for await (const batch of new Comparison(changes, gone, hash, isExcluded).through(marked, listing())) {
    for (const step of batch) steps.push(step);
  }
  const ask = (files: E[]): Promise<(string | null)[]> => askStored(intake, where, files);
  for await (const batch of isUpdate && gone.length > 0
    ? markMoved(steps, gone, { newList, hash, ask })
    : steps.read()) {
    changes.moved += batch.filter(({ entry }) => entry.movedFrom !== undefined).length;
    yield batch;
  }
  onChanges(changes);
}

function* unmarked<E extends SourceEntry>(entries: List<E>): Generator<PlannedEntry<E>[]> {
  for (const batch of entries.read()) yield batch.map((entry) => ({ entry }));
}

/** Plans around what an earlier run has sent, and discards what of that is not needed. */
export async function planDeposit(
  intake: Intake,
  deposit: Deposit,
  target: PlanTarget,
  layout: Omit<LayoutOptions, "existing">,
): Promise<PlannedUpload & { resumed: boolean; changes?: Changes }> {
  const { upload, isUpdate, lastVersion } = target;
  const existing = upload ? await volumesOfUpload(intake, upload.id) : [];
  let changes: Changes | undefined;
  const mark: DepositPlanOptions["mark"] = (entries, hash) =>
    markSkipped(intake, target, { entries, hash }, (counted) => {
      changes = counted;
    });
  const plannedUpload = await deposit.plan({ ...layout, existing, mark: isUpdate || lastVersion ? mark : undefined });
  const planned = new Set(plannedUpload.plan.volumes.map(({ number }) => number));
  for (const { number } of existing) if (upload && !planned.has(number)) await intake.discardVolume(upload, number);
  return { ...plannedUpload, resumed: existing.length > 0, changes };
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
