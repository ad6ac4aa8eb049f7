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
import { type Reading, type ReadOptions, readVolume } from "../../deposit/verification/read-volume.ts";
import type { ObjectInfo, ObjectStore } from "../../stores/object-store.ts";

/** A reading that goes on in the next step, unless the volume has been replaced by then. */
export interface PausedRead {
  version: string;
  reading: Reading;
}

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

/** The SHA-256 of an object, or why there is none yet. */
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

/** The store as checks read it: with its cold objects too, where that takes no recall. */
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
  // A reading outweighs the store's checksum, so it comes first.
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
  const finding = await examineObject(service.objects, service.now(), volume, { ...control, presenceOnly });
  const isUnread = finding.is === "sound" && finding.how === "presence";
  return isUnread && volume.damage ? damaged(volume.damage.reason) : finding;
}

/** False if the object that was examined has been repaired or deleted meanwhile, so that the finding is void. */
async function note(
  service: Service,
  actor: string,
  at: VolumeRef,
  version: string,
  reason?: string,
): Promise<boolean> {
  let holds = false;
  await record<PackageChange>(service, actor, async () => {
    const [[volume], [pack]] = await Promise.all([
      getVolumes(service.table, [at]),
      getPackages(service.table, [at.package]),
    ]);
    holds = !!pack && volume?.version === version;
    if (!holds || volume?.damage?.reason === reason) return undefined;
    return reason === undefined
      ? { type: "repaired", ...at, version, storeChecksum: volume?.storeChecksum }
      : { type: "damaged", ...at, reason };
  });
  return holds;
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
  if (!volume) return damaged("The catalog lacks it; `firn admin rebuild` looks for it.");
  const finding = await examine(service, volume, control);
  if (finding.is === "paused") return finding;
  const reason = finding.is === "damaged" ? finding.reason : undefined;
  if ((reason || volume.damage) && !(await note(service, actor, at, volume.version, reason))) {
    return checkVolume(service, actor, at, { ...control, from: undefined });
  }
  if (reason) service.log.error("volume damaged", { ...at, key: volume.key, reason });
  // A look that could have been a reading is not noted, or it would put the audit off.
  if (finding.is === "sound" && !control.presenceOnly) {
    const check = { at: timestamp(service), how: finding.how };
    await updateVolume(service.table, at, (known) => (known.version === volume.version ? { ...known, check } : known));
  }
  return finding;
}
