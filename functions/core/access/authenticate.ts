import { timingSafeEqual } from "node:crypto";
import type { Me } from "../../../shared/api/access.ts";
import { FirnError } from "../../../shared/errors.ts";
import { getRow } from "../../stores/rows.ts";
import { catchingUpError, type JournalPosition, journalPosition } from "../journal/journal.ts";
import { type Service, timestamp } from "../service.ts";
import { ANONYMOUS, type Caller, homeOf } from "./policy.ts";
import { tokenKey } from "./records.ts";
import { hashToken, idOfHash } from "./tokens.ts";
import { ADMINISTRATOR, getUser } from "./users.ts";

const same = (a: string, b: string): boolean => timingSafeEqual(Buffer.from(a), Buffer.from(b));

const refused = (why: string): FirnError =>
  new FirnError("unauthenticated", `${why} Run \`firn login\`, or set FIRN_TOKEN.`);

/** The entries that are still to be applied may revoke a token, or make a package private. */
function refuseIfBehind({ behind }: JournalPosition): void {
  if (behind) throw catchingUpError();
}

/** Nothing is cached, so a revocation or a change of groups holds from the next request on. */
export async function authenticate(service: Service, secret: string | undefined): Promise<Caller> {
  const at = timestamp(service);
  if (secret === undefined) {
    refuseIfBehind(await journalPosition(service.table));
    return { name: ANONYMOUS, kind: "anonymous", admin: false, groups: [], scope: "read", at };
  }
  const hash = hashToken(secret);
  const adminHash = await service.adminTokenHash?.();
  if (adminHash && same(hash, adminHash)) return { ...ADMINISTRATOR, kind: "user", scope: "admin", at };
  const [row, journal] = await Promise.all([
    getRow(service.table, tokenKey(idOfHash(hash))),
    journalPosition(service.table),
  ]);
  refuseIfBehind(journal);
  const token = row?.value;
  if (!token || !same(hash, token.hash)) throw refused("The service does not know this token.");
  if (token.revokedAt) throw refused("This token has been revoked.");
  if (token.expiresAt <= at) throw refused(`This token expired on ${token.expiresAt.slice(0, 10)}.`);
  if ((token.entry ?? 0) < (journal.lost ?? 0))
    throw refused("Part of the journal is lost, so this token may have been revoked.");
  const user = await getUser(service.table, token.owner);
  if (!user || user.disabled) throw refused(`The account ${token.owner} is disabled.`);
  const { id, scope, invitation } = token;
  const common = { scope, at, token: id };
  // An invitee has the sponsor's groups in order to write to their folders, and can read nothing.
  if (invitation)
    return {
      ...common,
      name: `invitation:${id}`,
      kind: "invitee",
      admin: false,
      groups: user.groups,
      sponsor: user.name,
      invitation,
    };
  if (token.package)
    return {
      ...common,
      name: `link:${id}`,
      kind: "reviewer",
      admin: false,
      groups: [],
      sponsor: user.name,
      package: token.package,
    };
  return { ...common, name: user.name, kind: "user", admin: user.admin && scope === "admin", groups: user.groups };
}

export function describeCaller(caller: Caller): Me {
  const { name, kind, admin, groups, scope, token, invitation } = caller;
  return {
    name,
    admin,
    groups: kind === "user" ? groups : [],
    scope,
    home: homeOf(caller),
    token,
    invitation,
    package: caller.package,
  };
}
