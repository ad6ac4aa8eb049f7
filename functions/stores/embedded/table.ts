import { setImmediate } from "node:timers/promises";
import type { Item, Key, Range, Table, Write } from "../table.ts";
import {
  checkLimit,
  type EncodedWrite,
  encodeKey,
  encodePartition,
  encodeSort,
  encodeTransaction,
  encodeWrites,
} from "../table-encoding.ts";
import type { Database } from "./database.ts";

/** No UTF-8 holds this byte, so it sorts after every key. */
const AFTER_ALL = Buffer.of(0xff);
const LONGEST_TURN_MS = 25;
const SELECT = "SELECT sk, revision, value, blob FROM items WHERE pk = ?";

type Row = [sk: Buffer, revision: Buffer, value: string, blob: Buffer | null];

function decode(pk: string, [sk, revision, value, blob]: Row): Item {
  return { pk, sk: sk.toString(), revision: revision.toString(), value: JSON.parse(value), ...(blob && { blob }) };
}

export class SqliteTable implements Table {
  readonly #database: Database;
  /** When the event loop's present turn first used the table. */
  #turnStartedAt: number | undefined;

  constructor(database: Database) {
    this.#database = database;
  }

  async get(keys: Key[]): Promise<(Item | undefined)[]> {
    await this.#letOthersRun();
    return keys.map((key) => {
      const [row] = this.#database.rows<Row>(`${SELECT} AND sk = ?`, encodeKey(key));
      return row && decode(key.pk, row);
    });
  }

  async query(pk: string, { from, to, descending, limit }: Range): Promise<Item[]> {
    checkLimit(limit);
    if (to === "") return [];
    await this.#letOthersRun();
    const bounds = [from ? encodeSort(from) : Buffer.of(0), to ? encodeSort(to) : AFTER_ALL];
    const sql = `${SELECT} AND sk BETWEEN ? AND ? ORDER BY sk ${descending ? "DESC" : "ASC"} LIMIT ?`;
    return this.#database.rows<Row>(sql, [encodePartition(pk), ...bounds, limit]).map((row) => decode(pk, row));
  }

  async transact(writes: Write[]): Promise<boolean> {
    const encoded = encodeTransaction(writes);
    return this.#database.transaction(() => {
      if (!encoded.every((write) => this.#holds(write))) return false;
      this.#apply(encoded);
      return true;
    });
  }

  async batch(writes: ({ put: Item } | { delete: Key })[]): Promise<void> {
    const encoded = encodeWrites(writes);
    this.#database.transaction(() => this.#apply(encoded));
  }

  async next(counter: string): Promise<number> {
    const name = [encodeSort(counter)];
    return this.#database.transaction(() => {
      const last = this.#database.rows<[number]>("SELECT last FROM counters WHERE name = ?", name)[0]?.[0] ?? 0;
      this.#database.run("REPLACE INTO counters VALUES (?, ?)", [...name, last + 1]);
      return last + 1;
    });
  }

  /** SQLite answers at once, so a request that reads again and again would keep every other caller waiting. */
  async #letOthersRun(): Promise<void> {
    if (this.#turnStartedAt === undefined) {
      this.#turnStartedAt = performance.now();
      void setImmediate().then(() => {
        this.#turnStartedAt = undefined;
      });
    } else if (performance.now() - this.#turnStartedAt > LONGEST_TURN_MS) await setImmediate();
  }

  #holds({ write, key }: EncodedWrite): boolean {
    if (write.expect === undefined) return true;
    const [row] = this.#database.rows<[Buffer]>("SELECT revision FROM items WHERE pk = ? AND sk = ?", key);
    const [revision] = row ?? [];
    return (revision?.toString() ?? null) === write.expect;
  }

  #apply(writes: EncodedWrite[]): void {
    for (const { write, key, content } of writes) {
      if (content) this.#database.run("REPLACE INTO items VALUES (?, ?, ?, ?, ?)", [...key, ...content]);
      else if ("delete" in write) this.#database.run("DELETE FROM items WHERE pk = ? AND sk = ?", key);
    }
  }
}
