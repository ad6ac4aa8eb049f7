/** The one place where access is decided. What may not be read is answered as if it did not exist. */

import type { Access, Grant, Scope, Token } from "../../../shared/api/access.ts";
import { FirnError } from "../../../shared/errors.ts";

/** Who makes a request. It holds only JSON values, since a job stores it to keep the rights that it was started with. */
export interface Caller {
  /** A user's name, or "anonymous", "invitation:<token id>" or "link:<token id>", which no user can have. */
  name: string;
  kind: "user" | "anonymous" | "invitee" | "reviewer";
  admin: boolean;
  groups: string[];
  scope: Scope;
  /** When the caller was recognised, which is what embargoes are compared with. */
  at: string;
  token?: string;
  /** The user who made the invitation or read link. */
  sponsor?: string;
  invitation?: Token["invitation"];
  package?: string;
}

export const ANONYMOUS = "anonymous";

/** The service acting by itself, as in a scrub. It may read everything. */
export const SERVICE: Caller = { name: "firn", kind: "user", admin: true, groups: [], scope: "admin", at: "" };

const isUser = (caller: Caller): boolean => caller.kind === "user";
const isWriter = (caller: Caller): boolean => isUser(caller) && caller.scope !== "read";

/** Such a caller is under no quota, so what the service stores for them has other bounds. */
export const mayOnlyRead = (caller: Caller): boolean => !isWriter(caller) && caller.kind !== "invitee";

/** Each route names one of these. It decides who gets as far as the route's own checks. */
const AUDIENCES = {
  anyone: (): boolean => true,
  reader: (caller: Caller): boolean => caller.kind !== "invitee",
  holder: (caller: Caller): boolean => caller.kind !== "anonymous",
  user: isUser,
  uploader: (caller: Caller): boolean => isWriter(caller) || caller.kind === "invitee",
  writer: isWriter,
  admin: (caller: Caller): boolean => caller.admin,
};

export type Audience = keyof typeof AUDIENCES;

const isIn = (caller: Caller, audience: Audience): boolean => AUDIENCES[audience](caller);

export function admit(caller: Caller, audience: Audience): void {
  if (isIn(caller, audience)) return;
  if (caller.kind === "anonymous") {
    throw new FirnError("unauthenticated", "This needs a token. Run `firn login`, or set FIRN_TOKEN.");
  }
  const reasons = {
    invitee: "An invitation lets you upload, and nothing else.",
    reviewer: "A read link lets you read its package, and nothing else.",
    user:
      audience === "admin"
        ? "This needs an administrator, and a token with the scope admin."
        : "This token can only read.",
  };
  throw new FirnError("forbidden", reasons[caller.kind]);
}

export function homeOf(caller: Caller): string {
  return caller.invitation?.folder ?? `/users/${caller.name}`;
}

/** Packages, uploads, jobs and tokens are managed by their owner and the administrators; an invitee's also by the sponsor. */
export function mayManage(caller: Caller, thing: { owner: string; sponsor?: string }): boolean {
  return caller.admin || caller.name === thing.owner || caller.name === thing.sponsor;
}

/** A job or a saved search. */
interface Work {
  owner: string;
  scope?: Scope;
  input?: unknown;
  result?: unknown;
}

const starterOf = (input: unknown): Caller | undefined => (input as { caller?: Caller } | null | undefined)?.caller;

/** Whether it read with an administrator's rights. A catalog's build knows that only when it ends. */
function ranAsAdmin({ scope, input, result }: Work): boolean {
  return starterOf(input)?.admin === true || (scope ?? (result as Partial<Work> | null | undefined)?.scope) === "admin";
}

/** What ran with an administrator's rights may name anyone's files, so its owner needs those rights to see it too. */
export function mayFollow(caller: Caller, work: Work): boolean {
  return caller.admin || (mayManage(caller, work) && !ranAsAdmin(work));
}

/** For a job that the caller may follow. A token that can only read must not stop what its owner is writing. */
export function admitCancelling(caller: Caller, { input }: Work): void {
  if (starterOf(input)?.scope !== "read") admit(caller, "uploader");
}

export function mayRead(caller: Caller, pack: Access & { id: string; owner: string }): boolean {
  if (caller.kind === "invitee") return false;
  // A read link stops working when its maker hands the package on.
  if (mayManage(caller, pack) || (caller.package === pack.id && caller.sponsor === pack.owner)) return true;
  if (pack.embargoUntil !== undefined && pack.embargoUntil > caller.at) return false;
  return pack.visibility === "public" || (pack.visibility === "group" && isMember(caller, pack.group));
}

/** The class of readers who may read every package. */
export const ADMINISTRATORS = "administrators";

/**
 * The classes of readers under which a package is listed. Whoever passes `mayRead`, now or after an embargo, is in one
 * of them or holds a read link for it.
 */
export function readerClassesOf({ owner, visibility, group }: Access & { owner: string }): string[] {
  const classes = [ADMINISTRATORS, `user#${owner}`];
  if (visibility === "public") classes.push("public");
  if (visibility === "group") classes.push(`group#${group}`);
  return classes;
}

/** The classes of readers that a caller is in. */
export function readerClassesWith({ admin, name, groups }: Caller): string[] {
  return admin ? [ADMINISTRATORS] : ["public", `user#${name}`, ...groups.map((group) => `group#${group}`)];
}

export function isMember(caller: Pick<Caller, "groups">, group: string | undefined): boolean {
  return group !== undefined && caller.groups.includes(group);
}

/** Whether the holder of a grant includes the caller. An invitee writes with the sponsor's rights. */
export function mayWriteUnder(caller: Caller, grant: Grant): boolean {
  return caller.admin || grant.user === (caller.sponsor ?? caller.name) || isMember(caller, grant.group);
}

/** Recalls cost money, so without an account they are the operator's choice. */
export function admitRecall(caller: Caller, settings: { anonymousRecalls: boolean }): void {
  if (isUser(caller) || settings.anonymousRecalls) return;
  const code = caller.kind === "anonymous" ? "unauthenticated" : "forbidden";
  throw new FirnError(
    code,
    "A recall costs money, so this archive needs an account for it. Sign in, or ask the package's owner.",
  );
}

/** A private catalog lists what its owner may read, so it is the owner's alone. */
export function mayReadCatalog(caller: Caller, catalog: { owner: string; public: boolean }): boolean {
  return catalog.public || mayManage(caller, catalog);
}
