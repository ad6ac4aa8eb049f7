/** What a recall needs to know of one volume. */

import { DAY_MS, formatCount } from "../../../shared/units.ts";
import { findFaults } from "../../core/packages/presence.ts";
import type { VerifiedVolume } from "../../core/packages/records.ts";
import { observeVolume, stateOf, type VolumeRef } from "../../core/packages/volumes.ts";
import type { Service } from "../../core/service.ts";
import type { MissingVolumes } from "./records.ts";

/** S3 moves a marked volume within about two days. One that is still online after this is taken to stay. */
const LONGEST_MOVE_MS = 4 * DAY_MS;

/** Marked for the cold tier, but not yet moved there by S3. */
export const isGoingCold = ({ storage }: VerifiedVolume, now: number): boolean =>
  !!storage?.markedAt && !storage.coldClass && now - Date.parse(storage.markedAt) < LONGEST_MOVE_MS;

/** Readable now, and not about to go cold. */
export const staysReadable = (volume: VerifiedVolume, now: number): boolean =>
  ["online", "recalled"].includes(stateOf(volume, now)) && !isGoingCold(volume, now);

export function describeMissing({ count, first }: MissingVolumes): string {
  const verb = count > 2 ? "are" : "is";
  const more = count > 1 ? `, and so ${verb} ${formatCount(count - 1, "other")}` : "";
  const volume = `Volume ${first.volume} of ${first.package}`;
  return `${volume} cannot be recalled: it is missing from the store${more}. \`firn verify\` names the files.`;
}

/** Asks the store for the state of a volume. If it is gone, records that as damage and returns undefined. */
export async function refreshVolume(
  service: Service,
  at: VolumeRef,
  known?: VerifiedVolume,
): Promise<VerifiedVolume | undefined> {
  if (!known) return undefined;
  const object = await service.objects.head(known);
  if (!object) {
    await findFaults(service, [at]);
    return undefined;
  }
  const facts = ["coldClass", "restoring", "restoredUntil"] as const;
  return facts.every((fact) => object[fact] === known.storage?.[fact]) ? known : observeVolume(service, at);
}
