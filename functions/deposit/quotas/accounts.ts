/** Who is limited, to what, and how a refusal reads. */

import { FirnError } from "../../../shared/errors.ts";
import { MiB } from "../../../shared/limits.ts";
import { formatCount, formatSize } from "../../../shared/units.ts";
import { GROUPS } from "../../core/access/records.ts";
import { getUser } from "../../core/access/users.ts";
import type { UploadRecord } from "../../core/packages/records.ts";
import { getRow } from "../../stores/rows.ts";
import { keyIn } from "../../stores/schema.ts";
import type { Table } from "../../stores/table.ts";
import { type Amounts, type Measure, type QuotaLedger, sumOf } from "./records.ts";

export interface Account {
  kind: "user" | "group" | "invitation";
  name: string;
  /** The quota, or the invitation's size. */
  bytes: number;
  /** Set on an inviter's accounts: a refusal must not tell the invitee their quota or how much of it is used. */
  hidden?: boolean;
}

/** Lets even the smallest limit take some tens of thousands of tiny files. */
const OVERHEAD_BYTES = 64 * MiB;
/** Unfinished uploads at a time. Each has a reservation, and all of those must fit in the ledger's one row. */
const MAX_UPLOADS = { invitation: 10, user: 100, group: 500 };
const MAX_DEPOSITS = 1000;
const MIN_VOLUMES = 1000;

export function limitsOf({ kind, bytes }: Account): Amounts {
  const overhead = OVERHEAD_BYTES + Math.floor(bytes / 4);
  const volumes = MIN_VOLUMES + Math.floor(bytes / (64 * MiB));
  const common = { listed: overhead, volumes, uploads: MAX_UPLOADS[kind] };
  return kind === "invitation"
    ? { ...common, content: bytes, stored: bytes + overhead, packages: MAX_DEPOSITS }
    : { ...common, stored: bytes };
}

/** The accounts of this user and this group, leaving out any that has no quota. */
export async function limitedAmong(table: Table, names: { user?: string; group?: string }): Promise<Account[]> {
  const [user, group] = await Promise.all([
    names.user === undefined ? undefined : getUser(table, names.user),
    names.group === undefined ? undefined : getRow(table, keyIn(GROUPS, names.group)),
  ]);
  const accounts: Account[] = [];
  if (user?.quota !== undefined) accounts.push({ kind: "user", name: user.name, bytes: user.quota });
  if (group?.value.quota !== undefined)
    accounts.push({ kind: "group", name: group.value.name, bytes: group.value.quota });
  return accounts;
}

/** The limited accounts that an upload counts against. */
export async function accountsOf(table: Table, { owner, sponsor, access, caller }: UploadRecord): Promise<Account[]> {
  const limited = await limitedAmong(table, { user: sponsor ?? owner, group: access.group });
  if (!caller.invitation) return limited;
  return [
    { kind: "invitation", name: owner, bytes: caller.invitation.maxBytes },
    ...limited.map((account) => ({ ...account, hidden: true })),
  ];
}

const FORMAT_MEASURE: Record<Measure, (count: number) => string> = {
  stored: formatSize,
  content: (bytes) => `${formatSize(bytes)} of files`,
  listed: (bytes) => `${formatSize(bytes)} of unfinished entry lists`,
  volumes: (count) => formatCount(count, "unfinished volume"),
  uploads: (count) => formatCount(count, "unfinished upload"),
  packages: (count) => formatCount(count, "package"),
};

function adviceFor({ kind }: Account, measure: Measure, others: QuotaLedger): string {
  const unfinished = others.claims.filter((reservation) => reservation.serial).map((reservation) => reservation.id);
  if (kind !== "invitation") {
    return measure === "stored"
      ? "Delete packages, abort unfinished uploads (`firn uploads`), or ask an administrator for a larger quota."
      : "Finish or abort uploads (`firn uploads`), or archive fewer files at a time.";
  }
  const tar = measure === "stored" ? "That includes tar's headers. " : "";
  const abort = unfinished.length > 0 ? ` \`firn uploads abort ID\` frees the room of ${unfinished.join(", ")}.` : "";
  return `${tar}Send less, or ask for another invitation.${abort}`;
}

/** `others` is the ledger without the reservation that is refused. */
export function overLimit(account: Account, measure: Measure, needed: number, others: QuotaLedger): FirnError {
  if (account.hidden)
    return new FirnError("over-budget", "The one who invited you has no room left for this. Please tell them.");
  const { kind, name } = account;
  const limit = limitsOf(account)[measure] ?? 0;
  const pending = sumOf(others.claims.map((reservation) => reservation.load))[measure] ?? 0;
  const used = (others.held[measure] ?? 0) + pending;
  const format = FORMAT_MEASURE[measure];
  const whose =
    kind === "invitation" ? "This invitation" : `The quota of ${kind === "group" ? "the group " : ""}${name}`;
  const unfinished = pending > 0 && measure === "stored" ? ` (${format(pending)} by unfinished uploads)` : "";
  return new FirnError(
    "over-budget",
    `${whose} allows ${format(limit)}. Already taken: ${format(used)}${unfinished}. This needs at least ${format(needed)}.\n` +
      adviceFor(account, measure, others),
    { facts: { account: { kind, name }, measure, limit, used, needed } },
  );
}
