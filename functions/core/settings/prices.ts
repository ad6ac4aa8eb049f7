import { z } from "zod";
import type { ColdClass, Tier } from "../../../shared/api/files.ts";

const Usd = z.number().min(0);
const TierPrice = z.strictObject({ perGb: Usd, perThousandRequests: Usd }).partial();
const ClassPrice = z
  .strictObject({ perGbMonth: Usd, bulk: TierPrice, standard: TierPrice, expedited: TierPrice })
  .partial();

/** Any part of LIST_PRICES. */
export const PriceOverrides = z
  .strictObject({ onlinePerGbMonth: Usd, downloadPerGb: Usd, DEEP_ARCHIVE: ClassPrice, GLACIER: ClassPrice })
  .partial();
export type PriceOverrides = z.infer<typeof PriceOverrides>;

interface TierPrices {
  perGb: number;
  perThousandRequests: number;
}

type ClassPrices = { perGbMonth: number } & Partial<Record<Tier, TierPrices>>;

export type Prices = { onlinePerGbMonth: number; downloadPerGb: number } & Record<ColdClass, ClassPrices>;

/** USD in us-east-1, as of 2026. AWS's GB is 2^30 bytes. A class offers the tiers that have a price here. */
const LIST_PRICES: Prices = {
  onlinePerGbMonth: 0.023,
  downloadPerGb: 0.09,
  DEEP_ARCHIVE: {
    perGbMonth: 0.00099,
    bulk: { perGb: 0.0025, perThousandRequests: 0.025 },
    standard: { perGb: 0.02, perThousandRequests: 0.1 },
  },
  GLACIER: {
    perGbMonth: 0.0036,
    bulk: { perGb: 0, perThousandRequests: 0 },
    standard: { perGb: 0.01, perThousandRequests: 0.05 },
    expedited: { perGb: 0.03, perThousandRequests: 10 },
  },
};

/** An object that is deleted sooner is billed for the rest of these days. */
export const MINIMUM_DAYS: Record<ColdClass, number> = { DEEP_ARCHIVE: 180, GLACIER: 90 };

function overlay<T>(base: T, overrides: unknown): T {
  if (typeof base !== "object" || base === null) return (overrides ?? base) as T;
  const entries = Object.entries(base).map(([name, value]) => [
    name,
    overlay(value, (overrides as Record<string, unknown>)?.[name]),
  ]);
  return Object.fromEntries(entries);
}

export function pricesWith(overrides: PriceOverrides | undefined): Prices {
  return overlay(LIST_PRICES, overrides);
}
