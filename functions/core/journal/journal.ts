/**
 * The journal holds all that must last and is not in a package.json. An entry is an object in the bucket, written only
 * if its number is free, which orders all writers. The table follows it, and remembers how far it has come.
 */

import { FirnError, hasCode } from "../../../shared/errors.ts";
import { putDocument } from "../../stores/documents.ts";
import { getRow, LOST_RACE, put, randomName, replace, untilWon, upsert } from "../../stores/rows.ts";
import { keyIn, partition } from "../../stores/schema.ts";
import { TABLE_LIMITS, type Table, type Write } from "../../stores/table.ts";
import { encodeTransaction } from "../../stores/table-encoding.ts";
import { type Service, timestamp } from "../service.ts";
import { AUDIT_TRAIL, auditEventOf } from "./audit-trail.ts";
import { markBehind } from "./behind.ts";
import type { Change, EntryKind, JournalEntry } from "./entry-kind.ts";
import { kindOfChange } from "./entry-kind.ts";
import { lossState } from "./losses.ts";
import type { Dismissal } from "./set-aside.ts";
import { SET_ASIDE, type SetAside, writesToSetAside } from "./set-aside.ts";
import {
  entryName,
  entryNumbers,
  journalKey,
  readEntry,
  type StoredJournalEntry,
  schemaProblem,
} from "./stored-entries.ts";
import { areWritersWaiting, inTurn } from "./turns.ts";

export interface JournalPosition {
  /** The last entry that the table reflects. */
  applied: number;
  /** The last entry that was missing or could not be read, if any was. */
  lost?: number;
  /** More entries are known to follow, so a token that the table shows as valid may have been revoked. */
  behind?: boolean;
  /** An entry that was written while the table was behind. The table stays behind until it has applied that one. */
  awaited?: number;
}

/** Stands in for a table that is behind the journal, for the rows that entries of some types write. */
export interface TableAhead extends Table {
  readonly types: string[];
  readonly real: Table;
  /** Takes in the entries that it lacks, and returns the last one's number. */
  catchUp(): Promise<number>;
}

const isAhead = (table: Table): table is TableAhead => "real" in table;

export const catchingUpError = (): FirnError =>
  new FirnError("unavailable", "The service is catching up on its journal.");

export const JOURNAL_POSITION = partition("journal").row<JournalPosition>("position");

export async function journalPosition(table: Table): Promise<JournalPosition> {
  return (await getRow(table, JOURNAL_POSITION))?.value ?? { applied: 0 };
}

/** The size of the largest row. Fails with `too-large` or `invalid` unless the writes fit beside the journal's position. */
function largestRowBytes(writes: Write[]): number {
  return Math.max(...encodeTransaction([put(JOURNAL_POSITION, { applied: 0 }), ...writes]).map(({ bytes }) => bytes));
}

/** Gives the message of an error that the table's limits will always cause, and throws any other. */
function limitBroken(error: unknown): string {
  if (hasCode(error, "too-large", "invalid")) return error.message;
  throw error;
}

async function checkedWrites(service: Service, kind: EntryKind, entry: JournalEntry): Promise<Write[]> {
  const event = put(keyIn(AUDIT_TRAIL, entryName(entry.number)), auditEventOf(kind, entry));
  const writes = [event, ...(await kind.writes(service, entry))];
  largestRowBytes(writes);
  return writes;
}

/** What an entry does to the table; undefined if it is lost. */
async function effectOf(
  service: Service,
  stored: StoredJournalEntry,
): Promise<{ writes: Write[]; note?: SetAside } | undefined> {
  if (stored.is === "lost") return undefined;
  const outcome =
    stored.is === "sound" ? await checkedWrites(service, stored.kind, stored.entry).catch(limitBroken) : stored.reason;
  if (typeof outcome !== "string") return { writes: outcome };
  const instead = await writesToSetAside(service, stored.entry, outcome);
  try {
    largestRowBytes(instead?.writes ?? []);
    return instead;
  } catch (error) {
    limitBroken(error);
    return undefined;
  }
}

/** Does nothing if the table is already past that number. */
function apply(service: Service, number: number, stored: StoredJournalEntry, behind?: boolean): Promise<void> {
  const { table, log } = service;
  return untilWon(async () => {
    const row = await getRow(table, JOURNAL_POSITION);
    const { applied = 0, lost, awaited = 0 } = row?.value ?? {};
    if (applied >= number) return undefined;
    const effect = await effectOf(service, stored);
    const gap = applied < number - 1 ? number - 1 : undefined;
    const missing = effect ? gap : number;
    const rest = awaited > number ? { behind: true, awaited } : { behind };
    const position = upsert(JOURNAL_POSITION, row, { applied: number, lost: missing ?? lost, ...rest });
    // A lost entry may have announced a package that the table lacks.
    if (missing) await table.transact([markBehind(journalKey(missing))]);
    if (!(await table.transact([position, ...(effect?.writes ?? [])]))) return LOST_RACE;
    if (missing) log.error("journal entry lost", { number: missing });
    if (effect?.note) log.error("journal entry set aside", { ...effect.note });
    return undefined;
  });
}

/** Applies the entries that the table lacks, and returns the last one's number; undefined if it was told to stop. */
export async function catchUp(service: Service, stop: () => boolean = () => false): Promise<number | undefined> {
  const { applied } = await journalPosition(service.table);
  let last: number | undefined;
  for await (const number of entryNumbers(service.objects, applied)) {
    if (last) await apply(service, last, await readEntry(service, last), true);
    if (last && stop()) return undefined;
    last = number;
  }
  if (!last) return applied;
  await apply(service, last, await readEntry(service, last));
  return (await journalPosition(service.table)).awaited ? catchUp(service, stop) : last;
}

/**
 * For an entry that was written ahead of the table. A replay that listed the journal before it must not end without it,
 * or a token that it revoked would work again.
 */
function awaitEntry(service: Service, number: number): Promise<undefined> {
  return untilWon(async () => {
    const row = await getRow(service.table, JOURNAL_POSITION);
    if (!row?.value.behind) return void (await catchUp(service));
    const { applied, awaited = 0 } = row.value;
    if (Math.max(applied, awaited) >= number) return undefined;
    return (await service.table.transact([replace(row, { ...row.value, awaited: number })])) ? undefined : LOST_RACE;
  });
}

/** An entry cannot be taken back, so whatever could keep it from being applied is found out before it is written. */
async function checkApplicable(service: Service, entry: JournalEntry): Promise<EntryKind> {
  const refuse = (code: "invalid" | "too-large", why: string): never => {
    throw new FirnError(code, `This change cannot be stored, so nothing was changed. ${why}`);
  };
  const problem = schemaProblem(service, entry);
  if (problem) refuse("invalid", `Its ${problem}`);
  const kind = kindOfChange(service, entry.change.type) as EntryKind;
  const writes = await checkedWrites(service, kind, entry).catch((error) =>
    refuse(hasCode(error, "invalid") ? "invalid" : "too-large", limitBroken(error)),
  );
  const room = TABLE_LIMITS.itemBytes - (kind.reservedBytes?.(entry.change) ?? 0);
  const bytes = largestRowBytes(writes);
  if (bytes > room) refuse("too-large", `The package's record would have ${bytes} bytes, and ${room} is the most.`);
  return kind;
}

async function tryToRecord(
  service: Service,
  actor: string,
  decide: () => Promise<Change | undefined>,
): Promise<typeof LOST_RACE | undefined> {
  const { table } = service;
  const number = ((await (isAhead(table) ? table.catchUp() : catchUp(service))) ?? 0) + 1;
  const change = await decide();
  // There may be nothing to do because of an entry whose writer was killed before it told the real table.
  if (!change) return isAhead(table) ? awaitEntry({ ...service, table: table.real }, number - 1) : undefined;
  if (isAhead(table) && !table.types.includes(change.type)) throw catchingUpError();
  const entry: JournalEntry = { number, at: timestamp(service), actor, nonce: randomName(), change };
  const kind = await checkApplicable(service, entry);
  try {
    await putDocument(service.objects, journalKey(number), entry, { ifAbsent: true });
  } catch (error) {
    if (!hasCode(error, "conflict")) throw error;
    const there = await readEntry(service, number);
    if (there.is === "lost" || there.entry.nonce !== entry.nonce) return LOST_RACE;
  }
  if (isAhead(table)) await Promise.all([awaitEntry({ ...service, table: table.real }, number), table.catchUp()]);
  else await apply(service, number, { is: "sound", entry, kind });
  return undefined;
}

/**
 * Makes a lasting change. `decide` sees a table that reflects every earlier entry, and runs again if another writer
 * gets in first, so what it checks still holds when its change is made. It returns undefined if there is nothing to do.
 * Name the sort of change, as in `record<PackageChange>(...)`.
 */
export function record<C extends Change = never>(
  service: Service,
  actor: string,
  decide: () => Promise<NoInfer<C> | undefined>,
): Promise<void> {
  const attempt = (): Promise<typeof LOST_RACE | undefined> => tryToRecord(service, actor, decide);
  let tries = 0;
  return untilWon(() => {
    tries++;
    // Turns begin with the first lost race, so a writer that has the journal to itself never waits.
    return tries > 1 || areWritersWaiting(service.objects) ? inTurn(service.objects, attempt) : attempt();
  });
}

/** Records that an entry which was set aside, or a loss that was reported of it, has been dealt with. */
export function dismissEntry(service: Service, actor: string, number: number): Promise<void> {
  return record<Dismissal>(service, actor, async () => {
    const isSetAside = await getRow(service.table, keyIn(SET_ASIDE, entryName(number)));
    if (isSetAside || (await lossState(service.table, number)) === "reported")
      return { type: "dismissed", entry: number };
    throw new FirnError(
      "not-found",
      `Entry ${number} of the journal has nothing to dismiss. \`firn admin check\` names those that have.`,
    );
  });
}

/** For the sweep: finishes a change whose writer was killed between the bucket and the table. */
export async function followJournal(service: Service): Promise<void> {
  const endAt = Date.now() + 10_000;
  await catchUp(service, () => Date.now() > endAt);
}
