/** What a recall needs to know of one volume. */

import { FirnError } from "../../shared/errors.ts";
import { DAY_MS } from "../../shared/units.ts";
import type { VerifiedVolume } from "../packages/records.ts";
import { observeVolume, stateOf, type VolumeRef } from "../packages/volumes.ts";
import type { Service } from "../service.ts";

/** S3 moves a marked volume within about two days. One that is still online after this is taken to stay. */
const LONGEST_MOVE_MS = 4 * DAY_MS;

export const isGoingCold = ({ storage }: VerifiedVolume, now: number): boolean =>
  !!storage?.markedAt && !storage.coldClass && now - Date.parse(storage.markedAt) < LONGEST_MOVE_MS;

export const staysReadable = (volume: VerifiedVolume, now: number): boolean =>
  ["online", "recalled"].includes(stateOf(volume, now)) && !isGoingCold(volume, now);

export function missing(at: VolumeRef, known?: VerifiedVolume): FirnError {
  const cause = known
    ? `(${known.key}) is missing from the store. Tell the service's administrator.`
    : "is no longer in the catalog.";
  return new FirnError("not-found", `Volume ${at.volume} of ${at.package} ${cause}`);
}

/** The volume as the store has it now. Unlike observeVolume, it fails if the object is gone. */
export async function lookAt(service: Service, at: VolumeRef, known?: VerifiedVolume): Promise<VerifiedVolume> {
  const object = known && (await service.objects.head(known));
  if (!object) throw missing(at, known);
  const facts = ["coldClass", "restoring", "restoredUntil"] as const;
  if (facts.every((fact) => object[fact] === known.storage?.[fact])) return known;
  const volume = await observeVolume(service, at);
  if (!volume) throw missing(at);
  return volume;
}
