import { FirnError } from "../../shared/errors.ts";
import { DAY_MS } from "../../shared/units.ts";
import { packageFileKey, packagePrefix, stagingPrefix } from "../format/keys.ts";
import { getJob, type JobKind, type JobRecord, retryJob, startJob } from "../jobs/job.ts";
import { headKey, sealKey, UPLOADS, type UploadRecord, volumesOf } from "../packages/records.ts";
import { type Service, timestamp } from "../service.ts";
import { clearPrefix } from "../stores/documents.ts";
import { drop, getRows, LOST_RACE, type Row, remove, replace, scanRows, unchanged, untilWon } from "../stores/rows.ts";
import { releaseHolds } from "./borrowing.ts";
import { LISTING_FILES } from "./bucket-files.ts";
import { rejectVolume } from "./reject.ts";
import { unlistUpload, uploadOfJob } from "./uploads.ts";

/** An upload that nobody has touched for this long is aborted, since its parts are billed. */
export const ABANDONED_DAYS = 30;

type Input = Pick<UploadRecord, "id" | "serial">;

/** Removes all that an upload stored, and frees its id last. */
export const abortJob: JobKind<Input, null> = {
  name: "abort",
  async run(service, step) {
    const { table, objects } = service;
    const { id, serial } = step.job.input;
    const upload = await uploadOfJob(table, step.job.input);
    if (!upload) return { result: { id } };
    for await (const rows of scanRows(table, volumesOf(id))) {
      for (const row of rows) {
        const rejected = await rejectVolume(service, row, { conditions: [unchanged(upload)] });
        if (!rejected || !(await table.transact([remove(rejected)])) || step.timeIsUp()) return { checkpoint: null };
      }
    }
    // What a failed seal left. As with volumes, each is looked at while the id is surely still this upload's.
    const listings = await Promise.all(LISTING_FILES.map((name) => objects.head({ key: packageFileKey(id, name) })));
    const strays = [];
    for await (const multipart of objects.listMultiparts(packagePrefix(id))) strays.push(multipart);
    if (!(await step.commit(null, [unchanged(upload)]))) return { checkpoint: null };
    for (const listing of listings) if (listing) await objects.delete(listing);
    for (const multipart of strays) await objects.abortMultipart(multipart);
    await releaseHolds(table, id);
    if (!(await clearPrefix(objects, stagingPrefix(serial), step.timeIsUp))) return { checkpoint: null };
    const freed = await table.transact([
      remove(upload),
      drop(sealKey(id)),
      ...(await unlistUpload(table, upload.value)),
    ]);
    return freed ? { result: { id } } : { checkpoint: null };
  },
};

/** Safe to repeat while the upload lasts. */
export function abortUpload(service: Service, find: () => Promise<Row<UploadRecord>>): Promise<JobRecord> {
  return untilWon(async () => {
    const row = await find();
    const { id, serial, owner, state, job } = row.value;
    if (state === "sealing") {
      throw new FirnError(
        "conflict",
        `${id} has been sent and is being sealed by job ${job}, so it cannot be aborted.`,
      );
    }
    if (job !== undefined) {
      await retryJob(service, job);
      return (await getJob(service.table, job)) ?? LOST_RACE;
    }
    const started = await startJob(service, abortJob, { owner, subject: id, input: { id, serial } }, (job) => [
      replace<UploadRecord>(row, { ...row.value, state: "aborting", job, updatedAt: timestamp(service) }),
    ]);
    return started ?? LOST_RACE;
  });
}

async function untouchedSince(service: Service, upload: UploadRecord, time: string): Promise<boolean> {
  if (upload.updatedAt > time) return false;
  for await (const rows of scanRows(service.table, volumesOf(upload.id))) {
    if (rows.some(({ value }) => value.updatedAt > time)) return false;
  }
  return true;
}

export async function abortAbandonedUploads(service: Service): Promise<void> {
  const limit = new Date(service.now() - ABANDONED_DAYS * DAY_MS).toISOString();
  for await (const ids of scanRows(service.table, UPLOADS)) {
    for (const row of await getRows(
      service.table,
      ids.map(({ value }) => headKey(value)),
    )) {
      const upload = row?.value;
      if (!row || upload?.is !== "upload" || !(await untouchedSince(service, upload, limit))) continue;
      if (upload.job !== undefined) await retryJob(service, upload.job);
      else await abortUpload(service, async () => row as Row<UploadRecord>);
    }
  }
}
