import { FirnError } from "../../../shared/errors.ts";
import { MiB } from "../../../shared/limits.ts";
import { type Item, type Key, type Range, TABLE_LIMITS, type Table, type Write } from "../table.ts";
import type { Database } from "./database.ts";

const TRANSACTION_BYTES = 4 * MiB;
/** DynamoDB counts the names of an item's attributes too. */
const ATTRIBUTE_NAME_BYTES = "pk sk revision value blob".length;
/** No UTF-8 holds this byte, so it sorts after every key. */
const AFTER_ALL = Buffer.of(0xff);
const SELECT = "SELECT sk, revision, value, blob FROM items WHERE pk = ?";

type Row = [sk: Buffer, revision: Buffer, value: string, blob: Buffer | null];

interface EncodedWrite {
  write: Write;
  key: [Buffer, Buffer];
  content?: [revision: Buffer, value: string, blob: Uint8Array | null];
  bytes: number;
}

function checkSize(what: string, size: number, limit: number, unit = "bytes"): void {
  if (size > limit) throw new FirnError("too-large", `${what} has ${size} ${unit}; the table takes at most ${limit}.`);
}

function encodeKeyPart(what: string, text: string, limit: number): Buffer {
  if (text === "" || /\p{Surrogate}/u.test(text)) throw new FirnError("invalid", `${what} is empty or not Unicode.`);
  const bytes = Buffer.from(text);
  checkSize(what, bytes.length, limit);
  return bytes;
}

const encodePartition = (pk: string): Buffer => encodeKeyPart("A partition key", pk, TABLE_LIMITS.partitionBytes);
const encodeSort = (sk: string): Buffer => encodeKeyPart("A sort key", sk, TABLE_LIMITS.sortBytes);
const encodeKey = ({ pk, sk }: Key): [Buffer, Buffer] => [encodePartition(pk), encodeSort(sk)];

function encodeWrite(write: Write): EncodedWrite {
  const key = encodeKey("put" in write ? write.put : "delete" in write ? write.delete : write.check);
  const keyBytes = key[0].length + key[1].length;
  if (!("put" in write)) return { write, key, bytes: keyBytes };
  const revision = Buffer.from(write.put.revision);
  const value = JSON.stringify(write.put.value ?? null);
  const blob = write.put.blob ?? null;
  const bytes = ATTRIBUTE_NAME_BYTES + keyBytes + revision.length + Buffer.byteLength(value) + (blob?.length ?? 0);
  checkSize("An item", bytes, TABLE_LIMITS.itemBytes);
  return { write, key, content: [revision, value, blob], bytes };
}

function encodeWrites(writes: Write[]): EncodedWrite[] {
  const encoded = writes.map(encodeWrite);
  const keys = new Set(encoded.map(({ key: [pk, sk] }) => `${pk.length} ${pk}${sk}`));
  if (keys.size < writes.length) throw new FirnError("invalid", "One call may not write the same item twice.");
  return encoded;
}

function decode(pk: string, [sk, revision, value, blob]: Row): Item {
  return { pk, sk: sk.toString(), revision: revision.toString(), value: JSON.parse(value), ...(blob && { blob }) };
}

export class SqliteTable implements Table {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  async get(keys: Key[]): Promise<(Item | undefined)[]> {
    return keys.map((key) => {
      const [row] = this.#database.rows<Row>(`${SELECT} AND sk = ?`, encodeKey(key));
      return row && decode(key.pk, row);
    });
  }

  async query(pk: string, { from, to, descending, limit }: Range): Promise<Item[]> {
    if (!Number.isSafeInteger(limit) || limit < 1) {
      throw new FirnError("invalid", `A query's limit is a whole number from 1, not ${limit}.`);
    }
    if (to === "") return [];
    const bounds = [from ? encodeSort(from) : Buffer.of(0), to ? encodeSort(to) : AFTER_ALL];
    const sql = `${SELECT} AND sk BETWEEN ? AND ? ORDER BY sk ${descending ? "DESC" : "ASC"} LIMIT ?`;
    return this.#database.rows<Row>(sql, [encodePartition(pk), ...bounds, limit]).map((row) => decode(pk, row));
  }

  async transact(writes: Write[]): Promise<boolean> {
    checkSize("A transaction", writes.length, TABLE_LIMITS.transactionWrites, "writes");
    const encoded = encodeWrites(writes);
    const total = encoded.reduce((sum, { bytes }) => sum + bytes, 0);
    checkSize("A transaction", total, TRANSACTION_BYTES);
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

  #holds({ write, key }: EncodedWrite): boolean {
    if (write.expect === undefined) return true;
    const [row] = this.#database.rows<[Buffer]>("SELECT revision FROM items WHERE pk = ? AND sk = ?", key);
    return (row?.[0].toString() ?? null) === write.expect;
  }

  #apply(writes: EncodedWrite[]): void {
    for (const { write, key, content } of writes) {
      if (content) this.#database.run("REPLACE INTO items VALUES (?, ?, ?, ?, ?)", [...key, ...content]);
      else if ("delete" in write) this.#database.run("DELETE FROM items WHERE pk = ? AND sk = ?", key);
    }
  }
}
