import { DAY_SECONDS } from "../../shared/units.ts";
import { packageFileKey, packagePrefix, tombstoneKey } from "../format/keys.ts";
import { encodeTombstone } from "../format/package-json.ts";
import { releaseHolds } from "../ingest/borrowing.ts";
import { ensureJob, type JobKind, type JobRecord } from "../jobs/job.ts";
import { UNPURGED } from "../journal/apply.ts";
import { metadataPages } from "../metadata/pages.ts";
import { describeTombstone, getHead } from "../packages/heads.ts";
import { borrowersOf, headKey, idKeyIn, jobMarker, volumesOf } from "../packages/records.ts";
import { tocPages } from "../packages/toc.ts";
import { HAS_DELETED } from "../search/records.ts";
import type { Service } from "../service.ts";
import { drop, dropRows, getRows, put, queryRows, scanRows } from "../stores/rows.ts";

/** Removes the objects and rows of a deleted package, and leaves its tombstone in their place. */
export const purgeJob: JobKind<{ id: string }, null> = {
  name: "purge",
  async run(service, step) {
    const { table, objects, mirror } = service;
    const head = (await getHead(table, step.job.input.id))?.value;
    if (head?.is !== "tombstone") throw new Error(`${step.job.input.id} is not deleted.`);
    const { id } = head;
    // The deletion has checked this. Bytes that someone relies on are worth a second look.
    const holds = await queryRows(table, borrowersOf(id));
    const borrowers = await getRows(
      table,
      holds.map(({ value }) => headKey(value)),
    );
    if (borrowers.some((row) => row?.value.is !== "tombstone")) return { checkpoint: null, waitSeconds: DAY_SECONDS };
    for (const store of mirror ? [objects, mirror] : [objects]) {
      if (!(await store.head({ key: tombstoneKey(id) })))
        await store.put(tombstoneKey(id), encodeTombstone(describeTombstone(head)));
      await store.delete({ key: packageFileKey(id, "package.json") });
      for await (const upload of store.listMultiparts(packagePrefix(id))) await store.abortMultipart(upload);
      for await (const key of store.list(packagePrefix(id))) {
        if (key === tombstoneKey(id)) continue;
        await store.delete({ key });
        if (step.timeIsUp()) return { checkpoint: null };
      }
    }
    if (head.toc) await dropRows(table, tocPages(head.toc));
    for await (const rows of scanRows(table, volumesOf(id)))
      for (const { value } of rows) await dropRows(table, metadataPages(value));
    await dropRows(table, volumesOf(id));
    await releaseHolds(table, id);
    await table.transact([drop(idKeyIn(UNPURGED, id)), put(HAS_DELETED, null)]);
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
