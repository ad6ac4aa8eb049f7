/** What the journal can say about people, their tokens and their folders, and what that does to the table. */

import { z } from "zod";
import { Scope } from "../../../shared/api/access.ts";
import { amend, drop, getRow, put, replace } from "../../stores/rows.ts";
import { keyIn } from "../../stores/schema.ts";
import type { Write } from "../../stores/table.ts";
import { ACCESS_CHANGED, CHANGED, touch } from "../journal/change-marks.ts";
import type { ChangeInWords, EntryKind, EntryOutline, FailSafe, JournalEntry } from "../journal/entry-kind.ts";
import { nameIn, nothingToMakeSafe, Stored, typesOf } from "../journal/entry-kind.ts";
import { entryName } from "../journal/stored-entries.ts";
import type { Service } from "../service.ts";
import type { TokenRecord, UserRecord } from "./records.ts";
import { GROUPS, grantKey, subjectKey, tokenKey, tokensOf, USERS } from "./records.ts";

const { text, name, count } = Stored;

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

const AccessChange = z.discriminatedUnion("type", [
  z.object({ type: z.literal("user"), user: StoredUser }),
  z.object({ type: z.literal("group"), group: z.object({ name, quota: count.optional() }) }),
  // With neither user nor group, the folder's grant is gone.
  z.object({ type: z.literal("granted"), folder: name, user: name.optional(), group: name.optional() }),
  z.object({ type: z.literal("issued"), token: StoredToken }),
  z.object({ type: z.literal("revoked"), id: name, owner: name }),
]);
export type AccessChange = z.infer<typeof AccessChange>;

function describe(change: AccessChange): ChangeInWords {
  switch (change.type) {
    case "user":
      return [
        change.user.name,
        change.user.admin && "administrator",
        change.user.disabled && "disabled",
        ...change.user.groups.map((group) => `in ${group}`),
      ];
    case "group":
      return [change.group.name];
    case "granted":
      return [change.folder, `to ${change.user ?? change.group ?? "nobody"}`];
    case "issued": {
      const { id, owner, scope, invitation, package: pack } = change.token;
      const rights = pack ? `to read ${pack}` : scope;
      return [`token ${id}`, `of ${owner}`, invitation ? `to upload into ${invitation.folder}` : rights];
    }
    case "revoked":
      return [`token ${change.id}`, `of ${change.owner}`];
  }
}

async function writes({ table }: Service, { change, at, number }: JournalEntry<AccessChange>): Promise<Write[]> {
  switch (change.type) {
    case "user": {
      const { name, subject } = change.user;
      return [
        put(keyIn(USERS, name), change.user),
        ...(subject ? [put(subjectKey(subject), name)] : []),
        touch(ACCESS_CHANGED),
        touch(CHANGED),
      ];
    }
    case "group":
      return [put(keyIn(GROUPS, change.group.name), change.group)];
    case "granted": {
      const { folder, user, group } = change;
      return [user || group ? put(grantKey(folder), { folder, user, group }) : drop(grantKey(folder))];
    }
    case "issued": {
      const { id, owner } = change.token;
      return [
        put(tokenKey(id), { ...change.token, entry: number }),
        put(keyIn(tokensOf(owner), entryName(number)), id),
      ];
    }
    case "revoked": {
      const token = await getRow(table, tokenKey(change.id));
      return token ? [replace(token, { ...token.value, revokedAt: at })] : [];
    }
  }
}

async function failSafe({ table }: Service, entry: EntryOutline): Promise<FailSafe | undefined> {
  const { at, change } = entry;
  const token = change.type === "revoked" ? nameIn(change, "id") : nameIn(change.token, "id");
  if (token)
    return { subject: `the token ${token}`, writes: await amend(table, tokenKey(token), { revokedAt: at || "?" }) };
  const user = nameIn(change.user, "name");
  if (user) return { subject: `the user ${user}`, writes: await amend(table, keyIn(USERS, user), { disabled: true }) };
  const folder = change.type === "granted" ? nameIn(change, "folder") : undefined;
  // A grant to nobody, so that neither its old holder nor the holder of a folder above can write there.
  if (folder) return { subject: `the folder ${folder}`, writes: [put(grantKey(folder), { folder })] };
  return nothingToMakeSafe(entry, "group", "issued");
}

export const ACCESS_ENTRIES: EntryKind<AccessChange> = {
  types: typesOf(AccessChange),
  schema: AccessChange,
  describe,
  writes,
  failSafe,
};
