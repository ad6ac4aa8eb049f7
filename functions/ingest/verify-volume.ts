import type { Algorithm } from "../../shared/checksums.ts";
import { hasCode } from "../../shared/errors.ts";
import {
  type OpenedVolume,
  type UploadRecord,
  type VerifiedVolume,
  type VerifyingVolume,
  volumeRowKey,
} from "../catalog/records.ts";
import { observedPageKey } from "../format/keys.ts";
import { type JobKind, startJob, wakeJob } from "../jobs/job.ts";
import { type Service, timestamp } from "../service.ts";
import { putDocument } from "../stores/documents.ts";
import type { ObjectInfo, ObjectStore } from "../stores/object-store.ts";
import { getRow, type Row, replace, unchanged } from "../stores/rows.ts";
import { type Reading, readVolume, type VolumeRead } from "./read-volume.ts";
import { rejectVolume } from "./reject.ts";
import { uploadOfJob } from "./uploads.ts";

interface Input {
  id: string;
  serial: string;
  number: number;
  attempt: string;
  further?: Algorithm[];
}

interface Checkpoint {
  object: ObjectInfo;
  reading: Reading;
}

/** Whatever object ends up at the key is judged by its content, so it does not matter which call made it. */
async function joinParts(objects: ObjectStore, { multipart, size }: VerifyingVolume): Promise<ObjectInfo | undefined> {
  try {
    return await objects.completeMultipart(multipart, Math.max(Math.ceil(size / multipart.partSize), 1), {
      ifAbsent: true,
    });
  } catch (error) {
    if (!hasCode(error, "not-found", "conflict", "invalid")) throw error;
    await objects.abortMultipart(multipart);
    return objects.head({ key: multipart.key });
  }
}

async function judge(
  service: Service,
  row: Row<VerifyingVolume>,
  object: ObjectInfo | undefined,
  read: VolumeRead,
): Promise<void> {
  const { job: _job, ...volume } = row.value;
  if (object && read.sha256 === volume.sha256 && object.size === volume.size) {
    const { key, version, checksum: storeChecksum } = object;
    const times = { verifiedAt: timestamp(service), updatedAt: timestamp(service) };
    const verified: VerifiedVolume = {
      ...volume,
      state: "verified",
      key,
      version,
      storeChecksum,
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
 * Joins a volume's parts, reads it back, and marks it verified or rejected. The files that it finds are left in pages
 * for the seal to compare with the entry list, so verification starts while the client is still sending.
 */
export const verifyVolumeJob: JobKind<Input, Checkpoint> = {
  name: "verify-volume",
  internal: true,
  async run(service, step) {
    const { table, objects } = service;
    const { input, checkpoint } = step.job;
    const current = await getRow(table, volumeRowKey(input.id, input.number));
    if (current?.value.attempt !== input.attempt) return { result: { state: "replaced" } };
    if (current.value.state === "rejected") await rejectVolume(service, current, current.value);
    if (current.value.state === "verifying") {
      const row = current as Row<VerifyingVolume>;
      const object = checkpoint?.object ?? (await joinParts(objects, row.value));
      const missing: VolumeRead = { pages: 0, problem: "Its parts are no longer there." };
      const read = !object
        ? missing
        : await readVolume(objects, object, row.value.kind, {
            from: checkpoint?.reading,
            further: input.further,
            msLeft: step.msLeft,
            timeIsUp: step.timeIsUp,
            onProgress: (done) => step.report({ phase: "verifying", done, total: object.size, unit: "bytes" }),
            onPage: (page, files) => putDocument(objects, observedPageKey(input.serial, input.attempt, page), files),
          }).catch((error) => {
            if (hasCode(error, "not-found")) return missing;
            throw error;
          });
      if (!("paused" in read)) await judge(service, row, object, read);
      else if (object) return { checkpoint: { object, reading: read.paused } };
    }
    const upload = (await uploadOfJob(table, input))?.value;
    if (upload?.state === "sealing" && upload.job !== undefined) await wakeJob(service.queue, upload.job);
    return { result: { state: (await getRow(table, volumeRowKey(input.id, input.number)))?.value.state } };
  },
};

/** Starts reading a volume back, for the digests that its upload now asks for. Undefined if either row has changed. */
export async function startVerifying(
  service: Service,
  upload: Row<UploadRecord>,
  row: Row<OpenedVolume | VerifiedVolume>,
  content: { size: number; sha256: string },
): Promise<VerifyingVolume | undefined> {
  const { id, serial, owner, checksums: further } = upload.value;
  const { number, kind, partSize, first, attempt, multipart } = row.value;
  const sent = { number, kind, partSize, first, attempt, multipart, size: content.size, sha256: content.sha256 };
  const verifying = (job: number): VerifyingVolume => ({
    ...sent,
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
