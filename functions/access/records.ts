/** What the table holds about people. All of it comes from the journal. */

import type { AuditEvent, Grant, Group, Token, User } from "../../shared/api/access.ts";
import { keyIn, type RowKey, type RowSet } from "../stores/rows.ts";

export interface UserRecord extends User {
  /** Who the identity provider says this is. */
  subject?: string;
  /** Those of the groups that the identity provider gave, and may take away. */
  providerGroups?: string[];
}

export interface TokenRecord extends Token {
  /** SHA-256 of the token, in hex. The id is its start. */
  hash: string;
  /** The journal entry that made it. */
  entry?: number;
}

export const USERS: RowSet<UserRecord> = { pk: "users", prefix: "" };
export const GROUPS: RowSet<Group> = { pk: "groups", prefix: "" };
export const GRANTS: RowSet<Grant> = { pk: "grants", prefix: "" };
export const AUDIT: RowSet<AuditEvent> = { pk: "audit", prefix: "" };

/** With its slash, all that lies below a folder sorts right after it. */
export const grantName = (folder: string): string => (folder === "/" ? folder : `${folder}/`);
export const grantKey = (folder: string): RowKey<Grant> => keyIn(GRANTS, grantName(folder));

export const tokenKey = (id: string): RowKey<TokenRecord> => ({ pk: `token#${id}`, sk: "token" });
export const tokensOf = (owner: string): RowSet<string> => ({ pk: `tokens#${owner}`, prefix: "" });

/** The name of the user that an identity provider's subject belongs to. */
export const subjectKey = (subject: string): RowKey<string> => ({ pk: `subject#${subject}`, sk: "user" });

/** The stored bytes of each package of a user or a group, by the package's id. */
export const holdingsOf = (kind: "user" | "group", name: string): RowSet<{ id: string; bytes: number }> => ({
  pk: `holdings#${kind}#${name}`,
  prefix: "",
});
