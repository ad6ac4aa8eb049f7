/** Checks one sealed volume against what was verified, and records what it finds. */

import type { Check } from "../../../shared/api/packages.ts";
import { hasCode, systemCode } from "../../../shared/errors.ts";
import { record } from "../../core/journal/journal.ts";
import type { PackageChange } from "../../core/packages/changes.ts";
import { getHead, getPackages } from "../../core/packages/heads.ts";
import { differenceOf, MISSING } from "../../core/packages/presence.ts";
import type { VerifiedVolume } from "../../core/packages/records.ts";
import { getVolumes, observeVolume, updateVolume, type VolumeRef } from "../../core/packages/volumes.ts";
import { type Service, timestamp } from "../../core/service.ts";
import { type ReadOptions, type ReadProgress, readVolume } from "../../deposit/verification/read-volume.ts";
import type { ObjectInfo, ObjectStore } from "../../stores/object-store.ts";

/**
 * How far an object was read when the step's time ran out. The next step goes on from there if the version is the
 * same.
 */
export interface PausedRead {
  version: string;
  reading: ReadProgress;
}

/** How long a read may go on in this step, and where it resumes. */
export interface ReadControl extends Pick<ReadOptions, "msLeft" | "timeIsUp"> {
  from?: PausedRead;
  onProgress?(offset: number): void;
}

export type VolumeVerdict =
  | { is: "sound"; how: Check["how"]; size: number }
  | { is: "damaged"; reason: string }
  | { is: "paused"; paused: PausedRead }
  | { is: "deleted" };

const damaged = (reason: string): VolumeVerdict => ({ is: "damaged", reason });

export function isReadable(object: ObjectInfo, now: number): boolean {
  return !object.coldClass || (!!object.restoredUntil && Date.parse(object.restoredUntil) > now);
}

/** Reads an object. Returns one of: its SHA-256, where it paused for lack of time, or why it cannot be read. */
export async function hashObject(
  objects: Pick<ObjectStore, "read">,
  object: ObjectInfo,
  { from, msLeft, timeIsUp, onProgress = () => undefined }: ReadControl,
): Promise<{ sha256?: string; paused?: PausedRead; fault?: "cold" | "missing" | "disk" }> {
  const { version } = object;
  const options = { from: from?.version === version ? from.reading : undefined, msLeft, timeIsUp, onProgress };
  try {
    const read = await readVolume(objects, object, "file", { ...options, onPage: async () => undefined });
    return "paused" in read ? { paused: { version, reading: read.paused } } : read;
  } catch (error) {
    if (hasCode(error, "cold")) return { fault: "cold" };
    if (hasCode(error, "not-found")) return { fault: "missing" };
    if (systemCode(error) === "EIO") return { fault: "disk" };
    throw error;
  }
}

/** A reader that also reads cold objects, if the store can do that without a recall (the embedded one can). */
export const readerForChecks = (store: ObjectStore): Pick<ObjectStore, "read"> => ({
  read: (...call) => store.readEvenIfCold?.(...call) ?? store.read(...call),
});

export const isReadableForChecks = (store: ObjectStore, object: ObjectInfo, now: number): boolean =>
  !!store.readEvenIfCold || isReadable(object, now);

export interface CheckOptions extends ReadControl {
  /** Read nothing, even if the object could be read. */
  presenceOnly?: boolean;
}

/** Compares a volume's object, or its second copy, with what was verified. It records nothing. */
export async function examineObject(
  store: ObjectStore,
  now: number,
  expected: Pick<VerifiedVolume, "key" | "version" | "size" | "sha256" | "storeChecksum">,
  control: CheckOptions,
): Promise<VolumeVerdict> {
  const { size } = expected;
  const object = await store.head(expected);
  // Reading the bytes proves more than the store's checksum does, so it is tried first.
  if (object?.size === size && !control.presenceOnly && isReadableForChecks(store, object, now)) {
    const { sha256, paused, fault } = await hashObject(readerForChecks(store), object, control);
    if (paused) return { is: "paused", paused };
    if (sha256 === expected.sha256) return { is: "sound", how: "read", size };
    if (sha256) return damaged(`Its SHA-256 is ${sha256} instead of ${expected.sha256}.`);
    if (fault !== "cold") return damaged(fault === "missing" ? MISSING : "The disk cannot read it.");
  }
  const difference = differenceOf(expected, object);
  return difference ? damaged(difference) : { is: "sound", how: "presence", size };
}

async function examine(service: Service, volume: VerifiedVolume, control: CheckOptions): Promise<VolumeVerdict> {
  // Only a reading can clear a volume, so one that is marked as damaged is read whenever it can be.
  const presenceOnly = control.presenceOnly && !volume.damage;
  const verdict = await examineObject(service.objects, service.now(), volume, { ...control, presenceOnly });
  const isUnread = verdict.is === "sound" && verdict.how === "presence";
  return isUnread && volume.damage ? damaged(volume.damage.reason) : verdict;
}

/**
 * Journals that a volume is damaged or, without a `reason`, sound again. Returns false, and writes nothing, if the
 * version that was examined has been replaced or deleted meanwhile.
 */
async function recordVerdict(
  service: Service,
  actor: string,
  at: VolumeRef,
  version: string,
  reason?: string,
): Promise<boolean> {
  let isCurrent = false;
  await record<PackageChange>(service, actor, async () => {
    const [[volume], [pack]] = await Promise.all([
      getVolumes(service.table, [at]),
      getPackages(service.table, [at.package]),
    ]);
    isCurrent = !!pack && volume?.version === version;
    if (!isCurrent || volume?.damage?.reason === reason) return undefined;
    return reason === undefined
      ? { type: "repaired", ...at, version, storeChecksum: volume?.storeChecksum }
      : { type: "damaged", ...at, reason };
  });
  return isCurrent;
}

/** Reads the volume whole if that needs no recall; otherwise compares presence, size and the store's checksum. */
export async function checkVolume(
  service: Service,
  actor: string,
  ref: VolumeRef,
  control: CheckOptions,
): Promise<VolumeVerdict> {
  const at = { package: ref.package, volume: ref.volume };
  const head = (await getHead(service.table, at.package))?.value;
  if (head?.is === "tombstone") return { is: "deleted" };
  const volume = head?.is === "package" ? await observeVolume(service, at) : undefined;
  if (!volume) return damaged("The service's table lacks it; `firn admin rebuild` looks for it.");
  const verdict = await examine(service, volume, control);
  if (verdict.is === "paused") return verdict;
  const reason = verdict.is === "damaged" ? verdict.reason : undefined;
  if (reason || volume.damage) {
    const isCurrent = await recordVerdict(service, actor, at, volume.version, reason);
    if (!isCurrent) return checkVolume(service, actor, at, { ...control, from: undefined });
  }
  if (reason) service.log.error("volume damaged", { ...at, key: volume.key, reason });
  // A presence-only check leaves the time of the last check alone, or it would postpone the scrub of this volume.
  if (verdict.is === "sound" && !control.presenceOnly) {
    const check = { at: timestamp(service), how: verdict.how };
    await updateVolume(service.table, at, (known) => (known.version === volume.version ? { ...known, check } : known));
  }
  return verdict;
}
