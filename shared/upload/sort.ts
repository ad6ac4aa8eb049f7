import { compareText } from "../names/paths.ts";
import { recordsOf, type Source, type SourceEntry } from "./source.ts";

const RECORDS_PER_RUN = 32_768;

/** A pair and not an object, since millions of them may be written to a list on disk. */
type Keyed<T> = [key: string, record: T];

function* merge<T>(runs: Iterator<Keyed<T>>[]): Generator<Keyed<T>> {
  const half = Math.ceil(runs.length / 2);
  const [left, right] = [runs.slice(0, half), runs.slice(half)].map((some) =>
    some.length > 1 ? merge(some) : (some[0] ?? [].values()),
  ) as [Iterator<Keyed<T>>, Iterator<Keyed<T>>];
  let [a, b] = [left.next(), right.next()];
  while (!a.done || !b.done) {
    if (b.done || (!a.done && compareText(a.value[0], b.value[0]) <= 0)) {
      yield a.value;
      a = left.next();
    } else {
      yield b.value;
      b = right.next();
    }
  }
}

/** A stable merge sort that holds one run in memory. The libraries for this need Node's files, and this needs only a List. */
export function* sorted<T>(
  records: Iterable<T>,
  keyOf: (record: T) => string,
  newList: Source<SourceEntry>["newList"],
  run = RECORDS_PER_RUN,
): Generator<T> {
  const runs = newList<Keyed<T>>();
  const held: Keyed<T>[] = [];
  const endRun = (): void => {
    for (const keyed of held.splice(0).sort((a, b) => compareText(a[0], b[0]))) runs.push(keyed);
  };
  for (const record of records) {
    held.push([keyOf(record), record]);
    if (held.length === run) endRun();
  }
  endRun();
  const readers = Array.from({ length: Math.ceil(runs.length / run) }, (_, index) =>
    recordsOf(runs.read(index * run, Math.min((index + 1) * run, runs.length))),
  );
  for (const [, record] of merge(readers)) yield record;
}

/** A key that sorts whole numbers from 0 in their numeric order. */
export const numberKey = (number: number): string => String(number).padStart(16, "0");
