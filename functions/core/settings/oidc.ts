import { z } from "zod";
import { DAY_SECONDS } from "../../../shared/units.ts";
import { Seconds } from "./amounts.ts";

function isSafeIssuer(text: string): boolean {
  const url = URL.parse(text);
  if (!url || url.search || url.hash || url.username || url.pathname.includes("/.well-known/")) return false;
  const loopback = /^(localhost|127(\.\d+){3}|\[::1\])$/.test(url.hostname);
  return url.protocol === "https:" || (url.protocol === "http:" && loopback);
}

const Text = z.string().min(1).max(1000);

export const OidcSettings = z.strictObject({
  issuer: z.string().refine(isSafeIssuer, {
    error: "must be the provider's https address, without /.well-known/...; plain http is for loopback alone",
  }),
  clientId: Text,
  clientSecret: Text.optional(),
  scopes: z.array(z.string().regex(/^[!-~]+$/, "must be one scope, with no space")).default(["openid", "profile"]),
  nameClaim: Text.default("preferred_username"),
  groupsClaim: Text.default("groups"),
  adminGroup: Text.optional().describe("As the provider spells it"),
  tokenLifetime: Seconds.refine((seconds) => seconds >= 60 && seconds <= 366 * DAY_SECONDS, {
    error: "must be from a minute to a year",
  }).prefault("30d"),
});

export type OidcSettings = z.output<typeof OidcSettings>;
