/** Makes one table of contents out of several lists that are each in list order, in bounded memory. */

import { comparePaths } from "../../../shared/names/paths.ts";
import type { Table } from "../../stores/table.ts";
import type { StoredEntry } from "../format/stored-entry.ts";
import { appendToToc, truncateToc } from "./toc.ts";

const ENTRIES_PER_WRITE = 1000;
/** However few entries are kept, there is a chance to stop after this many have been read. */
const READS_PER_WRITE = 100_000;

/** Saved in a job's checkpoint, so it holds only JSON values. */
export interface MergeProgress {
  /** The last path that has been dealt with. */
  after?: string;
  pages: number;
  entries: number;
}

export const NOTHING_MERGED: MergeProgress = { pages: 0, entries: 0 };

interface Merge<E extends StoredEntry> {
  toc: string;
  /** What follows `from.after` in each list. Where several have a path, the first list wins. */
  lists: AsyncIterator<E[]>[];
  from: MergeProgress;
  /** Given some of the winners, in no order, returns what is written for them. */
  keep(winners: E[]): Promise<StoredEntry[]>;
}

/** The winners, a stretch of paths at a time. No list is read further than the stretch needs. */
async function* stretches<E extends StoredEntry>(
  lists: AsyncIterator<E[]>[],
): AsyncGenerator<{ winners: E[]; last: string; read: number }> {
  const readers = lists.map((list) => ({ list, waiting: [] as E[], done: false }));
  for (;;) {
    for (const reader of readers) {
      while (reader.waiting.length === 0 && !reader.done) {
        const next = await reader.list.next();
        if (next.done) reader.done = true;
        else reader.waiting = [...next.value];
      }
    }
    const [last] = readers.flatMap(({ waiting }) => waiting.at(-1)?.path ?? []).sort(comparePaths);
    if (last === undefined) return;
    const winners = new Map<string, E>();
    let read = 0;
    for (const { waiting } of readers) {
      const beyond = waiting.findIndex(({ path }) => !winners.has(path) && comparePaths(path, last) > 0);
      for (const entry of waiting.splice(0, beyond < 0 ? waiting.length : beyond)) {
        read++;
        if (!winners.has(entry.path)) winners.set(entry.path, entry);
      }
    }
    yield { winners: [...winners.values()], last, read };
  }
}

/** Yields after each write, with what was written. The caller may stop there, and later go on from that progress. */
export async function* mergeIntoToc<E extends StoredEntry>(
  table: Table,
  { toc, lists, from, keep }: Merge<E>,
): AsyncGenerator<{ written: StoredEntry[]; progress: MergeProgress }> {
  await truncateToc(table, toc, from);
  let progress = from;
  let kept: StoredEntry[] = [];
  let unsaved = 0;
  let after = from.after;
  const write = async (): Promise<{ written: StoredEntry[]; progress: MergeProgress }> => {
    const written = kept.sort((a, b) => comparePaths(a.path, b.path));
    const pages = written.length === 0 ? progress.pages : await appendToToc(table, toc, progress.pages, written);
    progress = { after, pages, entries: progress.entries + written.length };
    kept = [];
    unsaved = 0;
    return { written, progress };
  };
  for await (const { winners, last, read } of stretches(lists)) {
    kept.push(...(await keep(winners)));
    after = last;
    unsaved += read;
    if (kept.length >= ENTRIES_PER_WRITE || unsaved >= READS_PER_WRITE) yield await write();
  }
  if (unsaved > 0) yield await write();
}
