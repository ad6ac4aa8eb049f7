/**
 * Rewrites table-of-contents.txt, in the bucket and the second copy, when a change to the package has made its heading
 * out of date.
 */

import { storedHeading, tocKey } from "../../core/descriptions/table-of-contents.ts";
import { TABLE_OF_CONTENTS } from "../../core/format/text-files.ts";
import { confirmIdentity } from "../../core/identity/identity.ts";
import { ensureJob, isOpen, type JobKind, type Step } from "../../core/jobs/job.ts";
import { getHead } from "../../core/packages/heads.ts";
import { type ListingFilesProgress, writeListingFiles } from "../../core/packages/listing-files.ts";
import { idKeyIn, jobMarker, type PackageRecord, STALE_HEADINGS } from "../../core/packages/records.ts";
import { removeLateWrites } from "../../core/removal/remove.ts";
import { type Service, timestamp } from "../../core/service.ts";
import type { ObjectStore } from "../../stores/object-store.ts";
import { drop, getRow, scanRows } from "../../stores/rows.ts";
import { type ListingCopyProgress, mirrorListing } from "../mirror/mirror-listings.ts";
import { lastMirrorJob } from "../mirror/mirror-package.ts";

interface Checkpoint {
  /**
   * The revision of the package's STALE_HEADINGS row. The row is removed only if it still has this revision, so a
   * change that comes meanwhile gets a rewrite of its own.
   */
  revision: string;
  pack: PackageRecord;
  writings?: ListingFilesProgress;
  listing?: ListingCopyProgress;
}

type RewriteStep = Step<{ id: string }, Checkpoint>;

async function isCurrent(store: ObjectStore, pack: PackageRecord): Promise<boolean> {
  const object = await store.head({ key: tocKey(pack.id) });
  const heading = object && (await storedHeading(store, object));
  return heading?.equals(Buffer.from(TABLE_OF_CONTENTS.heading(pack))) ?? false;
}

/** Returns where to go on from, or undefined when it is done. */
async function rewrite(service: Service, step: RewriteStep, at: Checkpoint): Promise<Checkpoint | undefined> {
  const { revision, pack } = at;
  if (!(await isCurrent(service.objects, pack))) {
    for await (const writings of writeListingFiles(service, pack, [TABLE_OF_CONTENTS.name], at.writings)) {
      if (step.timeIsUp()) return { revision, pack, writings };
      await step.save({ revision, pack, writings });
    }
  }
  if (service.mirror) await confirmIdentity(service, service.mirror);
  if (!service.mirror || (!at.listing && (await isCurrent(service.mirror, pack)))) return undefined;
  const save = (listing: ListingCopyProgress): Promise<void> => step.save({ revision, pack, listing });
  const control = { msLeft: step.msLeft, timeIsUp: step.timeIsUp, save };
  const listing = await mirrorListing(service, tocKey(pack.id), at.listing ?? {}, control);
  return listing && { revision, pack, listing };
}

/** A deletion or a lock may have come while the file was written, and missed the new version. */
async function catchUpWithPackage(service: Service, id: string): Promise<void> {
  const head = (await getHead(service.table, id))?.value;
  const until = (service.settings.objectLock && head?.is === "package" && head.keepUntil) || "";
  for (const store of service.mirror ? [service.objects, service.mirror] : [service.objects]) {
    if (head?.is === "tombstone") await removeLateWrites(service, store, id);
    const object = until > timestamp(service) && (await store.head({ key: tocKey(id) }));
    if (object) await store.lock(object, until);
  }
}

export const rewriteJob: JobKind<{ id: string }, Checkpoint> = {
  name: "rewrite-toc",
  internal: true,
  async run(service, step) {
    const { id } = step.job.input;
    const marker = idKeyIn(STALE_HEADINGS, id);
    const revision = step.job.checkpoint?.revision ?? (await getRow(service.table, marker))?.revision;
    const head = (await getHead(service.table, id))?.value;
    if (revision === undefined) return { result: null };
    const checkpoint =
      head?.is === "package" && (await rewrite(service, step, step.job.checkpoint ?? { revision, pack: head }));
    if (checkpoint) return { checkpoint };
    await catchUpWithPackage(service, id);
    await service.table.transact([{ ...drop(marker), expect: revision }]);
    return { result: null };
  },
  /** Removes the row, or every sweep would start another job that fails. The package's next change tries again. */
  async onFailure(service, { input }) {
    await service.table.transact([drop(idKeyIn(STALE_HEADINGS, input.id))]);
    await catchUpWithPackage(service, input.id);
  },
};

export async function startRewrites(service: Service): Promise<void> {
  const endAt = Date.now() + 5000;
  for await (const rows of scanRows(service.table, STALE_HEADINGS)) {
    for (const { value: id } of rows) {
      if (Date.now() > endAt) return;
      // Without a head it awaits a rebuild. And a file must not change while its second copy is made.
      const head = (await getHead(service.table, id))?.value;
      if (!head || isOpen(await lastMirrorJob(service, id))) continue;
      const about = { owner: head.owner, subject: id, input: { id } };
      await ensureJob(service, jobMarker(id, rewriteJob.name), rewriteJob, about);
    }
  }
}
