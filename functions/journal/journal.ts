/**
 * The journal holds all that must last and is not in a package.json. An entry is an object in the bucket, written only
 * if its number is free, which orders all writers. The table follows it, and remembers how far it has come.
 */

import { hasCode } from "../../shared/errors.ts";
import { type Service, timestamp } from "../service.ts";
import { putDocument, readDocument } from "../stores/documents.ts";
import type { ObjectStore } from "../stores/object-store.ts";
import { getRow, LOST_RACE, type RowKey, randomName, untilWon, upsert } from "../stores/rows.ts";
import type { Table } from "../stores/table.ts";
import { entryName, writesFor } from "./apply.ts";
import type { Change, JournalEntry } from "./changes.ts";

export const JOURNAL_PREFIX = "journal/";

export interface JournalPosition {
  /** The last entry that the table reflects. */
  applied: number;
  /** The last entry that was missing or could not be read, if any was. */
  lost?: number;
  /** More entries are known to follow, so a token that the table shows as valid may have been revoked. */
  behind?: boolean;
}

export const POSITION: RowKey<JournalPosition> = { pk: "journal", sk: "position" };

/** A thousand to a folder, so that listing the newest stays cheap on disk too. */
export const journalKey = (number: number): string =>
  `${JOURNAL_PREFIX}${entryName(number).slice(0, 9)}/${entryName(number)}.json`;

export async function journalPosition(table: Table): Promise<JournalPosition> {
  return (await getRow(table, POSITION))?.value ?? { applied: 0 };
}

async function readEntry(objects: ObjectStore, number: number): Promise<JournalEntry | undefined> {
  try {
    const entry = await readDocument<JournalEntry>(objects, journalKey(number));
    return entry?.number === number && entry.change ? entry : undefined;
  } catch (error) {
    if (error instanceof SyntaxError) return undefined;
    throw error;
  }
}

/** Without an entry, notes that it is lost. Does nothing if the table is already past that number. */
function apply(service: Service, number: number, entry: JournalEntry | undefined, behind?: boolean): Promise<void> {
  const { table } = service;
  return untilWon(async () => {
    const row = await getRow(table, POSITION);
    const { applied = 0, lost } = row?.value ?? {};
    if (applied >= number) return undefined;
    const missing = entry ? (applied < number - 1 ? number - 1 : undefined) : number;
    if (missing) service.log.error("journal entry lost", { number: missing });
    const position = upsert(POSITION, row, { applied: number, lost: missing ?? lost, behind });
    return (await table.transact([position, ...(entry ? await writesFor(table, entry) : [])])) ? undefined : LOST_RACE;
  });
}

/** Applies the entries that the table lacks, and returns the last one's number; undefined if it was told to stop. */
export async function catchUp(service: Service, stop: () => boolean = () => false): Promise<number | undefined> {
  const { applied } = await journalPosition(service.table);
  let last: number | undefined;
  for await (const key of service.objects.list(JOURNAL_PREFIX, journalKey(applied))) {
    const number = Number(/(\d{12})\.json$/.exec(key)?.[1]);
    if (key !== journalKey(number)) continue;
    if (last) await apply(service, last, await readEntry(service.objects, last), true);
    if (last && stop()) return undefined;
    last = number;
  }
  if (last) await apply(service, last, await readEntry(service.objects, last));
  return last ?? applied;
}

/**
 * Makes a lasting change. `decide` sees a table that reflects every earlier entry, and runs again if another writer
 * gets in first, so what it checks still holds when its change is made. It returns undefined if there is nothing to do.
 */
export function record(service: Service, actor: string, decide: () => Promise<Change | undefined>): Promise<void> {
  return untilWon(async () => {
    const number = ((await catchUp(service)) ?? 0) + 1;
    const change = await decide();
    if (!change) return undefined;
    const entry: JournalEntry = { number, at: timestamp(service), actor, nonce: randomName(), change };
    try {
      await putDocument(service.objects, journalKey(number), entry, { ifAbsent: true });
    } catch (error) {
      if (!hasCode(error, "conflict")) throw error;
      if ((await readEntry(service.objects, number))?.nonce !== entry.nonce) return LOST_RACE;
    }
    return apply(service, number, entry);
  });
}

/** For the sweep: finishes a change whose writer was killed between the bucket and the table. */
export async function followJournal(service: Service): Promise<void> {
  const endAt = Date.now() + 10_000;
  await catchUp(service, () => Date.now() > endAt);
}
