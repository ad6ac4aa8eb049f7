/** Tokens for people with no account: to upload into one folder, or to read one package. */

import type { IssuedToken } from "../../../shared/api/access.ts";
import type { NewInvitation, NewReadLink } from "../../../shared/api/quotas.ts";
import { FirnError } from "../../../shared/errors.ts";
import { GiB } from "../../../shared/limits.ts";
import { parseFolder } from "../../../shared/names/paths.ts";
import { DAY_MS } from "../../../shared/units.ts";
import { type Caller, mayWriteUnder } from "../access/policy.ts";
import { issueToken } from "../access/tokens.ts";
import { readablePackage } from "../packages/heads.ts";
import type { Service } from "../service.ts";
import { requireWritableFolder } from "./folders.ts";

const DEFAULT_BYTES = 10 * GiB;
const DEFAULT_MS = 14 * DAY_MS;

function expiryOf(service: Service, { expiresAt }: NewReadLink): string {
  return expiresAt ?? new Date(service.now() + DEFAULT_MS).toISOString();
}

export async function invite(service: Service, caller: Caller, request: NewInvitation): Promise<IssuedToken> {
  const { name = "invitation", maxBytes = DEFAULT_BYTES } = request;
  const folder = parseFolder(request.folder);
  const grant = await requireWritableFolder(service, caller, folder);
  if (!grant || !mayWriteUnder({ ...caller, admin: false }, grant)) {
    throw new FirnError(
      "forbidden",
      `An invitation carries no administrator's rights, and ${folder} is not granted to you or a group of yours.\n` +
        "Name a folder that is, or see `firn admin grant`.",
    );
  }
  const terms = { name, owner: caller.name, expiresAt: expiryOf(service, request) };
  return issueToken(service, caller.name, { ...terms, scope: "write", invitation: { folder, maxBytes } });
}

export async function makeReadLink(
  service: Service,
  caller: Caller,
  id: string,
  request: NewReadLink,
): Promise<IssuedToken> {
  const pack = await readablePackage(service.table, caller, id);
  if (pack.owner !== caller.name)
    throw new FirnError("forbidden", `Only its owner, ${pack.owner}, can make a read link to ${pack.id}.`);
  const terms = { name: request.name ?? "read link", owner: caller.name, expiresAt: expiryOf(service, request) };
  return issueToken(service, caller.name, { ...terms, scope: "read", package: pack.id });
}
