/** DynamoDB's limits, which every table enforces. */
export const TABLE_LIMITS = { itemBytes: 400 * 1024, partitionBytes: 2048, sortBytes: 1024, transactionWrites: 100 };

/** Neither part is empty. Sort keys order by their UTF-8 bytes. */
export interface Key {
  pk: string;
  sk: string;
}

export interface Item extends Key {
  /** New with every write, and chosen by the writer, so that a write which is retried knows its own work. */
  revision: string;
  /** Anything that JSON can hold. */
  value: unknown;
  blob?: Uint8Array;
}

/** The revision that the item must have; null if it must not exist; undefined for no condition. */
type Expected = string | null | undefined;

export type Write =
  { put: Item; expect?: Expected } | { delete: Key; expect?: Expected } | { check: Key; expect: string | null };

export interface Range {
  /** Inclusive bounds on the sort key. A range whose `from` sorts after its `to` is empty. */
  from?: string;
  to?: string;
  descending?: boolean;
  limit: number;
}

/**
 * The bucket's index. Every read sees every acknowledged write. Failures that callers act on are FirnErrors:
 * `too-large` (past TABLE_LIMITS), `disk-full`, and `unavailable` (try again).
 */
export interface Table {
  /** In the order of the keys, which may be many and may repeat. */
  get(keys: Key[]): Promise<(Item | undefined)[]>;
  /** Fewer than `limit` items means that the range holds no more. */
  query(pk: string, range: Range): Promise<Item[]>;
  /** All or nothing, with one write an item. False, with nothing written, if an expectation does not hold. */
  transact(writes: Write[]): Promise<boolean>;
  /** Any number of unconditional writes, one an item. After a failure, some may have been made. */
  batch(writes: ({ put: Item } | { delete: Key })[]): Promise<void>;
  /** The next number of a counter, from 1. Never the same twice; may skip some. */
  next(counter: string): Promise<number>;
}
