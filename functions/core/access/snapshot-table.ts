/**
 * Signing in while the table replays a long journal. The rows that it needs are then taken from the journal's snapshot
 * and the entries after that. Nothing of this is written to the table, which goes on applying every entry in order.
 */

import { FirnError } from "../../../shared/errors.ts";
import { put } from "../../stores/rows.ts";
import type { Item, Key, Table } from "../../stores/table.ts";
import { encodeTransaction } from "../../stores/table-encoding.ts";
import { isOfKind } from "../journal/entry-kind.ts";
import { catchingUpError, JOURNAL_POSITION, journalPosition, type TableAhead } from "../journal/journal.ts";
import type { Snapshot, SnapshotRows } from "../journal/snapshots.ts";
import { newestSnapshot, partOfRow, readPart, rowName, writeSnapshot } from "../journal/snapshots.ts";
import { entryNumbers, readEntry, type StoredJournalEntry } from "../journal/stored-entries.ts";
import { type Service, timestamp } from "../service.ts";
import { ACCESS_ENTRIES } from "./entries.ts";
import { GROUPS, subjectKey, type TokenRecord, tokenKey, USERS } from "./records.ts";

/** What these change is held in memory. */
const MAX_ENTRIES_AFTER_SNAPSHOT = 20_000;
const ENTRIES_AT_ONCE = 32;
const REQUEST_MS = 5000;

const isInSnapshot = ({ pk }: Key): boolean =>
  pk === USERS.pk || pk === GROUPS.pk || pk.startsWith(tokenKey("").pk) || pk.startsWith(subjectKey("").pk);

/** Why following ended: there are no more entries, there is no time or room for more, or the next cannot be applied. */
type FollowEnd = "current" | "stopped" | "blocked";

/** `get` gives users, groups and tokens as of the entry `last`. All else goes to the real table. */
export class SnapshotTable implements TableAhead {
  readonly types = ACCESS_ENTRIES.types;
  readonly real: Table;
  readonly snapshot: Snapshot | undefined;
  last: Pick<Snapshot, "number" | "nonce">;
  readonly #service: Service;
  /** Since the snapshot. Entries only ever put these rows, and drop none. */
  readonly #changed: SnapshotRows = new Map();
  #following: Promise<unknown> = Promise.resolve();

  /** Without a snapshot, it starts at the first entry. */
  constructor(service: Service, snapshot: Snapshot | undefined) {
    this.#service = service;
    this.real = service.table;
    this.snapshot = snapshot;
    this.last = snapshot ?? { number: 0, nonce: "" };
  }

  get: Table["get"] = (keys) => Promise.all(keys.map((key) => this.#getOne(key)));
  query: Table["query"] = (pk, range) => this.real.query(pk, range);
  transact: Table["transact"] = (writes) => this.real.transact(writes);
  batch: Table["batch"] = (writes) => this.real.batch(writes);
  next: Table["next"] = (counter) => this.real.next(counter);

  async catchUp(): Promise<number> {
    const endAt = Date.now() + REQUEST_MS;
    if ((await this.follow(() => Date.now() > endAt)) !== "current") throw catchingUpError();
    return this.last.number;
  }

  /** Never passes an entry that is lost or cannot be applied, since that may have taken a right away. */
  follow(stop: () => boolean): Promise<FollowEnd> {
    const result = this.#following.then(() => this.#follow(stop));
    this.#following = result.catch(() => undefined);
    return result;
  }

  /** Stores its rows as a new snapshot, without the tokens that have expired. */
  save(): Promise<void> {
    const now = timestamp(this.#service);
    const changed = [...this.#changed].map(([name, value]) => ({ name, value, part: partOfRow(name) }));
    return writeSnapshot(this.#service.objects, this.last, async (index) => {
      const rows = await this.#part(index);
      for (const { name, value, part } of changed) if (part === index) rows.set(name, value);
      for (const [name, value] of rows) {
        const { expiresAt } = value as Partial<TokenRecord>;
        if (expiresAt !== undefined && expiresAt <= now) rows.delete(name);
      }
      return rows;
    });
  }

  async #getOne(key: Key): Promise<Item | undefined> {
    const name = rowName(key);
    if (name === rowName(JOURNAL_POSITION)) return put(JOURNAL_POSITION, { applied: this.last.number }).put;
    if (!isInSnapshot(key)) return (await this.real.get([key]))[0];
    const value = this.#changed.get(name) ?? (await this.#part(partOfRow(name))).get(name);
    return value === undefined ? undefined : { pk: key.pk, sk: key.sk, revision: "snapshot", value };
  }

  async #part(index: number): Promise<SnapshotRows> {
    const rows = this.snapshot ? await readPart(this.#service.objects, this.snapshot, index) : new Map();
    if (!rows) throw catchingUpError();
    return rows;
  }

  async #follow(stop: () => boolean): Promise<FollowEnd> {
    const limit = (this.snapshot?.number ?? 0) + MAX_ENTRIES_AFTER_SNAPSHOT;
    let numbers: number[] = [];
    for await (const number of entryNumbers(this.#service.objects, this.last.number)) {
      if (this.last.number >= limit) return "stopped";
      numbers.push(number);
      if (numbers.length < ENTRIES_AT_ONCE) continue;
      if (!(await this.#applyAll(numbers))) return "blocked";
      if (stop()) return "stopped";
      numbers = [];
    }
    return (await this.#applyAll(numbers)) ? "current" : "blocked";
  }

  async #applyAll(numbers: number[]): Promise<boolean> {
    for (const stored of await Promise.all(numbers.map((number) => readEntry(this.#service, number)))) {
      const isApplied = await this.#apply(stored);
      if (!isApplied) return false;
    }
    return true;
  }

  async #apply(stored: StoredJournalEntry): Promise<boolean> {
    if (stored.is !== "sound" || stored.entry.number !== this.last.number + 1) return false;
    const { entry } = stored;
    if (isOfKind(ACCESS_ENTRIES, entry)) {
      const writes = await ACCESS_ENTRIES.writes({ ...this.#service, table: this }, entry);
      try {
        if (writes.length > 0) encodeTransaction(writes);
      } catch (error) {
        if (error instanceof FirnError) return false;
        throw error;
      }
      for (const write of writes)
        if ("put" in write && isInSnapshot(write.put)) this.#changed.set(rowName(write.put), write.put.value);
    }
    this.last = { number: entry.number, nonce: entry.nonce };
    return true;
  }
}

/** For each real table that is behind, so that a process reads the entries after the snapshot only once. */
const inUse = new WeakMap<Table, SnapshotTable>();

/**
 * The service for work that needs only users, groups and tokens. It is the given one, unless the table is behind the
 * journal and a snapshot can stand in. Use it for nothing else: all other rows may then be out of date.
 */
export async function forSigningIn(service: Service): Promise<Service> {
  const { applied, behind } = await journalPosition(service.table);
  let table = inUse.get(service.table);
  if (!behind || !table?.snapshot || table.snapshot.number <= applied) {
    inUse.delete(service.table);
    const snapshot = behind ? await newestSnapshot(service, applied) : undefined;
    if (!snapshot) return service;
    table = inUse.get(service.table) ?? new SnapshotTable(service, snapshot);
    inUse.set(service.table, table);
  }
  try {
    await table.catchUp();
    return { ...service, table };
  } catch (error) {
    // The real table still serves the administrator, and tells everyone else to wait.
    if (error instanceof FirnError) return service;
    throw error;
  }
}
