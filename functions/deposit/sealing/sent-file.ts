/** Makes the entry list of an upload whose client sent one file and no list. It may be an archive to unpack. */

import crypto from "node:crypto";
import type { ImportedFrom } from "../../../shared/api/packages.ts";
import type { SentFile } from "../../../shared/api/uploads.ts";
import type { ArchiveBytes, OpenOptions } from "../../../shared/archives/archive.ts";
import { openArchive } from "../../../shared/archives/open.ts";
import { hashersFrom } from "../../../shared/checksums/sha256.ts";
import { FirnError } from "../../../shared/errors.ts";
import { textLength } from "../../../shared/format/entries.ts";
import { ImportedArchive } from "../../../shared/import/imported-archive.ts";
import type { CheckedMember, ReadingOptions } from "../../../shared/import/members.ts";
import { UNPACK_LIMITS } from "../../../shared/limits.ts";
import { formatCount, formatSize } from "../../../shared/units.ts";
import { bytesToSend, deliver, planDeposit, volumesOfUpload } from "../../../shared/upload/deliver.ts";
import { listOver } from "../../../shared/upload/source.ts";
import type { Step } from "../../core/jobs/job.ts";
import type { UploadRecord, VerifiedVolume, VerifyingVolume } from "../../core/packages/records.ts";
import { volumeRowKey } from "../../core/packages/records.ts";
import type { Service } from "../../core/service.ts";
import { getRow } from "../../stores/rows.ts";
import { earlierPackages } from "../uploads/borrowing.ts";
import { SENT_VOLUME, serviceIntake } from "./intake.ts";

export interface MadeEntryList {
  pages: number;
  importedFrom?: ImportedFrom;
}

type Report = Step<unknown, unknown>["report"];

function tooMuch({ name }: SentFile, what: string): FirnError {
  const advice = "Use `firn import`, which has no such limit, or store it without unpacking.";
  return new FirnError("too-large", `${name} ${what}, which is more than the service unpacks.\n${advice}`);
}

/** The file's volume. Fails unless it has arrived, and is small enough if it is to be unpacked. */
export async function sentVolume(
  { table }: Service,
  upload: UploadRecord,
  file: SentFile,
): Promise<VerifyingVolume | VerifiedVolume> {
  const volume = (await getRow(table, volumeRowKey(upload.id, SENT_VOLUME)))?.value;
  if (volume?.state === "rejected" && volume.failure) {
    throw new FirnError("mismatch", `${file.name}: ${volume.failure.message}\nNothing was sealed. Send it again.`);
  }
  if (volume?.kind !== "file" || volume.state === "open" || volume.state === "rejected") {
    throw new FirnError("conflict", `Send ${file.name} as volume 1, of the kind "file", and complete that first.`);
  }
  if (file.unpack && volume.size > UNPACK_LIMITS.bytes)
    throw tooMuch(file, `has over ${formatSize(UNPACK_LIMITS.bytes)}`);
  return volume;
}

/** Refuses by what the headers say, before any content is inflated, and by what is read that no header accounts for. */
function withinLimits(file: SentFile, packed: number): Pick<ReadingOptions & OpenOptions, "onEntry" | "onReached"> {
  const { bytes, entries, text, ratio, freeBytes, bytesPerEntry } = UNPACK_LIMITS;
  const seen = { bytes: 0, entries: 0, text: 0 };
  const onReached = (reached: number): void => {
    if (reached > seen.bytes + seen.text + seen.entries * bytesPerEntry + freeBytes)
      throw tooMuch(file, `holds over ${formatSize(freeBytes)} that are in no file`);
  };
  const onEntry = (entry: CheckedMember): void => {
    seen.bytes += entry.size;
    seen.text += textLength(entry);
    seen.entries++;
    if (seen.entries > entries) throw tooMuch(file, `has over ${formatCount(entries, "entry", "entries")}`);
    if (seen.text > text) throw tooMuch(file, `has over ${formatSize(text)} of names`);
    if (seen.bytes > bytes) throw tooMuch(file, `holds over ${formatSize(bytes)}`);
    if (seen.bytes > Math.max(freeBytes, packed * ratio)) throw tooMuch(file, `holds over ${ratio} times its size`);
  };
  return { onEntry, onReached };
}

async function unpack(
  service: Service,
  upload: UploadRecord,
  file: SentFile,
  volume: VerifiedVolume,
  report: Report,
): Promise<MadeEntryList> {
  const { name } = file;
  const bytes: ArchiveBytes = {
    size: volume.size,
    async *read(offset, length) {
      if (length > 0) yield* service.objects.read(volume, { offset, length });
    },
  };
  const progress = { phase: "unpacking", done: 0, total: 0, unit: "bytes" };
  const onBytes = (count: number): void => {
    progress.done += count;
    report({ ...progress });
  };
  const { onEntry, onReached } = withinLimits(file, volume.size);
  const archive = await openArchive(bytes, name, { onReached });
  const deposit = await ImportedArchive.read(
    { name, label: upload.source, archive, bytes },
    {
      newHasher: hashersFrom(crypto),
      newList: () => listOver(),
      onEntry,
      onBytes,
    },
  );
  const intake = serviceIntake(service, upload);
  const isUpdate = (await earlierPackages(service.table, upload, deposit.tops)).length > 0;
  const where = { folder: upload.folder, upload, isUpdate };
  const plannedUpload = await planDeposit(intake, deposit, where, { firstNumber: SENT_VOLUME + 1 });
  Object.assign(progress, { phase: "storing", done: 0, total: bytesToSend(plannedUpload) });
  const { completion } = await deliver(intake, upload, plannedUpload, { onBytes });
  return { pages: completion.pages ?? 0, importedFrom: deposit.importedFrom };
}

/** Needs the upload's `lister`. Safe to repeat, and then keeps the volumes that it has made. */
export async function listSentFile(
  service: Service,
  upload: UploadRecord,
  file: SentFile,
  report: Report,
): Promise<MadeEntryList> {
  const volume = await sentVolume(service, upload, file);
  if (volume.state !== "verified") throw new FirnError("unavailable", `${file.name} is still being verified.`);
  if (file.unpack) return unpack(service, upload, file, volume, report);
  const intake = serviceIntake(service, upload);
  for (const { number } of await volumesOfUpload(intake, upload.id)) await intake.discardVolume(upload, number);
  const { size, sha256 } = volume;
  const mtime = Number((file.mtime ?? Date.parse(volume.verifiedAt) / 1000).toFixed(6));
  await intake.declareEntries(upload, 1, [
    { path: file.name, type: "file", size, mode: 0o644, mtime, uid: 0, gid: 0, sha256, volume: SENT_VOLUME },
  ]);
  return { pages: 1 };
}
