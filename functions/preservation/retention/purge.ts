/** The job that follows a deletion, and removes what the package stored. */

import { FirnError } from "../../../shared/errors.ts";
import { ensureJob, type JobKind, type JobRecord } from "../../core/jobs/job.ts";
import { isBehind } from "../../core/journal/behind.ts";
import { catchUp } from "../../core/journal/journal.ts";
import { borrowingHeads, describeTombstone, getHead } from "../../core/packages/heads.ts";
import { metadataPages } from "../../core/packages/metadata-pages.ts";
import { idKeyIn, jobMarker, lendersOf, UNPURGED, volumesOf } from "../../core/packages/records.ts";
import { dropTocs } from "../../core/packages/toc.ts";
import { CATCH_UP_WAIT_SECONDS, type PurgeProgress, removeDeletedPackage } from "../../core/removal/remove.ts";
import type { Service } from "../../core/service.ts";
import { releaseHolds } from "../../deposit/uploads/borrowing.ts";
import { drop, dropRows, getRows, scanRows } from "../../stores/rows.ts";

/** Starts again the purges that had to leave their bytes for this package. */
async function purgeDeletedLenders(service: Service, id: string): Promise<void> {
  for await (const lenders of scanRows(service.table, lendersOf(id))) {
    const keys = lenders.map(({ value }) => idKeyIn(UNPURGED, value));
    for (const row of await getRows(service.table, keys)) {
      const head = row && (await getHead(service.table, row.value))?.value;
      if (head) await startPurge(service, head);
    }
  }
}

/** Removes the objects and rows of a deleted package, and leaves its tombstone in their place. */
export const purgeJob: JobKind<{ id: string }, PurgeProgress | null> = {
  name: "purge",
  cancellation: () => ({ stops: false, note: "The package is deleted, and part of it may be gone already." }),
  async run(service, step) {
    const { table } = service;
    const from = step.job.checkpoint ?? {};
    await catchUp(service);
    if (await isBehind(table)) return { checkpoint: from, waitSeconds: CATCH_UP_WAIT_SECONDS };
    const head = (await getHead(table, step.job.input.id))?.value;
    if (head?.is !== "tombstone") throw new Error(`${step.job.input.id} is not deleted.`);
    const { id } = head;
    // The deletion has checked this, but perhaps on a table that was old. Unfinished uploads are known only here.
    for await (const _borrower of borrowingHeads(table, id))
      throw new FirnError("in-use", `${id} is deleted, but its bytes stay for as long as another package uses them.`);
    const checkpoint = await removeDeletedPackage(service, describeTombstone(head), from, step.timeIsUp);
    if (checkpoint) return { checkpoint };

    if (head.toc) await dropTocs(table, head.toc);
    for await (const rows of scanRows(table, volumesOf(id)))
      for (const { value } of rows) await dropRows(table, metadataPages(value));
    await dropRows(table, volumesOf(id));
    await purgeDeletedLenders(service, id);
    await releaseHolds(table, id);
    const reactions = service.features.flatMap((feature) => feature.onPurge?.(id) ?? []);
    await table.transact([drop(idKeyIn(UNPURGED, id)), ...reactions]);
    return { result: { id } };
  },
};

export function startPurge(service: Service, { id, owner }: { id: string; owner: string }): Promise<JobRecord> {
  return ensureJob(service, jobMarker(id, purgeJob.name), purgeJob, { owner, subject: id, input: { id } });
}

/** For the sweep: a deletion whose request was killed before it started the purge. One that failed waits for `firn rm`. */
export async function startForgottenPurges(service: Service): Promise<void> {
  for await (const rows of scanRows(service.table, UNPURGED)) {
    const started = await getRows(
      service.table,
      rows.map(({ value }) => jobMarker(value, purgeJob.name)),
    );
    for (const { value } of rows.filter((_, index) => !started[index])) {
      const head = (await getHead(service.table, value))?.value;
      if (head) await startPurge(service, head);
    }
  }
}
