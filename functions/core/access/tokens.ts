import { createHash, randomBytes } from "node:crypto";
import type { IssuedToken, NewToken, Token } from "../../../shared/api/access.ts";
import type { Page } from "../../../shared/client/connection.ts";
import { FirnError } from "../../../shared/errors.ts";
import { printable } from "../../../shared/names/escape.ts";
import { addMonths } from "../../../shared/text/dates.ts";
import { getRow, getRows, pageOfRows } from "../../stores/rows.ts";
import type { Table } from "../../stores/table.ts";
import { record } from "../journal/journal.ts";
import { type Service, timestamp } from "../service.ts";
import type { AccessChange } from "./entries.ts";
import { admit, type Caller, mayManage } from "./policy.ts";
import { type TokenRecord, tokenKey, tokensOf } from "./records.ts";
import { existingUser } from "./users.ts";

export function newToken(): string {
  return `firn_${randomBytes(32).toString("base64url")}`;
}

/** Tokens are random, so a fast hash protects them. */
export function hashToken(token: string): string {
  return createHash("sha256").update(token).digest("hex");
}

export const idOfHash = (hash: string): string => hash.slice(0, 16);

function describeToken({ hash: _hash, entry: _entry, ...token }: TokenRecord): Token {
  return token;
}

/** Makes any kind of token. Whoever calls has decided that the actor may have it. */
export async function issueToken(
  service: Service,
  actor: string,
  terms: Omit<Token, "id" | "createdAt" | "revokedAt">,
): Promise<IssuedToken> {
  const createdAt = timestamp(service);
  if (terms.expiresAt <= createdAt) throw new FirnError("invalid", `The expiry ${terms.expiresAt} has passed.`);
  const secret = newToken();
  const token: TokenRecord = { id: idOfHash(hashToken(secret)), ...terms, createdAt, hash: hashToken(secret) };
  await record<AccessChange>(service, actor, async () => ({ type: "issued", token }));
  return { ...describeToken(token), token: secret };
}

export async function createToken(service: Service, caller: Caller, request: NewToken): Promise<IssuedToken> {
  const {
    name,
    owner = caller.name,
    scope = "write",
    expiresAt = new Date(addMonths(service.now(), 12)).toISOString(),
  } = request;
  if (owner !== caller.name || scope === "admin") admit(caller, "admin");
  const user = await existingUser(service.table, owner);
  if (scope === "admin" && !user.admin) throw new FirnError("invalid", `${owner} is not an administrator.`);
  return issueToken(service, caller.name, { name, owner, scope, expiresAt });
}

export async function listTokens(
  table: Table,
  caller: Caller,
  owner = caller.name,
  cursor?: string,
): Promise<Page<Token>> {
  if (owner !== caller.name) admit(caller, "admin");
  const { values, next } = await pageOfRows(table, tokensOf(owner), cursor);
  return {
    items: (await getRows(table, values.map(tokenKey))).flatMap((row) => (row ? describeToken(row.value) : [])),
    next,
  };
}

/** Any token can revoke itself. Safe to repeat. */
export function revokeToken(service: Service, caller: Caller, id: string): Promise<void> {
  if (id !== caller.token) admit(caller, "writer");
  return record<AccessChange>(service, caller.name, async () => {
    const token = (await getRow(service.table, tokenKey(id)))?.value;
    if (!token || !(id === caller.token || mayManage(caller, token))) {
      throw new FirnError("not-found", `There is no token ${printable(id)}. \`firn token list\` shows their ids.`);
    }
    return token.revokedAt ? undefined : { type: "revoked", id, owner: token.owner };
  });
}
