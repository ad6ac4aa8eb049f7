/** The API's shapes for who may do what: users, groups, folder grants, tokens and the audit trail. */

import { z } from "zod";

export const Instant = z.iso.datetime({ offset: true }).transform((text) => new Date(text).toISOString());

/** The name of a user or a group. */
export const Name = z
  .string()
  .regex(
    /^[a-z0-9][a-z0-9._@+-]{0,99}$/,
    "must be up to 100 lower-case letters, digits or . _ @ + -, starting with a letter or digit",
  );

export const Visibility = z.enum(["private", "group", "public"]);
export type Visibility = z.infer<typeof Visibility>;

/** Who may read a package, besides its owner and the administrators. */
export const Access = z.object({
  visibility: Visibility,
  group: Name.optional(),
  embargoUntil: Instant.optional().describe("Until then it is private, whatever its visibility"),
});
export type Access = z.infer<typeof Access>;

export const Share = z.object({
  visibility: Visibility.optional(),
  group: Name.nullable().optional(),
  embargoUntil: Instant.nullable().optional(),
  owner: Name.optional(),
});
export type Share = z.infer<typeof Share>;

export const Scope = z.enum(["read", "write", "admin"]);
export type Scope = z.infer<typeof Scope>;

const Quota = z.int().min(0).describe("In bytes");

export const User = z
  .object({
    name: Name,
    admin: z.boolean(),
    groups: z.array(Name).max(200),
    disabled: z.boolean().optional(),
    quota: Quota.optional(),
  })
  .meta({ id: "User" });
export type User = z.infer<typeof User>;

export const UserChange = z.object({
  admin: z.boolean().optional(),
  disabled: z.boolean().optional(),
  quota: Quota.nullable().optional(),
  join: z.array(Name).max(200).optional().describe("Groups; one that does not exist yet is made"),
  leave: z.array(Name).max(200).optional(),
});
export type UserChange = z.infer<typeof UserChange>;

export const Group = z.object({ name: Name, quota: Quota.optional() }).meta({ id: "Group" });
export type Group = z.infer<typeof Group>;

export const GroupChange = z.object({ quota: Quota.nullable().optional() });
export type GroupChange = z.infer<typeof GroupChange>;

/** Gives a folder to a user or a group. It also covers every folder below that has no grant of its own. */
export const Grant = z
  .object({ folder: z.string().max(4096), user: Name.optional(), group: Name.optional() })
  .meta({ id: "Grant" });
export type Grant = z.infer<typeof Grant>;

export const Invitation = z.object({ folder: z.string().max(4096), maxBytes: z.int().min(1) });

export const Token = z
  .object({
    id: z.string(),
    name: z.string(),
    owner: Name,
    scope: Scope,
    createdAt: z.string(),
    expiresAt: z.string(),
    revokedAt: z.string().optional(),
    invitation: Invitation.optional().describe("It can upload there, and do nothing else"),
    package: z.string().optional().describe("It can read this package, and do nothing else"),
  })
  .meta({ id: "Token" });
export type Token = z.infer<typeof Token>;

export const NewToken = z.object({
  name: z.string().min(1).max(200),
  scope: Scope.optional().describe("By default write"),
  expiresAt: Instant.optional().describe("By default in a year"),
  owner: Name.optional().describe("An administrator can make a token for someone else"),
});
export type NewToken = z.infer<typeof NewToken>;

export const IssuedToken = Token.extend({ token: z.string().describe("Shown this once") }).meta({ id: "IssuedToken" });
export type IssuedToken = z.infer<typeof IssuedToken>;

export const Me = z
  .object({
    name: z.string(),
    admin: z.boolean(),
    groups: z.array(z.string()),
    scope: Scope,
    home: z.string().describe("Where packages go by default"),
    token: z.string().optional().describe("The id of the token in use"),
    invitation: Invitation.optional(),
    package: z.string().optional().describe("What a read link leads to"),
  })
  .meta({ id: "Me" });
export type Me = z.infer<typeof Me>;

export const AuditEvent = z
  .object({
    number: z.int(),
    at: z.string(),
    actor: z.string(),
    action: z.string(),
    subject: z.string(),
    detail: z.string(),
  })
  .meta({ id: "AuditEvent" });
export type AuditEvent = z.infer<typeof AuditEvent>;
