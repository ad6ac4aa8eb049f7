/** The last steps of a seal: a last look at the volumes, package.json, and the one write that makes the package visible. */

import { FirnError, hasCode } from "../../../shared/errors.ts";
import { packageFileKey, sixDigits, stagingPrefix } from "../../core/format/keys.ts";
import { encodePackageJson, type SealedVolume } from "../../core/format/package-json.ts";
import { storedPackage } from "../../core/format/stored-package.ts";
import { markBehind } from "../../core/journal/behind.ts";
import { CHANGED, touch } from "../../core/journal/change-marks.ts";
import { record } from "../../core/journal/journal.ts";
import type { PackageChange } from "../../core/packages/changes.ts";
import { describePackage, getHead, historyOfPackage, uploadOfJob } from "../../core/packages/heads.ts";
import { writesToPublish } from "../../core/packages/history.ts";
import { type PackageRecord, type UploadRecord, volumesOf } from "../../core/packages/records.ts";
import { removeScratch } from "../../core/removal/remove.ts";
import type { Service } from "../../core/service.ts";
import { LOST_RACE, type Row, replace, scanRows, unchanged, untilWon } from "../../stores/rows.ts";
import { releaseHolds } from "../uploads/borrowing.ts";
import { unlistUpload } from "../uploads/uploads.ts";
import { rejectVolume } from "../verification/reject.ts";
import type { Inheritance } from "./inheritance.ts";

/** A resumed upload's volumes may have been verified weeks ago. Returns the volume to go on from, if it had to stop. */
export async function checkVolumesAreThere(
  service: Service,
  upload: Row<UploadRecord>,
  from: number,
  stop: () => boolean,
): Promise<number | undefined> {
  for await (const rows of scanRows(service.table, volumesOf(upload.value.id), { from: sixDigits(from), limit: 32 })) {
    const checks = rows.map(async (row) => {
      if (row.value.state === "verified" && (await service.objects.head(row.value))?.size === row.value.size) return;
      const message = `Volume ${row.value.number} has gone from the store since it was verified.`;
      await rejectVolume(service, row, { failure: { code: "mismatch", message }, conditions: [unchanged(upload)] });
      throw new FirnError("mismatch", `${message}\nNothing was sealed. Run the same command to send it again.`);
    });
    await Promise.all(checks);
    if (stop()) return (rows.at(-1)?.value.number ?? from) + 1;
  }
  return undefined;
}

const isRecordOf = (pack: PackageRecord, there: Awaited<ReturnType<typeof storedPackage>>): boolean =>
  typeof there === "object" && there.digest === pack.digest && there.sealedAt === pack.sealedAt;

/** False if another package's is in its place. This job's own may be there, from before a kill. */
async function writePackageJson(service: Service, pack: PackageRecord): Promise<boolean> {
  const volumes: SealedVolume[] = [];
  for await (const rows of scanRows(service.table, volumesOf(pack.id))) {
    for (const { value } of rows) {
      if (value.state !== "verified") throw new Error(`Volume ${value.number} of ${pack.id} is ${value.state}.`);
      const { number, kind, key, size, sha256, checksums, version, storeChecksum, verifiedAt } = value;
      volumes.push({ number, kind, key, size, sha256, checksums, version, storeChecksum, verifiedAt });
    }
  }
  const key = packageFileKey(pack.id, "package.json");
  try {
    await service.objects.put(key, encodePackageJson(describePackage(pack), volumes), { ifAbsent: true });
    return true;
  } catch (error) {
    const there = hasCode(error, "conflict") ? await storedPackage(service.objects, pack.id) : undefined;
    if (typeof there !== "object") throw error;
    return isRecordOf(pack, there);
  }
}

function notPublished({ id }: PackageRecord): FirnError {
  return new FirnError(
    "conflict",
    `This seal of ${id} was overtaken by a restore or a rebuild of the service's table, and has published nothing.\n` +
      "Run the same command again.",
  );
}

/** The upload is gone either because this seal has published it, or because a rebuild has dropped it. */
async function requirePublished(service: Service, pack: PackageRecord): Promise<void> {
  const head = (await getHead(service.table, pack.id))?.value;
  if (head && head.is !== "upload" && head.sealedAt === pack.sealedAt) return;
  if (!isRecordOf(pack, await storedPackage(service.objects, pack.id))) throw notPublished(pack);
}

/** Safe to repeat. Fails unless this very package has been published. */
export async function publishPackage(
  service: Service,
  pack: PackageRecord,
  serial: string,
  descent?: Inheritance["descent"],
): Promise<void> {
  const { table } = service;
  await untilWon(async () => {
    const found = await uploadOfJob(table, { id: pack.id, serial });
    if (!found) return requirePublished(service, pack);
    const publishing = replace<UploadRecord>(found, { ...found.value, publishing: true });
    if (!found.value.publishing && !(await table.transact([publishing]))) return LOST_RACE;
    await record<PackageChange>(service, found.value.owner, async () => {
      const noted = (await historyOfPackage(table, pack.id)).length > 0;
      return noted
        ? undefined
        : { type: "archived", package: pack.id, folder: pack.folder, visibility: pack.visibility, ...descent };
    });
    // On a table from a backup, this seal may have ended long ago, and the package been changed or deleted since.
    const upload = await uploadOfJob(table, { id: pack.id, serial });
    if (!upload) return requirePublished(service, pack);
    if (!(await writePackageJson(service, pack))) {
      // A later seal has used the id. A rebuild drops this upload, once it is no longer marked as publishing.
      const outdated = replace<UploadRecord>(upload, { ...upload.value, publishing: undefined });
      if (!(await table.transact([outdated, markBehind(pack.id)]))) return LOST_RACE;
      throw notPublished(pack);
    }
    const writes = [
      ...(await writesToPublish(service, pack, upload)),
      ...service.features.flatMap((feature) => feature.onSeal?.(pack) ?? []),
      touch(CHANGED),
      ...(await unlistUpload(table, upload.value)),
    ];
    return (await table.transact(writes)) ? undefined : LOST_RACE;
  });
}

/** Releases the packages that nothing was borrowed from after all, and removes the staged pages. False if it had to stop early. */
export async function tidyAfterSeal(
  service: Service,
  pack: PackageRecord,
  serial: string,
  stop: () => boolean,
): Promise<boolean> {
  await releaseHolds(service.table, pack.id, pack.borrowsFrom);
  return removeScratch(service, stagingPrefix(serial), stop);
}
