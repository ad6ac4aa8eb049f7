import { z } from "zod";
import { ColdClass } from "../../../shared/api/files.ts";
import { Bytes, Seconds } from "./amounts.ts";
import { OidcSettings } from "./oidc.ts";
import { PriceOverrides } from "./prices.ts";

const Switch = z.union([z.boolean(), z.stringbool()]);

/** What an operator can set on either back end: by `firn serve`'s flags, or in the CDK app's context. */
export const Settings = z.strictObject({
  publicUrl: z
    .url({ protocol: /^https?$/ })
    .transform((url) => url.replace(/\/+$/, ""))
    .optional()
    .describe("The address at which users reach the service, if it is not the one that requests arrive at"),
  coldAfter: Seconds.prefault("7d").describe("How long a volume stays online after its package is sealed"),
  coldClass: ColdClass.default("DEEP_ARCHIVE").describe("The storage class of cold volumes"),
  objectLock: Switch.default(false).describe("Back keep-until dates by Object Lock"),
  restoresInFlight: z.coerce.number().int().min(1).default(500).describe("How many volumes may be restoring at once"),
  recallBudget: z.coerce.number().min(0).optional().describe("What each user may spend on recalls in a month, in USD"),
  recallDelay: Seconds.optional().describe("How long a simulated restore takes; on the embedded server only"),
  rateLimit: z.coerce.number().int().min(0).optional().describe("Requests a second for each caller; embedded only"),
  prices: PriceOverrides.optional().describe("Prices in place of AWS's list prices"),
  webhook: z
    .url({ protocol: /^https?$/ })
    .optional()
    .describe("Is sent a POST when a recall is ready"),
  anonymousRecalls: Switch.default(false).describe("Let readers without an account start paid recalls"),
  claimFolders: Switch.default(true).describe("Let users take folders outside /users that are nobody's"),
  oidc: OidcSettings.optional().describe("The institution's OpenID Connect provider"),
  copyCacheBytes: Bytes.prefault("20G").describe("How much room the copies behind file URLs may take"),
  searchCacheBytes: Bytes.prefault("4G").describe("How much of the search index each process keeps on its disk"),
  // The code calls this scheduled reading a scrub. The setting's name is public, so it stays.
  auditBytes: Bytes.prefault("100G").describe("How much the audit may read in a day; 0 turns it off"),
});

export type Settings = z.output<typeof Settings>;
