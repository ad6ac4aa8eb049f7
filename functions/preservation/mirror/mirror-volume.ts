/** One volume's second copy: making it, and keeping its lock and its class in step with the original's. */

import { FirnError } from "../../../shared/errors.ts";
import { sixDigits } from "../../core/format/keys.ts";
import type { VerifiedVolume } from "../../core/packages/records.ts";
import { PACKAGE_PARTITIONS } from "../../core/packages/records.ts";
import { canGoCold, getVolumes, stateOf, updateVolume, type VolumeRef } from "../../core/packages/volumes.ts";
import { removeReplaced } from "../../core/removal/remove.ts";
import { type Service, timestamp } from "../../core/service.ts";
import type { ObjectInfo, ObjectStore } from "../../stores/object-store.ts";
import { getRow, put } from "../../stores/rows.ts";
import type { RowKey } from "../../stores/schema.ts";
import { keyIn } from "../../stores/schema.ts";
import { checkVolume, type PausedRead, type ReadControl, readerForChecks } from "../fixity/check-volume.ts";
import { type CopyProgress, copyObject, MAX_COPIED_BYTES } from "./copy-object.ts";

export const MAX_COPY_ATTEMPTS = 3;

/** How far one volume's copy has come. Saved in the job's checkpoint, so it holds only JSON values. */
export interface VolumeCopyProgress {
  copying?: CopyProgress;
  failures?: number;
  /** A copy has failed, so the original is being checked. */
  suspect?: { paused?: PausedRead };
}

export interface VolumeCopyControl extends Pick<ReadControl, "msLeft" | "timeIsUp"> {
  save(state: VolumeCopyProgress): Promise<void>;
}

const badCopiesOf = PACKAGE_PARTITIONS.rows<string>("bad-copy#");
const badCopyKey = (at: VolumeRef): RowKey<string> => keyIn(badCopiesOf(at.package), sixDigits(at.volume));

export function mirrorOf({ mirror }: Service): ObjectStore {
  if (mirror) return mirror;
  throw new FirnError("conflict", "This service keeps no second copy.");
}

export const canBeCopied = (volume: VerifiedVolume, now: number): boolean =>
  !volume.damage && volume.size <= MAX_COPIED_BYTES && ["online", "recalled"].includes(stateOf(volume, now));

/** A copy that went bad is also made again from a cold original, where the store can read that without a recall. */
export const canBeCopiedAgain = ({ objects, now }: Service, volume: VerifiedVolume): boolean =>
  canBeCopied(objects.readEvenIfCold ? { ...volume, storage: undefined } : volume, now());

/** The version of the last copy that was marked bad, if any was. */
export async function badCopyVersion({ table }: Service, at: VolumeRef): Promise<string | undefined> {
  return (await getRow(table, badCopyKey(at)))?.value;
}

/** Stops counting on a copy. Its object stays until a sound one replaces it, since it may hold files that are whole. */
export async function markCopyBad({ table }: Service, at: VolumeRef, version: string): Promise<void> {
  await table.transact([put(badCopyKey(at), version)]);
  await updateVolume(table, at, (known) =>
    known.mirror?.version === version ? { ...known, mirror: undefined } : known,
  );
}

/**
 * Records a checked copy in the table, and gives it the original's lock and class. The table is written first: a lock
 * that is set meanwhile is then either seen here, or its job sees the copy.
 */
async function recordCopy(service: Service, at: VolumeRef, { key, version, checksum }: ObjectInfo): Promise<undefined> {
  const note = { version, storeChecksum: checksum, at: timestamp(service) };
  const volume = await updateVolume(service.table, at, (known) =>
    known.mirror?.version === version ? known : { ...known, mirror: note },
  );
  if (!volume) return;
  const { lockedUntil = "", storage, damage } = volume;
  if (lockedUntil > timestamp(service)) await mirrorOf(service).lock({ key, version }, lockedUntil);
  if (canGoCold(volume) && !damage && (storage?.markedAt || storage?.coldClass))
    await mirrorOf(service).markCold({ key, version });
}

/** The copy that the table names; or, as after a rebuild, a cold one, since only a checked copy is sent cold. */
async function checkedCopy(
  service: Service,
  at: VolumeRef,
  { key, size, mirror }: VerifiedVolume,
  bad?: string,
): Promise<ObjectInfo | undefined> {
  const object = await mirrorOf(service).head({ key, version: mirror?.version });
  if (object?.size === size && object.version !== bad && (mirror || object.coldClass)) return object;
  if (mirror) await markCopyBad(service, at, mirror.version);
  return undefined;
}

/** Returns where to go on from, or undefined when all is done that can be: a cold or damaged volume is not copied. */
export async function mirrorVolume(
  service: Service,
  at: VolumeRef,
  from: VolumeCopyProgress,
  control: VolumeCopyControl,
): Promise<VolumeCopyProgress | undefined> {
  const { failures = 0, suspect } = from;
  const target = mirrorOf(service);
  if (suspect) {
    const verdict = await checkVolume(service, "mirror", at, { ...control, from: suspect.paused });
    if (verdict.is === "paused") return { ...from, suspect: { paused: verdict.paused } };
    if (verdict.is !== "sound" || verdict.how !== "read") return undefined;
    if (failures >= MAX_COPY_ATTEMPTS) {
      const what = `${MAX_COPY_ATTEMPTS} copies of volume ${at.volume} of ${at.package}`;
      throw new FirnError("internal", `${what} did not read back as written. Check the second copy's storage.`);
    }
  }
  const [volume] = await getVolumes(service.table, [at]);
  if (!volume) return undefined;
  const bad = await badCopyVersion(service, at);
  const known = await checkedCopy(service, at, volume, bad);
  if (known) return recordCopy(service, at, known);
  const { key } = volume;
  const isReadable = bad === undefined ? canBeCopied(volume, service.now()) : canBeCopiedAgain(service, volume);
  const source = isReadable ? { store: readerForChecks(service.objects), object: volume } : undefined;
  const save = (copying: CopyProgress): Promise<void> => control.save({ copying, failures });
  const copy = { ...control, source, target, key, content: volume, now: service.now, save };
  const copied = await copyObject(copy, from.copying ?? { wrong: bad });
  if (copied.is === "paused") return { copying: copied.state, failures };
  if (copied.is !== "checked") return source && { copying: copied.state, failures: failures + 1, suspect: {} };
  if (copied.covered) await removeReplaced(service, target, { key, version: copied.covered });
  return recordCopy(service, at, copied.object);
}
