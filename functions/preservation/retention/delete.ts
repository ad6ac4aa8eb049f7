/** Deleting a package: what forbids it, what it would cost, and the journal entry. purge.ts then removes the bytes. */

import type { DeletionPreview } from "../../../shared/api/keeping.ts";
import { FirnError, hasCode } from "../../../shared/errors.ts";
import { GiB } from "../../../shared/limits.ts";
import { DAY_MS } from "../../../shared/units.ts";
import { type Caller, mayManage, mayRead } from "../../core/access/policy.ts";
import { confirmIdentity } from "../../core/identity/identity.ts";
import type { JobRecord } from "../../core/jobs/job.ts";
import { isBehind, tableBehindError } from "../../core/journal/behind.ts";
import { journalPosition, record } from "../../core/journal/journal.ts";
import { entriesSetAside } from "../../core/journal/set-aside.ts";
import type { PackageChange } from "../../core/packages/changes.ts";
import { headWrites } from "../../core/packages/entries.ts";
import { borrowingHeads, getHead, historyOfPackage, manageablePackage } from "../../core/packages/heads.ts";
import { linkingPackages } from "../../core/packages/links.ts";
import { isRebuilding, isRebuildingByItself } from "../../core/packages/rebuild-state.ts";
import { type PackageRecord, volumesOf } from "../../core/packages/records.ts";
import { type Service, timestamp } from "../../core/service.ts";
import { MINIMUM_DAYS, pricesWith } from "../../core/settings/prices.ts";
import { LOST_RACE, randomName, scanRows, untilWon } from "../../stores/rows.ts";
import type { Table } from "../../stores/table.ts";
import { startPurge } from "./purge.ts";

const MAX_NAMED = 20;

/** The number of a lost journal entry that came after the package's seal, and so may have given it a keep-until date. */
async function lostEntrySince(table: Table, id: string): Promise<number | undefined> {
  const { lost } = await journalPosition(table);
  if (!lost) return undefined;
  const seal = (await historyOfPackage(table, id)).find(({ change }) => change.type === "archived");
  return (seal?.number ?? 0) < lost ? lost : undefined;
}

/** Why the package cannot be deleted once those in `gone` are, or undefined if it can. */
async function refusal(
  service: Service,
  caller: Caller,
  pack: PackageRecord,
  gone?: Set<string>,
): Promise<FirnError | undefined> {
  if (pack.keepUntil && pack.keepUntil > timestamp(service)) {
    return new FirnError("retained", `${pack.id} must be kept until ${pack.keepUntil}, so it cannot be deleted.`);
  }
  if (await isRebuildingByItself(service.table)) return tableBehindError("so nothing can be deleted yet");
  if (await isRebuilding(service.table)) {
    return new FirnError(
      "conflict",
      "Nothing can be deleted until `firn admin rebuild` has finished, since it finds out who borrows what.",
    );
  }
  const doubt = (await entriesSetAside(service.table, pack.id)).find(({ dismissed }) => !dismissed);
  if (doubt) {
    return new FirnError(
      "conflict",
      `${pack.id} cannot be deleted: entry ${doubt.number} of the journal, which is about it, could not be applied.\n` +
        "Ask an administrator to look at `firn admin check`.",
    );
  }
  // A lost entry may never come back, so an administrator may delete in spite of it.
  const lost = caller.admin ? undefined : await lostEntrySince(service.table, pack.id);
  if (lost) {
    return new FirnError(
      "conflict",
      `${pack.id} cannot be deleted: entry ${lost} of the journal is lost, and may have said that it must be kept.\n` +
        "Ask an administrator to delete it.",
    );
  }
  // An update borrows its unchanged files from this package's volumes; see deposit/uploads/borrowing.ts.
  const names: string[] = [];
  for await (const head of borrowingHeads(service.table, pack.id, gone)) {
    if (head?.is === "upload" && mayManage(caller, head)) names.push(`the unfinished upload ${head.id}`);
    else names.push(head?.is === "package" && mayRead(caller, head) ? head.id : "a restricted package");
    if (names.length === MAX_NAMED) break;
  }
  if (names.length === 0) return undefined;
  return new FirnError(
    "in-use",
    `${pack.id} holds bytes that are used by ${names.join(", ")}.\nDelete or abort that first. ` +
      "To keep only the newest files, run `firn archive --full`, and delete all versions before that one.",
  );
}

/** What S3 charges for deleting cold objects before their class's minimum storage time is over. */
async function earlyDeletionUsd(service: Service, pack: PackageRecord): Promise<number> {
  const prices = pricesWith(service.settings.prices);
  let usd = 0;
  for await (const rows of scanRows(service.table, volumesOf(pack.id), { limit: 1000 })) {
    for (const { value } of rows) {
      const since = value.state === "verified" ? (value.storage?.coldSince ?? value.storage?.markedAt) : undefined;
      if (value.state !== "verified" || !since) continue;
      const coldClass = value.storage?.coldClass ?? service.settings.coldClass;
      const daysLeft = MINIMUM_DAYS[coldClass] - (service.now() - Date.parse(since)) / DAY_MS;
      usd += (value.mirror ? 2 : 1) * (value.size / GiB) * prices[coldClass].perGbMonth * (Math.max(daysLeft, 0) / 30);
    }
  }
  return usd;
}

/** `after` are the ids of packages that the caller means to delete first. */
export async function previewDeletion(
  service: Service,
  caller: Caller,
  id: string,
  after: string[] = [],
): Promise<DeletionPreview> {
  const pack = await manageablePackage(service.table, caller, id);
  const gone = new Set(after);
  const linkedFrom: string[] = [];
  for await (const other of linkingPackages(service.table, pack.id)) {
    if (other.owner === pack.owner && mayRead(caller, other) && !gone.has(other.id)) linkedFrom.push(other.id);
    if (linkedFrom.length === MAX_NAMED) break;
  }
  const why = await refusal(service, caller, pack, gone);
  return {
    refusal: why && { code: why.code, message: why.message },
    linkedFrom,
    earlyDeletionUsd: await earlyDeletionUsd(service, pack),
  };
}

function setClosing(service: Service, id: string, next: (closing?: string) => string | undefined): Promise<void> {
  const { table } = service;
  return untilWon(async () => {
    const row = await getHead(table, id);
    if (row?.value.is !== "package") return undefined;
    const writes = await headWrites(service, row, { ...row.value, closing: next(row.value.closing) });
    return (await table.transact(writes)) ? undefined : LOST_RACE;
  });
}

/**
 * An upload that borrows from a package says so in the table, not in the journal, so the journal cannot order it
 * against a deletion. The package is therefore first closed to new borrowers, and then those that it has are counted.
 * If this is killed in between, the package stays whole, and its files are merely sent again by the next update.
 */
export async function deletePackage(service: Service, caller: Caller, id: string, reason?: string): Promise<JobRecord> {
  const { table } = service;
  await confirmIdentity(service);
  const head = (await getHead(table, id))?.value;
  if (head?.is === "tombstone" && mayManage(caller, head)) return startPurge(service, head);
  const found = await manageablePackage(table, caller, id);
  const mark = randomName();
  try {
    await record<PackageChange>(service, caller.name, async () => {
      if (await isBehind(table)) throw tableBehindError("so nothing can be deleted yet");
      await setClosing(service, id, () => mark);
      const pack = await manageablePackage(table, caller, id);
      const why = await refusal(service, caller, pack);
      if (why) throw why;
      const { owner, visibility, group, embargoUntil, folder, sealedAt, description, links } = pack;
      const tombstone = {
        id: pack.id,
        owner,
        visibility,
        group,
        embargoUntil,
        folder,
        sealedAt,
        description,
        links,
        deletedAt: timestamp(service),
        deletedBy: caller.name,
        reason,
      };
      return { type: "deleted", package: pack.id, tombstone, source: pack.source };
    });
  } catch (error) {
    // An earlier call's entry was in the bucket, and has only now reached the table.
    if (hasCode(error, "deleted")) return startPurge(service, found);
    // After any other failure the entry may be in the bucket, so the package must stay closed.
    const refused = error instanceof FirnError && ["retained", "in-use", "conflict", "too-large"].includes(error.code);
    if (refused) await setClosing(service, id, (closing) => (closing === mark ? undefined : closing));
    throw error;
  }
  return startPurge(service, found);
}
