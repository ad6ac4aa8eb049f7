/** The job that checks a volume which a client has sent, by reading it back from the bucket. */

import type { CompleteVolume } from "../../../shared/api/uploads.ts";
import type { Algorithm } from "../../../shared/checksums/algorithms.ts";
import { hasCode } from "../../../shared/errors.ts";
import { observedPageKey } from "../../core/format/keys.ts";
import { type JobKind, startJob, wakeJob } from "../../core/jobs/job.ts";
import { uploadOfJob } from "../../core/packages/heads.ts";
import { metadataPages } from "../../core/packages/metadata-pages.ts";
import {
  type OpenedVolume,
  type UploadRecord,
  type VerifiedVolume,
  type VerifyingVolume,
  type VolumeRecord,
  volumeRowKey,
} from "../../core/packages/records.ts";
import { type Service, timestamp } from "../../core/service.ts";
import type { ObjectInfo, ObjectStore } from "../../stores/object-store.ts";
import { dropRows, getRow, type Row, replace, unchanged } from "../../stores/rows.ts";
import { type ExtractProgress, extractVolume } from "./extract-volume.ts";
import { writeObservedPage } from "./observed.ts";
import { type ReadProgress, type ReadResult, readVolume } from "./read-volume.ts";
import { rejectVolume } from "./reject.ts";

interface Input {
  id: string;
  serial: string;
  number: number;
  attempt: string;
  further?: Algorithm[];
}

interface Checkpoint {
  object: ObjectInfo;
  reading?: ReadProgress;
  /** Once the whole volume has been read. */
  read?: ReadResult;
  extracting?: ExtractProgress;
}

/**
 * An object that is at the key already may be from this job before a kill, or from an upload that an old table does not
 * know. A declared SHA-256 tells whether it has the client's bytes; without one, the store's checksum must.
 */
async function joinParts(
  objects: ObjectStore,
  { multipart, size, partsChecksum }: VerifyingVolume,
): Promise<ObjectInfo | undefined> {
  try {
    return await objects.completeMultipart(multipart, Math.max(Math.ceil(size / multipart.partSize), 1), {
      ifAbsent: true,
    });
  } catch (error) {
    if (!hasCode(error, "not-found", "conflict", "invalid")) throw error;
    await objects.abortMultipart(multipart);
    const object = await objects.head({ key: multipart.key });
    return partsChecksum && object?.checksum !== partsChecksum ? undefined : object;
  }
}

const isAsDeclared = (volume: VerifyingVolume, object: ObjectInfo, read: ReadResult): boolean =>
  read.sha256 !== undefined && read.sha256 === (volume.sha256 ?? read.sha256) && object.size === volume.size;

async function recordVerdict(
  service: Service,
  row: Row<VerifyingVolume>,
  object: ObjectInfo | undefined,
  read: ReadResult,
): Promise<void> {
  const { job: _job, partsChecksum: _parts, ...volume } = row.value;
  if (object && read.sha256 && isAsDeclared(row.value, object, read)) {
    const { key, version, checksum: storeChecksum } = object;
    const times = { verifiedAt: timestamp(service), updatedAt: timestamp(service) };
    const verified: VerifiedVolume = {
      ...volume,
      state: "verified",
      key,
      version,
      storeChecksum,
      sha256: read.sha256,
      checksums: read.checksums,
      pages: read.pages,
      ...times,
    };
    await service.table.transact([replace(row, verified)]);
    return;
  }
  const problem = read.problem ?? `Its SHA-256 is ${read.sha256}, but ${volume.sha256} was declared.`;
  const failure = { code: "mismatch", message: `Volume ${volume.number} did not arrive as declared. ${problem}` };
  await rejectVolume(service, row, { failure, pages: read.pages });
}

/**
 * Joins a volume's parts, reads it back, extracts its metadata, and marks it verified or rejected. The files that it finds
 * are left in pages for the seal to compare with the entry list, so verification starts while the client is still sending.
 */
export const verifyVolumeJob: JobKind<Input, Checkpoint> = {
  name: "verify-volume",
  internal: true,
  priority: "high",
  cancellation: () => ({
    stops: true,
    note: "The volume is kept, and is read again by the next run that seals the upload.",
  }),
  async run(service, step) {
    const { table, objects } = service;
    const { input, checkpoint } = step.job;
    const current = await getRow(table, volumeRowKey(input.id, input.number));
    if (current?.value.attempt !== input.attempt) return { result: { state: "replaced" } };
    if (current.value.state === "rejected") await rejectVolume(service, current, current.value);
    if (current.value.state === "verifying") {
      const row = current as Row<VerifyingVolume>;
      const object = checkpoint?.object ?? (await joinParts(objects, row.value));
      const missing: ReadResult = { pages: 0, problem: "Its parts are no longer there." };
      const orMissing = (error: unknown): ReadResult => {
        if (hasCode(error, "not-found")) return missing;
        throw error;
      };
      let read = !object
        ? missing
        : (checkpoint?.read ??
          (await readVolume(objects, object, row.value.kind, {
            from: checkpoint?.reading,
            further: input.further,
            msLeft: step.msLeft,
            timeIsUp: step.timeIsUp,
            onProgress: (done) => step.report({ phase: "verifying", done, total: object.size, unit: "bytes" }),
            onPage: (page, files) =>
              writeObservedPage(objects, observedPageKey(input.serial, input.attempt, page), files),
          }).catch(orMissing)));
      const extractor = service.features.find((feature) => feature.extractor)?.extractor;
      if (extractor && object && !("paused" in read) && read.recognised && isAsDeclared(row.value, object, read)) {
        if (!checkpoint?.read && step.msLeft() < 2 * extractor.maxMs) return { checkpoint: { object, read } };
        const found = {
          serial: input.serial,
          volume: row.value,
          object,
          pages: read.pages,
          recognised: read.recognised,
        };
        const left = await extractVolume(service, extractor, step, found, checkpoint?.extracting).catch(orMissing);
        // If the volume was rejected or replaced meanwhile, its clean-up missed the metadata that was written since.
        const now = (await getRow<VolumeRecord>(table, row))?.value;
        if (now?.attempt !== input.attempt || now.state === "rejected") await dropRows(table, metadataPages(input));
        if (left && "done" in left) return { checkpoint: { object, read, extracting: left } };
        read = left ?? read;
      }
      if (!("paused" in read)) await recordVerdict(service, row, object, read);
      else if (object) return { checkpoint: { object, reading: read.paused } };
    }
    const upload = (await uploadOfJob(table, input))?.value;
    if (upload?.state === "sealing" && upload.job !== undefined)
      await wakeJob(service.queue, { ...step.job, id: upload.job });
    return { result: { state: (await getRow(table, volumeRowKey(input.id, input.number)))?.value.state } };
  },
};

/** Starts reading a volume back, for the digests that its upload now asks for. Undefined if either row has changed. */
export async function startVerifying(
  service: Service,
  upload: Row<UploadRecord>,
  row: Row<OpenedVolume | VerifiedVolume>,
  content: CompleteVolume & Pick<VerifyingVolume, "partsChecksum">,
): Promise<VerifyingVolume | undefined> {
  const { id, serial, owner, checksums: further } = upload.value;
  const { number, kind, partSize, first, attempt, multipart } = row.value;
  const sent = { number, kind, partSize, first, attempt, multipart, size: content.size, sha256: content.sha256 };
  const verifying = (job: number): VerifyingVolume => ({
    ...sent,
    partsChecksum: content.partsChecksum,
    state: "verifying",
    job,
    updatedAt: timestamp(service),
  });
  const about = { owner, subject: `${id}, volume ${number}`, input: { id, serial, number, attempt, further } };
  const job = await startJob(service, verifyVolumeJob, about, (job) => [
    unchanged(upload),
    replace(row, verifying(job)),
  ]);
  return job && verifying(job.id);
}
