/** Ends an upload without sealing it: on request, when it is abandoned, or when an old table still has it. */

import { FirnError } from "../../../shared/errors.ts";
import { DAY_MS } from "../../../shared/units.ts";
import { packagePrefix, stagingPrefix } from "../../core/format/keys.ts";
import { getJob, type JobKind, type JobRecord, retryJob, startJob } from "../../core/jobs/job.ts";
import { isBehind } from "../../core/journal/behind.ts";
import { catchUp } from "../../core/journal/journal.ts";
import { uploadOfJob } from "../../core/packages/heads.ts";
import { metadataPages } from "../../core/packages/metadata-pages.ts";
import { headKey, sealKey, UPLOADS, type UploadRecord, volumesOf } from "../../core/packages/records.ts";
import { CATCH_UP_WAIT_SECONDS, removeScratch, removeUnsealed, requireUnsealed } from "../../core/removal/remove.ts";
import { type Service, timestamp } from "../../core/service.ts";
import {
  drop,
  dropRows,
  getRows,
  LOST_RACE,
  type Row,
  remove,
  replace,
  scanRows,
  unchanged,
  untilWon,
} from "../../stores/rows.ts";
import { rejectVolume } from "../verification/reject.ts";
import { releaseHolds } from "./borrowing.ts";
import { objectsUnder } from "./ids.ts";
import { unlistUpload } from "./uploads.ts";

/** An upload that nobody has touched for this long is aborted, since its parts are billed. */
export const ABANDONED_DAYS = 30;

type Input = Pick<UploadRecord, "id" | "serial">;

/** Removes all that an upload stored, and frees its id last. */
export const abortJob: JobKind<Input, null> = {
  name: "abort",
  cancellation: () => ({ stops: false, note: "Part of the upload may be gone already." }),
  async run(service, step) {
    const { table, objects } = service;
    const { id, serial } = step.job.input;
    await catchUp(service);
    if (await isBehind(table)) return { checkpoint: null, waitSeconds: CATCH_UP_WAIT_SECONDS };
    const upload = await uploadOfJob(table, step.job.input);
    if (!upload) return { result: { id } };
    await requireUnsealed(service, id);
    for await (const rows of scanRows(table, volumesOf(id))) {
      for (const row of rows) {
        const rejected = await rejectVolume(service, row, { conditions: [unchanged(upload)] });
        if (!rejected || !(await table.transact([remove(rejected)])) || step.timeIsUp()) return { checkpoint: null };
      }
    }
    // What a failed seal left, and volumes that an old table does not know. As with the others, each is looked at while
    // the id is surely still this upload's.
    const left = await objectsUnder(objects, id);
    const strays = [];
    for await (const multipart of objects.listMultiparts(packagePrefix(id))) strays.push(multipart);
    if (!(await step.commit(null, [unchanged(upload)]))) return { checkpoint: null };
    await removeUnsealed(service, id, left.found);
    if (left.more) return { checkpoint: null };
    for (const multipart of strays) await objects.abortMultipart(multipart);
    await releaseHolds(table, id);
    if (!(await removeScratch(service, stagingPrefix(serial), step.timeIsUp))) return { checkpoint: null };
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

/**
 * Takes an upload out of an old table when the bucket shows that its id has been sealed since. Nothing is removed from
 * the package's folder. Safe to repeat.
 */
export async function forgetUpload(service: Service, input: Input): Promise<void> {
  const { table } = service;
  await untilWon(async () => {
    const upload = await uploadOfJob(table, input);
    if (!upload) return undefined;
    // From here on no client adds to it, and its seal, if it has one, fails at its next step.
    const closed = replace<UploadRecord>(upload, {
      ...upload.value,
      state: "aborting",
      job: undefined,
      lister: undefined,
    });
    if (!(await table.transact([closed]))) return LOST_RACE;
    for await (const rows of scanRows(table, volumesOf(input.id)))
      for (const { value } of rows) await dropRows(table, metadataPages(value));
    await dropRows(table, volumesOf(input.id));
    await releaseHolds(table, input.id);
    const writes = [remove(closed.put), drop(sealKey(input.id)), ...(await unlistUpload(table, upload.value))];
    return (await table.transact(writes)) ? undefined : LOST_RACE;
  });
  await removeScratch(service, stagingPrefix(input.serial));
}

async function untouchedSince(service: Service, upload: UploadRecord, time: string): Promise<boolean> {
  if (upload.updatedAt > time) return false;
  for await (const rows of scanRows(service.table, volumesOf(upload.id))) {
    if (rows.some(({ value }) => value.updatedAt > time)) return false;
  }
  return true;
}

export async function abortAbandonedUploads(service: Service): Promise<void> {
  if (await isBehind(service.table)) return;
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
