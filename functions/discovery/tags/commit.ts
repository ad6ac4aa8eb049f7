/** What tagging and importing share: a batch is written page by page, and then takes effect or is thrown away. */

import { FirnError } from "../../../shared/errors.ts";
import type { TagSet } from "../../../shared/metadata/tags.ts";
import type { Caller } from "../../core/access/policy.ts";
import type { TaggedChange } from "../../core/format/tag-pages.ts";
import { type TagChange, tagBatchPrefix, tagPageKey } from "../../core/format/tag-pages.ts";
import type { JobRecord, Step } from "../../core/jobs/job.ts";
import { isOfKind } from "../../core/journal/entry-kind.ts";
import { catchUp, record } from "../../core/journal/journal.ts";
import { readEntry } from "../../core/journal/stored-entries.ts";
import { removeUnusedTagPages } from "../../core/removal/remove.ts";
import type { Service } from "../../core/service.ts";
import { drop, getRow, put } from "../../stores/rows.ts";
import { keyIn } from "../../stores/schema.ts";
import { identityOf } from "../search/file-fields.ts";
import { TAG_BATCHES } from "../search/records.ts";
import { COMMITTING, copyBatch, startCopyIfUntagged } from "./copying.ts";
import { TAG_ENTRIES } from "./entries.ts";
import type { ShownFile } from "./read-metadata.ts";

/** The index orders at most 2^25 changes within one journal entry. */
export const MAX_TAG_PAGES = 6000;

export interface BatchInput {
  caller: Caller;
  batch: string;
}

export function changeOf({ pack, entry }: ShownFile, set: TagSet): TagChange {
  return { file: identityOf(pack.id, entry), package: pack.id, path: entry.path, owner: pack.owner, set };
}

export const notOwnerMessage = ({ pack }: ShownFile): string => `only the owner of the package ${pack.id} can tag it`;

export function checkPageCount(pages: number): void {
  if (pages > MAX_TAG_PAGES)
    throw new FirnError("too-large", "These are too many tags for one change, so none was set. Tag a part at a time.");
}

const isInEffect = async ({ table }: Service, batch: string): Promise<boolean> =>
  !!(await getRow(table, keyIn(TAG_BATCHES, batch)));

/**
 * How many files a batch has tagged, or undefined if it is not in the journal yet. A job must ask before it writes a
 * page: after the table is restored from a backup, a finished job can run again, and would overwrite the committed
 * pages with a different selection.
 */
export async function committedFiles(service: Service, batch: string): Promise<number | undefined> {
  await catchUp(service);
  const number = (await getRow(service.table, keyIn(TAG_BATCHES, batch)))?.value.entry;
  if (number === undefined) return undefined;
  const stored = await readEntry(service, number);
  return stored.is === "sound" && isOfKind(TAG_ENTRIES, stored.entry) ? stored.entry.change.files : 0;
}

/** After the table is restored from a backup, a job that had failed can resume although its pages were removed. */
async function checkPagesAreThere({ objects }: Service, batch: string, pages: number): Promise<void> {
  let found = 0;
  for await (const key of objects.list(tagBatchPrefix(batch))) if (key <= tagPageKey(batch, pages)) found++;
  if (found < pages)
    throw new FirnError("conflict", "Part of this job's work is gone, so nothing was tagged. Run the command again.");
}

/**
 * Puts a batch into effect with one journal entry, and copies it into the files' rows. False if the step's time ran out
 * first: call it again with the same checkpoint. Safe to repeat.
 */
export async function commitBatch<Checkpoint extends { pages: number; files: number }>(
  service: Service,
  step: Step<BatchInput, Checkpoint>,
  checkpoint: Checkpoint,
): Promise<boolean> {
  const { input, subject } = step.job;
  const { caller, batch } = input;
  const { pages, files } = checkpoint;
  if (pages > 0 && !(await isInEffect(service, batch))) {
    await startCopyIfUntagged(service.table);
    await step.commit(checkpoint, [put(keyIn(COMMITTING, batch), null)]);
    await record<TaggedChange>(service, caller.name, async () => {
      if (await isInEffect(service, batch)) return undefined;
      await checkPagesAreThere(service, batch, pages);
      return { type: "tagged", batch, pages, files, subject };
    });
  }
  if (!(await copyBatch(service, batch, step.timeIsUp))) return false;
  await service.table.transact([drop(keyIn(COMMITTING, batch))]);
  return true;
}

/** Removes a failed job's pages, unless its entry reached the journal before it failed. */
export async function discardBatch(service: Service, { input: { batch } }: JobRecord<BatchInput>): Promise<void> {
  await service.table.transact([drop(keyIn(COMMITTING, batch))]);
  await removeUnusedTagPages(service, tagBatchPrefix(batch), () => isInEffect(service, batch));
}
