/**
 * Nobody can delete a package that is under retention, nor one that it borrows from, directly or through others. Their
 * owners' and groups' quotas stay charged until then, so only those themselves, or an administrator, may bring that about.
 */

import { FirnError } from "../../../shared/errors.ts";
import { compareText } from "../../../shared/names/paths.ts";
import { getRows, scanRows } from "../../stores/rows.ts";
import type { Table } from "../../stores/table.ts";
import { type Caller, isMember, mayRead } from "../access/policy.ts";
import { getPackages } from "../packages/heads.ts";
import { borrowersOf, headKey, type PackageRecord, type UploadRecord } from "../packages/records.ts";
import { digestOfIds, getSummaryRecords, type SummaryRecord, summaryOf } from "../packages/summaries.ts";
import type { Service } from "../service.ts";
import { timestamp } from "../service.ts";

/** The package, and every package and upload that would have to go before it could be deleted. */
async function* withBorrowers(table: Table, pack: PackageRecord): AsyncGenerator<PackageRecord | UploadRecord> {
  yield pack;
  // A Set's iterator also visits what is added on the way.
  const ids = new Set([pack.id]);
  for (const id of ids) {
    for await (const borrowers of scanRows(table, borrowersOf(id))) {
      const unseen = borrowers.map(({ value }) => value).filter((borrower) => !ids.has(borrower));
      for (const row of await getRows(table, unseen.map(headKey))) {
        if (!row || row.value.is === "tombstone") continue;
        ids.add(row.value.id);
        yield row.value;
      }
    }
  }
}

/**
 * These packages, and every package that cannot be deleted while one of them exists. The newest is taken first, since a
 * version mostly borrows from just the older ones that are still waiting. Its summary shows that, and spares its head.
 */
async function* withLenders(table: Table, packages: SummaryRecord[]): AsyncGenerator<SummaryRecord> {
  const seen = new Set<string>();
  const waiting: SummaryRecord[] = [];
  let waitingDigest = 0n;
  const add = (found: SummaryRecord[]): void => {
    for (const pack of found) {
      seen.add(pack.id);
      waiting.push(pack);
      waitingDigest += digestOfIds([pack.id]);
    }
    waiting.sort((a, b) => compareText(a.sealedAt, b.sealedAt));
  };
  add(packages);
  for (let pack = waiting.pop(); pack; pack = waiting.pop()) {
    yield pack;
    waitingDigest -= digestOfIds([pack.id]);
    const lendersDigest = BigInt(`0x${pack.lenders}`);
    if (lendersDigest === 0n || lendersDigest === waitingDigest) continue;
    const [head] = await getPackages(table, [pack.id]);
    const unseen = (head?.borrowsFrom ?? []).filter((id) => !seen.has(id));
    if (unseen.length > 0) add(await getSummaryRecords(table, unseen));
  }
}

/** Refuses to give away a package that its new owner could not delete because of a keep-until date. */
export async function checkMayHandOver(table: Table, caller: Caller, pack: PackageRecord): Promise<void> {
  if (caller.admin) return;
  for await (const holder of withBorrowers(table, pack)) {
    if (!holder.keepUntil || holder.keepUntil <= caller.at) continue;
    const isKnown = holder.is === "package" ? mayRead(caller, holder) : holder.owner === caller.name;
    const why =
      holder === pack
        ? `is kept until ${holder.keepUntil}`
        : `holds bytes that ${isKnown ? holder.id : "a restricted package"} needs, which is under retention`;
    throw new FirnError(
      "forbidden",
      `${pack.id} ${why}, so a new owner could not delete it.\nAsk an administrator to hand it on.`,
    );
  }
}

/** The first package that keeping these until then would hold for longer on a quota that the caller has no say in. */
export async function keptAtOthersCost(
  table: Table,
  caller: Caller,
  packages: SummaryRecord[],
  until: string,
): Promise<SummaryRecord | undefined> {
  if (caller.admin) return undefined;
  for await (const held of withLenders(table, packages)) {
    const isOwnQuota = held.owner === caller.name && (held.group === undefined || isMember(caller, held.group));
    if (!isOwnQuota && (held.keepUntil ?? "") < until) return held;
  }
  return undefined;
}

export async function checkMayRetain(table: Table, caller: Caller, pack: PackageRecord, until: string): Promise<void> {
  const held = await keptAtOthersCost(table, caller, [summaryOf(pack)], until);
  if (!held) return;
  const subject =
    held.id === pack.id
      ? pack.id
      : `${pack.id} needs bytes of ${mayRead(caller, held) ? held.id : "a restricted package"}, which`;
  const problem =
    held.owner === caller.name
      ? `counts against the quota of the group ${held.group}, and you are not in that group.\nTake it out of the group`
      : "counts against someone else's quota.\nAsk its owner to keep it as long";
  throw new FirnError("forbidden", `${subject} ${problem}, or ask an administrator to set the date.`);
}

export function checkKeepUntil(service: Service, keepUntil: string | undefined): void {
  if (keepUntil && keepUntil <= timestamp(service))
    throw new FirnError("invalid", `The keep-until date ${keepUntil} has passed.`);
}
