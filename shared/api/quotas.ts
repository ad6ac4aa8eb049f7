/** The API's shapes for usage and quotas, and for invitations and read links. */

import { z } from "zod";
import { Instant, Invitation, IssuedToken, Name } from "./access.ts";

const Bytes = z.int().min(0);

export const AccountName = z.object({ kind: z.enum(["user", "group"]), name: Name });
export type AccountName = z.infer<typeof AccountName>;

export const Account = AccountName.extend({
  quota: Bytes.optional(),
  recalls: z
    .object({ month: z.string(), usd: z.number(), budget: z.number().optional() })
    .optional()
    .describe("What a user's recalls have cost this month"),
}).meta({ id: "Account" });
export type Account = z.infer<typeof Account>;

export const Storage = z
  .object({
    packages: z.int(),
    bytes: Bytes.describe("What counts against the quota: the sum of the four states"),
    online: Bytes,
    cold: Bytes,
    recalling: Bytes,
    recalled: Bytes,
    secondCopy: Bytes.describe("How much of it has a second copy"),
    usdPerMonth: z.number(),
  })
  .meta({ id: "Storage" });
export type Storage = z.infer<typeof Storage>;

export type Usage = Account & Storage;

export const PlannedSize = z.object({ bytes: Bytes.describe("Of all its volumes, with those that are sent already") });

export const NewReadLink = z.object({
  name: z.string().min(1).max(200).optional().describe("Whom or what it is for"),
  expiresAt: Instant.optional().describe("By default in 14 days"),
});
export type NewReadLink = z.infer<typeof NewReadLink>;

export const NewInvitation = NewReadLink.extend({
  folder: Invitation.shape.folder,
  maxBytes: Invitation.shape.maxBytes.optional().describe("Of the files in all its uploads; by default 10 GiB"),
});
export type NewInvitation = z.infer<typeof NewInvitation>;

export const IssuedLink = IssuedToken.extend({ url: z.string().describe("The link, which holds the token") }).meta({
  id: "IssuedLink",
});
export type IssuedLink = z.infer<typeof IssuedLink>;
