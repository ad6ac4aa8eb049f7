/**
 * What the journal can say. These shapes are stored for good: a field may be added if it is optional, and none may be
 * changed. They check structure and no limits, so that a later, stricter rule cannot refuse an old entry.
 */

import { z } from "zod";
import { Scope, Visibility } from "../../shared/api/access.ts";
import { Template } from "../../shared/api/catalogs.ts";
import { Description } from "../../shared/api/description.ts";
import { Link } from "../../shared/api/links.ts";
import { Tombstone } from "../../shared/api/packages.ts";
import type { TokenRecord, UserRecord } from "../access/records.ts";
import type { CatalogDefinition } from "../catalogs/records.ts";

const text = z.string();
const name = z.string().min(1);
const count = z.int().min(0);
const anyObject = z.record(text, z.unknown());

const StoredUser: z.ZodType<UserRecord> = z.object({
  name,
  admin: z.boolean(),
  groups: z.array(name),
  disabled: z.boolean().optional(),
  quota: count.optional(),
  subject: text.optional(),
  providerGroups: z.array(name).optional(),
});

const StoredToken: z.ZodType<TokenRecord> = z.object({
  id: name,
  name: text,
  owner: name,
  scope: Scope,
  createdAt: text,
  expiresAt: text,
  hash: z.string().regex(/^[0-9a-f]{64}$/),
  invitation: z.object({ folder: name, maxBytes: count }).optional(),
  package: name.optional(),
});

const StoredCatalog: z.ZodType<CatalogDefinition> = z.object({
  name,
  owner: name,
  public: z.boolean(),
  scope: z.literal("admin").optional(),
  title: text.optional(),
  source: z
    .object({
      under: text.optional(),
      query: anyObject.optional(),
      template: Template,
      columns: z.record(text, text).optional(),
    })
    .optional(),
  submissions: z.array(z.object({ key: name, columns: z.array(text) })).optional(),
  aggregation: z
    .object({
      variable_column_name: text,
      groupby_attrs: z.array(text),
      aggregations: z.array(z.object({ type: text, attribute_name: text, options: anyObject.optional() })).optional(),
    })
    .optional(),
  retired: z.boolean().optional(),
});

const ofPackage = { package: name };
const ofVolume = { package: name, volume: count };

export const Change = z.discriminatedUnion("type", [
  // Written just before package.json. A package without it is not trusted to be public.
  z.object({ type: z.literal("archived"), ...ofPackage, folder: name, visibility: Visibility }),
  z.object({
    type: z.literal("shared"),
    ...ofPackage,
    owner: name,
    visibility: Visibility,
    group: name.optional(),
    embargoUntil: text.optional(),
    // If the owner changes: the one before, and the packages that this one borrows from. Tags need both for good.
    handOver: z.object({ from: name, lenders: z.array(name) }).optional(),
  }),
  z.object({ type: z.literal("moved"), ...ofPackage, folder: name }),
  z.object({ type: z.literal("described"), ...ofPackage, description: Description }),
  z.object({ type: z.literal("linked"), ...ofPackage, links: z.array(Link) }),
  z.object({ type: z.literal("retained"), ...ofPackage, keepUntil: text }),
  z.object({ type: z.literal("deleted"), ...ofPackage, tombstone: Tombstone }),
  z.object({ type: z.literal("damaged"), ...ofVolume, reason: text }),
  // The volume is sound again, as this version of its object.
  z.object({ type: z.literal("repaired"), ...ofVolume, version: name, storeChecksum: text.optional() }),
  // The pages under tags/<batch>/ take effect.
  z.object({ type: z.literal("tagged"), batch: name, pages: count, files: count, subject: text }),
  z.object({ type: z.literal("catalog"), catalog: StoredCatalog }),
  z.object({ type: z.literal("user"), user: StoredUser }),
  z.object({ type: z.literal("group"), group: z.object({ name, quota: count.optional() }) }),
  // With neither user nor group, the folder's grant is gone.
  z.object({ type: z.literal("granted"), folder: name, user: name.optional(), group: name.optional() }),
  z.object({ type: z.literal("issued"), token: StoredToken }),
  z.object({ type: z.literal("revoked"), id: name, owner: name }),
  // The actor is charged this much for a recall. A negative amount gives back what was not used.
  z.object({
    type: z.literal("recalled"),
    job: count,
    askedAt: text.optional(),
    subject: text,
    usd: z.number(),
    month: name,
  }),
  // An administrator has dealt with an entry that was set aside, or accepts what is lost of it.
  z.object({ type: z.literal("dismissed"), entry: count }),
]);
export type Change = z.infer<typeof Change>;

export const JournalEntry = z.object({
  /** From 1, with no gaps. */
  number: count,
  at: text,
  actor: text,
  /** Lets a writer whose answer was lost know its own entry. */
  nonce: text,
  change: Change,
});
export type JournalEntry = z.infer<typeof JournalEntry>;
