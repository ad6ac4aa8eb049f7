/** What makes the second copy an archive of its own: a package's listings, and last its package.json. */

import { FirnError } from "../../../shared/errors.ts";
import { PACKAGE_FILES, packageFileKey } from "../../core/format/keys.ts";
import { decodePackageJson, encodePackageJson, type PackageJson } from "../../core/format/package-json.ts";
import { getPackages } from "../../core/packages/heads.ts";
import { type PackageRecord, volumesOf } from "../../core/packages/records.ts";
import { removeFailedWrite } from "../../core/removal/remove.ts";
import { type Service, timestamp } from "../../core/service.ts";
import { readWhole } from "../../stores/documents.ts";
import type { ObjectStore } from "../../stores/object-store.ts";
import { scanRows } from "../../stores/rows.ts";
import { hashObject, type PausedRead, type ReadControl } from "../fixity/check-volume.ts";
import { type CopyProgress, checkCopyable, copyObject } from "./copy-object.ts";
import { mirrorOf } from "./mirror-volume.ts";

/** How far a listing has been hashed, and then copied. Saved in the job's checkpoint, so it holds only JSON values. */
export interface ListingCopyProgress {
  paused?: PausedRead;
  sha256?: string;
  copying?: CopyProgress;
}

export interface MirrorResult {
  /** Volumes that have no second copy, being cold or damaged. */
  lacking: number;
  /** A package that it borrows from, and whose second copy is incomplete. */
  awaited?: string;
}

async function readPackageJson(store: ObjectStore, id: string): Promise<PackageJson> {
  const key = packageFileKey(id, "package.json");
  return decodePackageJson(key, await readWhole(store, { key }));
}

/**
 * Whether the second copy has this package's package.json. Throws if it has another archive's package under the same
 * id, which must not be overwritten.
 */
export async function isPublished(mirror: ObjectStore, { id, digest, sealedAt }: PackageRecord): Promise<boolean> {
  if (!(await mirror.head({ key: packageFileKey(id, "package.json") }))) return false;
  const there = await readPackageJson(mirror, id);
  if (there.digest === digest && there.sealedAt === sealedAt) return true;
  throw new FirnError("conflict", `The second copy holds another package ${id}. Give each archive a place of its own.`);
}

/** Returns where to go on from, or undefined when the copy has been read back. */
export async function mirrorListing(
  service: Service,
  key: string,
  from: ListingCopyProgress,
  control: Pick<ReadControl, "msLeft" | "timeIsUp"> & { save(state: ListingCopyProgress): Promise<void> },
): Promise<ListingCopyProgress | undefined> {
  const object = await service.objects.head({ key });
  if (!object) throw new FirnError("not-found", `${key} is missing from the bucket, so it cannot be copied.`);
  const { sha256, paused }: ListingCopyProgress = from.sha256
    ? from
    : await hashObject(service.objects, object, { ...control, from: from.paused });
  if (paused) return { paused };
  if (!sha256) throw new FirnError("internal", `${key} cannot be read.`);
  const save = (copying: CopyProgress): Promise<void> => control.save({ sha256, copying });
  const ends = { source: { store: service.objects, object }, target: mirrorOf(service), key };
  const content = { size: object.size, sha256 };
  const copied = await copyObject({ ...control, ...ends, content, now: service.now, save }, from.copying);
  if (copied.is === "checked") return undefined;
  if (copied.is === "paused") return { sha256, copying: copied.state };
  throw new FirnError("mismatch", `The second copy of ${key} did not read back as written.`);
}

/** Writes a small object unless it is there, and reads it back. */
export async function putChecked(store: ObjectStore, key: string, bytes: Uint8Array): Promise<void> {
  if ((await store.head({ key })) && (await readWhole(store, { key })).equals(bytes)) return;
  const object = await store.put(key, bytes);
  if ((await readWhole(store, object)).equals(bytes)) return;
  await removeFailedWrite(store, object);
  throw new FirnError("internal", `The second copy of ${key} did not read back as written.`);
}

/** Writes package.json if every volume of the package's own has been copied. */
export async function publishCopy(service: Service, id: string): Promise<MirrorResult> {
  const mirror = mirrorOf(service);
  const copies = new Map<number, { version: string; storeChecksum?: string }>();
  let lacking = 0;
  for await (const rows of scanRows(service.table, volumesOf(id), { limit: 1000 })) {
    for (const { value } of rows) {
      if (value.state !== "verified") continue;
      checkCopyable(value.key, value.size);
      const { mirror: copy } = value;
      if (copy) copies.set(value.number, { version: copy.version, storeChecksum: copy.storeChecksum });
      else lacking++;
    }
  }
  if (lacking > 0) return { lacking };
  // Once it is published only its versions change, so that rot in the bucket's package.json cannot spread to it.
  const source = (await mirror.head({ key: packageFileKey(id, "package.json") })) ? mirror : service.objects;
  const { format: _format, formatVersion: _version, volumes, ...sealed } = await readPackageJson(source, id);
  const own = volumes.map((volume) => ({ ...volume, ...copies.get(volume.number) }));
  const document = encodePackageJson({ ...sealed, volumes: own.length }, own);
  await putChecked(mirror, packageFileKey(id, "package.json"), document);
  // Read after the write: a keep-until date that is set meanwhile is either seen here, or its lock job finds the objects.
  const until = (await getPackages(service.table, [id]))[0]?.keepUntil ?? "";
  for (const name of service.settings.objectLock && until > timestamp(service) ? PACKAGE_FILES : []) {
    const object = await mirror.head({ key: packageFileKey(id, name) });
    if (object) await mirror.lock(object, until);
  }
  return { lacking };
}
