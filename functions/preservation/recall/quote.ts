/** What a recall costs and how long it takes, at each retrieval tier. */

import type { ColdClass, Tier } from "../../../shared/api/files.ts";
import type { Quote } from "../../../shared/api/recalls.ts";
import { FirnError } from "../../../shared/errors.ts";
import { pricesWith } from "../../core/settings/prices.ts";
import type { Settings } from "../../core/settings/settings.ts";
import { restoreSeconds, SLOWEST_FIRST } from "../../stores/restore-times.ts";
import type { RetrievalSize } from "./records.ts";

const GB = 2 ** 30;
const CLASS_NAMES: Record<ColdClass, string> = { DEEP_ARCHIVE: "Deep Archive", GLACIER: "Glacier Flexible Retrieval" };

export const isFaster = (tier: Tier, than: Tier | undefined): boolean =>
  than === undefined || SLOWEST_FIRST.indexOf(tier) > SLOWEST_FIRST.indexOf(than);

export function withVolume(load: RetrievalSize, coldClass: ColdClass, size: number): RetrievalSize {
  const { volumes = 0, bytes = 0 } = load[coldClass] ?? {};
  return { ...load, [coldClass]: { volumes: volumes + 1, bytes: bytes + size } };
}

export function totalOf(load: RetrievalSize): Quote["retrieve"] {
  const add = (a: Quote["retrieve"], b: Quote["retrieve"]): Quote["retrieve"] => ({
    volumes: a.volumes + b.volumes,
    bytes: a.bytes + b.bytes,
  });
  return Object.values(load).reduce(add, { volumes: 0, bytes: 0 });
}

/** The deployment's class always counts, since any online volume may yet move to it. */
const classesOf = (settings: Settings, load: RetrievalSize): ColdClass[] => [
  settings.coldClass,
  ...(Object.keys(load) as ColdClass[]),
];

const tiersOf = (coldClass: ColdClass): Tier[] => SLOWEST_FIRST.filter((tier) => restoreSeconds(coldClass, tier));

export function checkTier(settings: Settings, tier: Tier, load: RetrievalSize = {}): void {
  const lacking = classesOf(settings, load).find((coldClass) => !tiersOf(coldClass).includes(tier));
  if (!lacking) return;
  throw new FirnError(
    "invalid",
    `${CLASS_NAMES[lacking]} has no ${tier} tier. Choose ${tiersOf(lacking).join(" or ")}.`,
  );
}

export function priceOf(settings: Settings, tier: Tier, load: RetrievalSize, downloadBytes: number): number {
  const prices = pricesWith(settings.prices);
  let usd = (downloadBytes / GB) * prices.downloadPerGb;
  for (const [coldClass, { volumes, bytes }] of Object.entries(load)) {
    const { perGb = 0, perThousandRequests = 0 } = prices[coldClass as ColdClass][tier] ?? {};
    usd += (bytes / GB) * perGb + (volumes / 1000) * perThousandRequests;
  }
  return usd;
}

/** The seconds that so many restores take, `restoresInFlight` at a time, if no other recall is waiting. */
export function secondsToRestore(settings: Settings, tier: Tier, load: RetrievalSize, volumes: number): number {
  const each = classesOf(settings, load).map((coldClass) => restoreSeconds(coldClass, tier, settings.recallDelay) ?? 0);
  return Math.max(...each) * Math.ceil(volumes / settings.restoresInFlight);
}

/** `awaited` counts the volumes that are not readable, whoever pays for them. */
export function quoteTiers(
  settings: Settings,
  load: RetrievalSize,
  awaited: number,
  downloadBytes: number,
): Quote["tiers"] {
  const classes = classesOf(settings, load);
  return SLOWEST_FIRST.filter((tier) => classes.every((coldClass) => tiersOf(coldClass).includes(tier))).map(
    (tier) => ({
      tier,
      seconds: secondsToRestore(settings, tier, load, awaited),
      usd: priceOf(settings, tier, load, downloadBytes),
    }),
  );
}
