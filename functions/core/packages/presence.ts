/** Asks the bucket whether sealed volumes are still there, without reading them. A cold volume is there. */

import { PAGE_MS } from "../../../shared/limits.ts";
import { inParallel } from "../../../shared/parallel.ts";
import type { ObjectInfo } from "../../stores/object-store.ts";
import { record } from "../journal/journal.ts";
import type { Service } from "../service.ts";
import type { PackageChange } from "./changes.ts";
import { getPackages } from "./heads.ts";
import type { VerifiedVolume } from "./records.ts";
import { distinctVolumes, getVolumes, NOT_IN_TABLE, type VolumeRef, volumeName } from "./volumes.ts";

const LOOKS_AT_ONCE = 32;
/** Journal entries are written one by one. What is left unrecorded is found again by the next look. */
const RECORDING_MS = PAGE_MS / 2;

export const MISSING = "It is missing from the store.";

/** Why a volume cannot be relied on. */
export interface Fault {
  /** A sentence about the volume that does not name it, since the caller may not be allowed to know its package. */
  reason: string;
  /** How many leading bytes can still be fetched, whether or not they are right. */
  bytesLeft: number;
}

/** How an object differs from the volume that was verified, as far as that shows without reading it. */
export function differenceOf(
  volume: Pick<VerifiedVolume, "size" | "storeChecksum">,
  object: ObjectInfo | undefined,
): string | undefined {
  const { size, storeChecksum } = volume;
  if (!object) return MISSING;
  if (object.size !== size) return `It has ${object.size} bytes instead of ${size}.`;
  if (storeChecksum && object.checksum && object.checksum !== storeChecksum)
    return `The store's checksum of it is ${object.checksum} instead of ${storeChecksum}.`;
  return undefined;
}

/** Writes nothing if the volume has been repaired or deleted since it was looked at. */
function recordDamage(service: Service, at: VolumeRef, version: string, reason: string): Promise<void> {
  const { table } = service;
  service.log.error("volume damaged", { ...at, reason });
  return record<PackageChange>(service, "firn", async () => {
    const [[volume], [pack]] = await Promise.all([getVolumes(table, [at]), getPackages(table, [at.package])]);
    return pack && volume?.version === version && !volume.damage ? { type: "damaged", ...at, reason } : undefined;
  });
}

/**
 * The faults among these volumes, by volumeName: what the bucket shows now, and the damage that is on record. What is
 * new goes on record. A store that does not answer makes this fail, and is never taken for a loss.
 */
export async function findFaults(service: Service, wanted: VolumeRef[]): Promise<Map<string, Fault>> {
  const refs = distinctVolumes(wanted);
  const volumes = await getVolumes(service.table, refs);
  const faults = new Map<string, Fault>();
  const unrecorded: { at: VolumeRef; version: string; reason: string }[] = [];
  await inParallel(refs.entries(), LOOKS_AT_ONCE, async ([index, at]) => {
    const volume = volumes[index];
    const object = volume && (await service.objects.head(volume));
    const reason = volume ? (differenceOf(volume, object) ?? volume.damage?.reason) : NOT_IN_TABLE;
    if (!reason) return;
    faults.set(volumeName(at), { reason, bytesLeft: object?.size ?? 0 });
    if (volume && !volume.damage) unrecorded.push({ at, version: volume.version, reason });
  });
  const endAt = Date.now() + RECORDING_MS;
  for (const { at, version, reason } of unrecorded) {
    if (Date.now() > endAt) break;
    await recordDamage(service, at, version, reason);
  }
  return faults;
}
