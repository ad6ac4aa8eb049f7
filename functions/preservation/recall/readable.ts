/** What a recall needs to know of one volume. */

import { DAY_MS, formatCount } from "../../../shared/units.ts";
import { findFaults } from "../../core/packages/presence.ts";
import type { VerifiedVolume } from "../../core/packages/records.ts";
import { observeVolume, stateOf, type VolumeRef } from "../../core/packages/volumes.ts";
import type { Service } from "../../core/service.ts";
import type { Losses } from "./records.ts";

/** S3 moves a marked volume within about two days. One that is still online after this is taken to stay. */
const LONGEST_MOVE_MS = 4 * DAY_MS;

export const isGoingCold = ({ storage }: VerifiedVolume, now: number): boolean =>
  !!storage?.markedAt && !storage.coldClass && now - Date.parse(storage.markedAt) < LONGEST_MOVE_MS;

export const staysReadable = (volume: VerifiedVolume, now: number): boolean =>
  ["online", "recalled"].includes(stateOf(volume, now)) && !isGoingCold(volume, now);

export function lossNote({ count, first }: Losses): string {
  const more = count > 1 ? `, and so ${count > 2 ? "are" : "is"} ${formatCount(count - 1, "other")}` : "";
  const volume = `Volume ${first.volume} of ${first.package}`;
  return `${volume} cannot be recalled: it is missing from the store${more}. \`firn verify\` names the files.`;
}

/** The volume as the store has it now. Undefined if it is gone, which then goes on record. */
export async function lookAt(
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
