/** What planning, packing and sending need from the place that they run in: a disk, a browser or another archive. */

import type { NewHasher } from "../checksums/sha256.ts";
import type { Entry } from "../format/entries.ts";

const RECORDS_PER_WINDOW = 512;

export interface SourceEntry extends Entry {
  /** With `link`: the place of that path in the list. */
  linkIndex?: number;
  /** For a file that is not sent because it was only moved: its path in the last version. */
  movedFrom?: string;
}

/** A list that only grows, and need not be held in memory. */
export interface List<T> {
  readonly length: number;
  push(record: T): void;
  /** The records from `start` up to but not including `end`, some at a time. */
  read(start?: number, end?: number): Iterable<T[]>;
}

export interface OpenFile {
  /** Fills all of `into`, or fails. */
  read(into: Uint8Array, position: number): void | Promise<void>;
  /** Fails as `source-changed` unless the file is still what its entry says. */
  confirm(): void | Promise<void>;
  close(): void;
}

export interface Source<E extends SourceEntry> {
  /** A failure to open or read a file is a FirnError of one sentence, with the entry's `path` among its facts. */
  open(entry: E): OpenFile | Promise<OpenFile>;
  newHasher: NewHasher;
  newList<T>(): List<T>;
}

export function* recordsOf<T>(lists: Iterable<readonly T[]>): Generator<T> {
  for (const list of lists) yield* list;
}

export function* inGroups<T>(records: Iterable<T>, size = RECORDS_PER_WINDOW): Generator<T[]> {
  const group: T[] = [];
  for (const record of records) {
    group.push(record);
    if (group.length === size) yield group.splice(0);
  }
  yield group;
}

/** A list in memory. */
export function listOver<T>(records: T[] = []): List<T> {
  return {
    get length() {
      return records.length;
    },
    push(record) {
      records.push(record);
    },
    *read(start = 0, end = records.length) {
      for (let at = start; at < end; at += RECORDS_PER_WINDOW)
        yield records.slice(at, Math.min(at + RECORDS_PER_WINDOW, end));
    },
  };
}

const WINDOWS_KEPT = 16;

/** Finds records by their place in a list, which may still grow. Fast when the places lie near recent ones. */
export function lookupIn<T>(list: List<T>): (index: number) => T {
  const windows = new Map<number, T[]>();
  return (index) => {
    const start = index - (index % RECORDS_PER_WINDOW);
    let window = windows.get(start);
    if (!window || index - start >= window.length) {
      window = [...list.read(start, Math.min(start + RECORDS_PER_WINDOW, list.length))].flat() as T[];
    }
    windows.delete(start);
    windows.set(start, window);
    if (windows.size > WINDOWS_KEPT) windows.delete(windows.keys().next().value as number);
    const record = window[index - start];
    if (record === undefined) throw new RangeError(`The list has no record ${index}.`);
    return record;
  };
}
