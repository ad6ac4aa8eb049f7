/** What the bucket says about a package that is about to lose objects. */

import type { Tombstone } from "../../../shared/api/packages.ts";
import { FirnError } from "../../../shared/errors.ts";
import { inParallel } from "../../../shared/parallel.ts";
import { getRow } from "../../stores/rows.ts";
import { packageFileKey, tombstoneKey } from "../format/keys.ts";
import { storedPackage } from "../format/stored-package.ts";
import { markBehind } from "../journal/behind.ts";
import { isOfKind } from "../journal/entry-kind.ts";
import { journalPosition } from "../journal/journal.ts";
import { readEntry } from "../journal/stored-entries.ts";
import { PACKAGE_ENTRIES } from "../packages/entries.ts";
import { getHead, historyOfPackage } from "../packages/heads.ts";
import { borrowersOf, idKeyIn } from "../packages/records.ts";
import { type Service, timestamp } from "../service.ts";
import { type JournalSummary, keepSummary, reusableSummary } from "./journal-summary.ts";

const ENTRIES_AT_ONCE = 32;

/** By its package.json or tombstone or, should those be lost, by the journal. The table must have followed that. */
export async function wasSealed({ table, objects }: Service, id: string): Promise<boolean> {
  const keys = [packageFileKey(id, "package.json"), tombstoneKey(id)];
  const [history, ...traces] = await Promise.all([
    historyOfPackage(table, id),
    ...keys.map((key) => objects.head({ key })),
  ]);
  return history.length > 0 || traces.some(Boolean);
}

/** The number of the package's first entry of a type. The table says where to look, and the bucket must agree. */
async function findEntry(service: Service, id: string, type: "archived" | "deleted"): Promise<number | undefined> {
  const number = (await historyOfPackage(service.table, id)).find(({ change }) => change.type === type)?.number;
  const stored = number === undefined ? undefined : await readEntry(service, number);
  const change = stored?.is === "sound" && isOfKind(PACKAGE_ENTRIES, stored.entry) ? stored.entry.change : undefined;
  return change?.type === type && change.package === id ? number : undefined;
}

async function isDeleted(service: Service, id: string): Promise<boolean> {
  return !!(await findEntry(service, id, "deleted")) || !!(await service.objects.head({ key: tombstoneKey(id) }));
}

function refuseIfRetained(service: Service, id: string, keepUntil: string | undefined): void {
  if (keepUntil && keepUntil > timestamp(service))
    throw new FirnError("retained", `The bucket says that ${id} must be kept until ${keepUntil}, so its bytes stay.`);
}

/** Whether a package that has no sound package.json in the bucket uses the lender's volumes, or may. */
async function mayBorrow(
  service: Service,
  id: string,
  sealedBy: string,
  lender: Tombstone,
  document: "unreadable" | undefined,
): Promise<boolean> {
  const copy = service.mirror && (await storedPackage(service.mirror, id));
  if (typeof copy === "object") return copy.borrowsFrom.includes(lender.id);
  const head = (await getHead(service.table, id))?.value;
  if (head?.is === "package") return head.borrowsFrom.includes(lender.id);
  // The seal may have been cut off before it wrote package.json.
  if (!document) return false;
  // Nothing says what it borrows. One damaged file must not stop everyone's deletions, so only its owner's wait.
  return sealedBy === lender.owner;
}

/** Fails if a journal entry speaks against removing the lender. Notes in `read` what it says about any other package. */
async function checkEntry(service: Service, lender: Tombstone, number: number, read: JournalSummary): Promise<void> {
  const stored = await readEntry(service, number);
  if (stored.is !== "sound") read.doubtful.push(number);
  if (stored.is !== "sound" || !isOfKind(PACKAGE_ENTRIES, stored.entry)) return;
  const { actor, change } = stored.entry;
  const id = change.package;
  if (change.type === "retained" && change.keepUntil > timestamp(service)) read.needed.add(id);
  if (change.type === "retained" && id === lender.id) refuseIfRetained(service, id, change.keepUntil);
  if (change.type !== "archived") return;
  const document = await storedPackage(service.objects, id);
  if (typeof document === "object") {
    for (const other of document.borrowsFrom) read.needed.add(other);
    if (document.borrowsFrom.includes(lender.id) && !(await isDeleted(service, id)))
      await refuseForBorrower(service, lender, id);
  } else if (!(await isDeleted(service, id))) {
    read.doubtful.push(number);
    if (await mayBorrow(service, id, actor, lender, document)) await refuseForBorrower(service, lender, id);
  }
}

async function refuseForBorrower(service: Service, lender: Tombstone, id: string): Promise<never> {
  const isKnown = await getRow(service.table, idKeyIn(borrowersOf(lender.id), id));
  if (!isKnown) await service.table.transact([markBehind(id)]);
  service.log.error("a deleted package is still borrowed from", { package: lender.id, borrower: id });
  throw new FirnError(
    "in-use",
    `${lender.id} is deleted, but its bytes stay, since the bucket shows a later package that uses them.\n` +
      "An administrator can see which with `firn admin check`.",
  );
}

/**
 * Fails unless the bucket shows that a package is deleted, is not under retention, and lends to no other. Only a later
 * package can borrow, so this reads the journal from the package's seal on, and the package.json of each seal in it.
 * It passes over what the last such proof has read, if nothing there was about this package.
 */
export async function proveUnneeded(
  service: Service,
  tombstone: Tombstone,
  after: number | undefined,
  stop: () => boolean,
): Promise<{ checked: number; done: boolean }> {
  const { id } = tombstone;
  if (!(await isDeleted(service, id)))
    throw new FirnError("conflict", `The bucket's journal does not show that ${id} was deleted, so its bytes stay.`);
  const document = await storedPackage(service.objects, id);
  if (typeof document === "object") refuseIfRetained(service, id, document.keepUntil);

  const { applied } = await journalPosition(service.table);
  let checked = after ?? (await findEntry(service, id, "archived")) ?? 0;
  const earlier = await reusableSummary(service, id, applied);
  const read: JournalSummary = { after: checked, needed: new Set(), doubtful: [] };
  const check = (numbers: number[]): Promise<void> =>
    inParallel(numbers, ENTRIES_AT_ONCE, (number) => checkEntry(service, tombstone, number, read));
  while (checked < applied) {
    if (earlier && checked >= earlier.after && checked < earlier.last) {
      await check(earlier.doubtful.filter((number) => number > checked));
      for (const other of earlier.needed) read.needed.add(other);
      checked = earlier.last;
    } else {
      const end = earlier && checked < earlier.after ? earlier.after : applied;
      const numbers = Array.from({ length: Math.min(ENTRIES_AT_ONCE, end - checked) }, (_, at) => checked + 1 + at);
      await check(numbers);
      checked += numbers.length;
    }
    if (stop()) break;
  }
  if (checked === applied) await keepSummary(service, read, applied);
  return { checked, done: checked >= applied };
}
