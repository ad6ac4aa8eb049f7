/** What the table holds about people. All of it comes from the journal. */

import type { Grant, Group, Token, User } from "../../../shared/api/access.ts";
import type { RowKey } from "../../stores/schema.ts";
import { keyIn, partition, partitions } from "../../stores/schema.ts";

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

export const USERS = partition("users").rows<UserRecord>();
export const GROUPS = partition("groups").rows<Group>();
export const GRANTS = partition("grants").rows<Grant>();

/** With its slash, all that lies below a folder sorts right after it. */
export const grantName = (folder: string): string => (folder === "/" ? folder : `${folder}/`);
export const grantKey = (folder: string): RowKey<Grant> => keyIn(GRANTS, grantName(folder));

export const tokenKey = partitions("token#").row<TokenRecord>("token");
export const tokensOf = partitions("tokens#").rows<string>();

/** The name of the user that an identity provider's subject belongs to. */
export const subjectKey = partitions("subject#").row<string>("user");
