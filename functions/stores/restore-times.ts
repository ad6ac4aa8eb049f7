/** How long a restore from the cold tier takes, on S3 and in the simulation. */

import type { ColdClass, Tier } from "../../shared/api/files.ts";

const HOUR = 3600;

export const DEFAULT_RECALL_DELAY = 5;

export const SLOWEST_FIRST: Tier[] = ["bulk", "standard", "expedited"];

/** What AWS gives as the usual longest wait. */
const GLACIER_SECONDS: Record<ColdClass, Partial<Record<Tier, number>>> = {
  DEEP_ARCHIVE: { bulk: 48 * HOUR, standard: 12 * HOUR },
  GLACIER: { bulk: 12 * HOUR, standard: 5 * HOUR, expedited: 300 },
};

export function simulatedSeconds(recallDelay: number, tier: Tier): number {
  return recallDelay * { bulk: 2, standard: 1, expedited: 0.2 }[tier];
}

/** How long a restore takes; undefined if the class does not offer the tier. Only a simulation has a `recallDelay`. */
export function restoreSeconds(coldClass: ColdClass, tier: Tier, recallDelay?: number): number | undefined {
  const real = GLACIER_SECONDS[coldClass][tier];
  return real === undefined || recallDelay === undefined ? real : simulatedSeconds(recallDelay, tier);
}
