/** A damaged volume's bytes, sent again by a client. They land under repairs/. */

import type { SignedRequest } from "../../../shared/api/files.ts";
import type { RepairUpload } from "../../../shared/api/repairs.ts";
import type { CompleteVolume, Part } from "../../../shared/api/uploads.ts";
import { FirnError } from "../../../shared/errors.ts";
import { DAY_SECONDS } from "../../../shared/units.ts";
import { partSizeFor } from "../../../shared/upload/layout.ts";
import { sixDigits } from "../../core/format/keys.ts";
import { type JobKind, type JobRecord, startJob } from "../../core/jobs/job.ts";
import { PACKAGE_PARTITIONS } from "../../core/packages/records.ts";
import type { VolumeRef } from "../../core/packages/volumes.ts";
import type { Service } from "../../core/service.ts";
import { ABANDONED_DAYS } from "../../deposit/uploads/abort.ts";
import { checkParts, partsOf } from "../../deposit/uploads/volumes.ts";
import { type Multipart, URL_SECONDS } from "../../stores/object-store.ts";
import { getRow, LOST_RACE, randomName, untilWon, upsert } from "../../stores/rows.ts";
import type { RowKey } from "../../stores/schema.ts";
import { keyIn } from "../../stores/schema.ts";
import { type RepairTarget, volumeToRepair } from "./damage.ts";
import { startRepair } from "./repair-volume.ts";
import { describeVolume, stagingPrefixOf } from "./stage.ts";

const repairUploadsOf = PACKAGE_PARTITIONS.rows<{ multipart: Multipart }>("repair#");
const uploadKey = (at: VolumeRef): RowKey<{ multipart: Multipart }> =>
  keyIn(repairUploadsOf(at.package), sixDigits(at.volume));

/** Drops the parts of an upload that was never completed. */
export const abandonRepairJob: JobKind<Multipart, null> = {
  name: "abandon-repair",
  internal: true,
  async run(service, { job }) {
    const waitSeconds = ABANDONED_DAYS * DAY_SECONDS - (service.now() - Date.parse(job.createdAt)) / 1000;
    if (waitSeconds > 0) return { checkpoint: null, waitSeconds };
    await service.objects.abortMultipart(job.input);
    return { result: null };
  },
};

/** Keeps the parts that an interrupted run has sent. */
export async function openRepairUpload(service: Service, call: RepairTarget): Promise<RepairUpload> {
  const { at, volume } = await volumeToRepair(service.table, call);
  if (!volume.damage)
    throw new FirnError("conflict", `No damage is known in ${describeVolume(at)}. \`firn verify\` checks it.`);
  const partSize = partSizeFor(volume.size);
  return untilWon(async () => {
    const row = await getRow(service.table, uploadKey(at));
    const parts = row && (await partsOf(service, row.value));
    if (parts) return { partSize, parts };
    const multipart = await service.objects.createMultipart(stagingPrefixOf(at) + randomName(), partSize);
    const about = { owner: call.caller.name, subject: describeVolume(at), input: multipart };
    if (await startJob(service, abandonRepairJob, about, () => [upsert(uploadKey(at), row, { multipart })]))
      return { partSize, parts: [] };
    await service.objects.abortMultipart(multipart);
    return LOST_RACE;
  });
}

async function uploadAt(service: Service, at: VolumeRef): Promise<Multipart> {
  const row = await getRow(service.table, uploadKey(at));
  if (!row)
    throw new FirnError("conflict", `No upload is open for the repair of ${describeVolume(at)}. Open one first.`);
  return row.value.multipart;
}

export async function signRepairParts(service: Service, call: RepairTarget, parts: Part[]): Promise<SignedRequest[]> {
  const { at } = await volumeToRepair(service.table, call);
  const upload = await uploadAt(service, at);
  return Promise.all(parts.map((part) => service.objects.signPart(upload, part, URL_SECONDS)));
}

/** Safe to repeat. */
export async function repairFromUpload(
  service: Service,
  call: RepairTarget,
  content: CompleteVolume,
): Promise<JobRecord> {
  const { at, volume } = await volumeToRepair(service.table, call);
  const { size, sha256, version } = volume;
  if (content.size !== size || content.sha256 !== sha256)
    throw new FirnError("mismatch", `These are not the bytes of ${describeVolume(at)}, whose SHA-256 is ${sha256}.`);
  const upload = await uploadAt(service, at);
  const parts = await partsOf(service, { multipart: upload });
  if (parts) checkParts(call, parts, size, upload.partSize);
  return startRepair(service, call.caller, { ...at, version, staging: upload.key, from: { upload } });
}
