/**
 * An archive has a random id, kept in its bucket, its table and its second copy, so that parts of two archives are never
 * served together. Format 1 had none: there the parts must agree on the journal, and then get one.
 */

import { randomUUID } from "node:crypto";
import { z } from "zod";
import { FirnError, hasCode } from "../../../shared/errors.ts";
import { firstKey, putDocument, readDocument } from "../../stores/documents.ts";
import type { ObjectStore } from "../../stores/object-store.ts";
import { getRow, LOST_RACE, untilWon, upsert } from "../../stores/rows.ts";
import { keyIn, partition } from "../../stores/schema.ts";
import { idOfKey, PACKAGES_PREFIX, tombstoneKey } from "../format/keys.ts";
import { storedPackage } from "../format/stored-package.ts";
import { AUDIT_TRAIL } from "../journal/audit-trail.ts";
import { markBehind } from "../journal/behind.ts";
import { journalPosition } from "../journal/journal.ts";
import { entryName, entryNumbers, journalKey, readEntry } from "../journal/stored-entries.ts";
import type { Service } from "../service.ts";

export const IDENTITY_KEY = "archive.json";
export const IDENTITY = partition("settings").row<string>("archive");

const Identity = z.object({ id: z.uuid() });

const RECOVERY = "See docs/recovery.md.";

function foreignTable(): FirnError {
  return new FirnError(
    "conflict",
    "The table and the bucket belong to different archives, so Firn will not use them together.\n" +
      "If the bucket is the wrong one or is not mounted, put the right one in place. If it is the right one, start with " +
      `an empty table (in a data folder, move table.db* away), and Firn fills that from the bucket. ${RECOVERY}`,
  );
}

function foreignCopy(): FirnError {
  return new FirnError(
    "conflict",
    "The second copy belongs to another archive than the bucket, so Firn will not use them together.\n" +
      "If the bucket is not mounted, mount it. If it is lost, fill it with the second copy's objects. " +
      `For a new archive, give the second copy an empty place of its own. ${RECOVERY}`,
  );
}

/** The id in a store. `null` if the object is damaged, and undefined if there is none. */
async function idIn(store: ObjectStore): Promise<string | null | undefined> {
  try {
    return (await readDocument(store, IDENTITY_KEY, Identity)).id;
  } catch (error) {
    if (error instanceof SyntaxError) return null;
    if (hasCode(error, "not-found")) return undefined;
    throw error;
  }
}

/** Whether the bucket's entry of this number is the one that the table has applied. Undefined if either lacks it. */
async function tableAgreesOn(service: Service, number: number): Promise<boolean | undefined> {
  const [event, stored] = await Promise.all([
    getRow(service.table, keyIn(AUDIT_TRAIL, entryName(number))),
    readEntry(service, number),
  ]);
  return event && stored.is === "sound" ? event.value.at === stored.entry.at : undefined;
}

/** For a second copy or a bucket without an id: whether the first things in the copy are in the bucket too. */
async function copyAgrees(service: Service, mirror: ObjectStore): Promise<boolean> {
  const { objects } = service;
  const [ours, theirs] = await Promise.all([readEntry(service, 1), readEntry(service, 1, mirror)]);
  if (ours.is !== "lost" && theirs.is !== "lost") return ours.entry.nonce === theirs.entry.nonce;
  const id = idOfKey((await firstKey(mirror, PACKAGES_PREFIX)) ?? "");
  if (id === undefined) return theirs.is === "lost";
  const [original, copy] = await Promise.all([storedPackage(objects, id), storedPackage(mirror, id)]);
  if (typeof original === "object" && typeof copy === "object") return original.sealedAt === copy.sealedAt;
  return original !== undefined || (await objects.head({ key: tombstoneKey(id) })) !== undefined;
}

/** False if another process wrote one first. */
async function writeId(store: ObjectStore, found: null | undefined, id: string): Promise<boolean> {
  try {
    await putDocument(store, IDENTITY_KEY, { id }, { ifAbsent: found === undefined });
    return true;
  } catch (error) {
    if (hasCode(error, "conflict")) return false;
    throw error;
  }
}

/**
 * Fails with `conflict`, having written nothing, unless the bucket, the table and the second copy are of one archive.
 * The second copy is given only by those who are about to use it, since on AWS only the worker can reach it.
 * Gives the id to those that lack it. Once all have it, this reads one row and one small object from each store.
 */
export function confirmIdentity(service: Service, mirror?: ObjectStore): Promise<void> {
  const { table, objects } = service;
  return untilWon(async () => {
    const [row, inBucket, inCopy] = await Promise.all([getRow(table, IDENTITY), idIn(objects), mirror && idIn(mirror)]);
    if (inBucket && inBucket === row?.value && (!mirror || inCopy === inBucket)) return undefined;

    // A table that has seen no change holds nothing of any archive.
    const { applied } = await journalPosition(table);
    const inTable = applied > 0 ? row?.value : undefined;
    if (inTable && inBucket && inTable !== inBucket) throw foreignTable();
    const isUnproven = applied > 0 && !(inTable && inBucket);
    if (isUnproven && !((await tableAgreesOn(service, applied)) ?? (await tableAgreesOn(service, 1))))
      throw foreignTable();

    const known = inBucket ?? inTable;
    if (mirror && !(known && inCopy ? known === inCopy : await copyAgrees(service, mirror))) throw foreignCopy();

    const id = known ?? inCopy ?? randomUUID();
    if (!inBucket && !(await writeId(objects, inBucket as null | undefined, id))) return LOST_RACE;
    if (mirror && !inCopy && !(await writeId(mirror, inCopy as null | undefined, id))) return LOST_RACE;
    if (row?.value === id) return undefined;
    // Following the journal would show this too, unless that is lost as well.
    const unknown = applied === 0 ? await firstSealedKey(service) : undefined;
    const writes = [upsert(IDENTITY, row, id), ...(unknown ? [markBehind(unknown)] : [])];
    return (await table.transact(writes)) ? undefined : LOST_RACE;
  });
}

/** The first package.json or tombstone in the bucket. Only the volumes of unfinished uploads can come before it. */
async function firstSealedKey({ objects }: Service): Promise<string | undefined> {
  for await (const key of objects.list(PACKAGES_PREFIX)) if (/\/(package|tombstone)\.json$/.test(key)) return key;
  return undefined;
}

/** Copies of one archive have its id, so a backup that was put back is told by its journal. */
export async function confirmOneHistory(service: Service, mirror?: ObjectStore): Promise<void> {
  const { table, objects, log } = service;
  const { applied } = await journalPosition(table);
  const agrees = applied === 0 || (await tableAgreesOn(service, applied));
  if (agrees === false) throw foreignTable();
  if (!agrees && !(await objects.head({ key: journalKey(applied) })))
    log.error("the bucket lacks the last journal entry that the table has seen; run `firn admin check`", { applied });
  if (!mirror) return;

  for await (const number of entryNumbers(mirror, applied)) {
    if (await objects.head({ key: journalKey(number) })) continue;
    throw new FirnError(
      "conflict",
      `The second copy has changes that the bucket lacks, such as ${journalKey(number)}, so the bucket is an old backup.\n` +
        `Copy the objects that it lacks from the second copy, and start again. ${RECOVERY}`,
    );
  }
}
