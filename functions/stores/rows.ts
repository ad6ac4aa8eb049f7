/** Typed access to the table, with optimistic concurrency. */

import { randomBytes } from "node:crypto";
import { FirnError } from "../../shared/errors.ts";
import { backoffMs, sleep } from "../../shared/retry.ts";
import type { RowKey, RowSet } from "./schema.ts";
import type { Item, Key, Range, Table, Write } from "./table.ts";

export interface Row<T> extends Item, RowKey<T> {
  value: T;
}

const LAST_CHARACTER = "\u{10ffff}";
const PAGE_ROWS = 200;
const CONTENTION_TRIES = 30;

export const randomName = (): string => randomBytes(8).toString("hex");

export async function getRows<T>(table: Table, keys: RowKey<T>[]): Promise<(Row<T> | undefined)[]> {
  return keys.length === 0 ? [] : ((await table.get(keys)) as (Row<T> | undefined)[]);
}

export async function getRow<T>(table: Table, key: RowKey<T>): Promise<Row<T> | undefined> {
  return (await getRows(table, [key]))[0];
}

export interface Scan extends Partial<Pick<Range, "limit" | "descending">> {
  /** Bounds on what follows the prefix: `from` and `to` are inclusive, `after` is not. */
  from?: string;
  after?: string;
  to?: string;
}

export async function queryRows<T>(table: Table, set: RowSet<T>, scan: Scan = {}): Promise<Row<T>[]> {
  const from = set.prefix + (scan.after === undefined ? (scan.from ?? "") : `${scan.after}\x01`);
  const to = scan.to === undefined ? set.prefix && set.prefix + LAST_CHARACTER : set.prefix + scan.to;
  const range = { from: from || undefined, to: to || undefined, descending: scan.descending };
  return (await table.query(set.pk, { ...range, limit: scan.limit ?? PAGE_ROWS })) as Row<T>[];
}

/** The whole of a range in ascending order, `limit` rows at a time. */
export async function* scanRows<T>(table: Table, set: RowSet<T>, scan: Scan = {}): AsyncGenerator<Row<T>[]> {
  const limit = scan.limit ?? PAGE_ROWS;
  for (let after = scan.after; ; ) {
    const rows = await queryRows(table, set, { ...scan, after, limit });
    if (rows.length > 0) yield rows;
    if (rows.length < limit) return;
    after = rows.at(-1)?.sk.slice(set.prefix.length);
  }
}

/** One page of a list for the API. The cursor is the last row's name. */
export async function pageOfRows<T>(
  table: Table,
  set: RowSet<T>,
  after?: string,
): Promise<{ values: T[]; next?: string }> {
  const rows = await queryRows(table, set, { after });
  const next = rows.length === PAGE_ROWS ? rows.at(-1)?.sk.slice(set.prefix.length) : undefined;
  return { values: rows.map((row) => row.value), next };
}

/** An unconditional write of a row. */
export interface Put<T = unknown> {
  put: Row<T>;
}

/** A write that succeeds whatever is there. */
export function put<T>(key: RowKey<T>, value: NoInfer<T>, blob?: Uint8Array): Put<T> {
  return { put: { pk: key.pk, sk: key.sk, revision: randomName(), value, blob } as Row<T> };
}

/** A write that succeeds only if there is no such row yet. */
export function create<T>(key: RowKey<T>, value: NoInfer<T>): Write & Put<T> {
  return { ...put(key, value), expect: null };
}

/** A write that succeeds only if the row is still as it was read. */
export function replace<T>(row: Row<unknown>, value: T): Write & Put<T> {
  return { ...put(row as Row<T>, value), expect: row.revision };
}

/** Replaces the row as it was read, or creates it if there was none. */
export function upsert<T>(key: RowKey<T>, row: Row<T> | undefined, value: NoInfer<T>): Write & Put<T> {
  return row ? replace(row, value) : create(key, value);
}

/** Deletes a row, whatever it holds. */
export function drop(key: Key): { delete: Key } {
  return { delete: { pk: key.pk, sk: key.sk } };
}

/** Deletes a row only if it is still as it was read. */
export function remove(row: Row<unknown>): Write {
  return { ...drop(row), expect: row.revision };
}

/** Writes nothing, but fails the transaction if the row has changed since it was read. */
export function unchanged(row: Row<unknown>): Write {
  return { check: { pk: row.pk, sk: row.sk }, expect: row.revision };
}

/** What an attempt returns when its transaction lost a race. */
export const LOST_RACE = Symbol("lost race");

/** Repeats "read, decide, write on condition" until it wins. */
export async function untilWon<T>(attempt: () => Promise<T | typeof LOST_RACE>): Promise<T> {
  for (let tries = 0; tries < CONTENTION_TRIES; tries++) {
    const result = await attempt();
    if (result !== LOST_RACE) return result;
    await sleep(backoffMs(tries, 2, 300));
  }
  throw new FirnError("unavailable", "Too many requests are changing the same thing at once.");
}

export async function dropRows(table: Table, set: RowSet<unknown>): Promise<void> {
  for await (const rows of scanRows(table, set)) await table.batch(rows.map(drop));
}

/** The write that changes some fields of a row; none if there is no such row. */
export async function amend<T>(table: Table, key: RowKey<T>, change: Partial<T>): Promise<Write[]> {
  const row = await getRow(table, key);
  return row ? [replace(row, { ...row.value, ...change })] : [];
}
