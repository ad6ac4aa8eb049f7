/**
 * The one way to declare a kind of row: name its partition, then its sort key or the prefix of its sort keys.
 *
 *     const POSITION = partition("journal").row<JournalPosition>("position");
 *     const volumesOf = partitions("package#", foldId).rows<VolumeRecord>("volume#");
 *
 * Each declaration is noted in ROW_KINDS, and a test proves that no two of them can give the same key.
 * The strings are stored, so they never change.
 */

import type { Key } from "./table.ts";

/** Only this module can make a value with this field, so a key that was not declared does not compile. */
declare const declared: unique symbol;

/** The key of one row, which knows the type of that row's value. */
export interface RowKey<T> extends Key {
  readonly [declared]: T;
}

/** The rows of a partition whose sort keys start with a prefix. */
export interface RowSet<T> {
  pk: string;
  prefix: string;
  readonly [declared]: T;
}

/** One half of a declared key: either exactly this text, or this text followed by anything. */
export interface KeyPattern {
  text: string;
  isPrefix: boolean;
}

export const ROW_KINDS: { pk: KeyPattern; sk: KeyPattern }[] = [];

export interface Partition {
  row<T>(sortKey: string): RowKey<T>;
  rows<T>(prefix?: string): RowSet<T>;
  /** Every row of it, whatever its kind. */
  all: RowSet<unknown>;
}

/** Partitions that differ by a name, such as one for each package. */
export interface Partitions<Name extends unknown[]> {
  row<T>(sortKey: string): (...name: Name) => RowKey<T>;
  rows<T>(prefix?: string): (...name: Name) => RowSet<T>;
  /** Every row of one of them, whatever its kind. */
  all(...name: Name): RowSet<unknown>;
}

function family<Name extends unknown[]>(pk: KeyPattern, keyOf: (...name: Name) => string): Partitions<Name> {
  return {
    row<T>(sk: string) {
      ROW_KINDS.push({ pk, sk: { text: sk, isPrefix: false } });
      return (...name) => ({ pk: keyOf(...name), sk }) as RowKey<T>;
    },
    rows<T>(prefix = "") {
      ROW_KINDS.push({ pk, sk: { text: prefix, isPrefix: true } });
      return (...name) => ({ pk: keyOf(...name), prefix }) as RowSet<T>;
    },
    all: (...name) => ({ pk: keyOf(...name), prefix: "" }) as RowSet<unknown>,
  };
}

export function partition(pk: string): Partition {
  const one = family<[]>({ text: pk, isPrefix: false }, () => pk);
  return {
    row: <T>(sortKey: string) => one.row<T>(sortKey)(),
    rows: <T>(prefix?: string) => one.rows<T>(prefix)(),
    all: one.all(),
  };
}

/** `spell` turns what names a partition into the text behind the prefix. Without it, that is one string as it is. */
export function partitions<Name extends unknown[] = [name: string]>(
  prefix: string,
  spell: (...name: Name) => string | number = (...name) => String(name[0]),
): Partitions<Name> {
  return family({ text: prefix, isPrefix: true }, (...name) => `${prefix}${spell(...name)}`);
}

export function keyIn<T>(set: RowSet<T>, name: string): RowKey<T> {
  return { pk: set.pk, sk: set.prefix + name } as RowKey<T>;
}

/** Those rows of a set whose names start with `start`. */
export function rowsStartingWith<T>(set: RowSet<T>, start: string): RowSet<T> {
  return { ...set, prefix: set.prefix + start };
}
