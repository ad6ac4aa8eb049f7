/** A package's entries in the table: sorted pages, each keyed by its last path. */

import { systemCode } from "../../../shared/errors.ts";
import { inBatches } from "../../../shared/format/entries.ts";
import { compareText, keyRange, pathKey } from "../../../shared/names/paths.ts";
import { drop, dropRows, put, type Row, scanRows } from "../../stores/rows.ts";
import { keyIn, partitions } from "../../stores/schema.ts";
import type { Table } from "../../stores/table.ts";
import { sixDigits } from "../format/keys.ts";
import { decodeEntries, encodeEntries, type StoredEntry } from "../format/stored-entry.ts";

/** Three bytes a character and no compression would still fit an item. */
const PAGE_LIMITS = { entries: 1000, text: 60_000 };
/** At four bytes each, these leave room in a sort key for the page's number. */
const KEY_CHARACTERS = 240;
const CACHED_PAGES = 6;
const PAGES_PER_QUERY = 8;

export const tocPages = partitions("toc#").rows<null>();

/** Names the table of the paths that a package takes out of the folder view, if it has `removed`. */
export const removedToc = ({ toc }: { toc: string }): string => `${toc}-removed`;

/** Whether an error says that a page could not be decoded. */
export const isDamagedPage = (error: unknown): boolean =>
  error instanceof SyntaxError || !!systemCode(error)?.startsWith("Z_");

/** Drops a package's entries and removed paths. */
export async function dropTocs(table: Table, toc: string): Promise<void> {
  for (const name of [toc, removedToc({ toc })]) await dropRows(table, tocPages(name));
}

/** Cutting keeps the order; pages whose cut keys are equal are ordered by their number. */
const cutKey = (key: string): string =>
  key.length <= KEY_CHARACTERS ? key : [...key].slice(0, KEY_CHARACTERS).join("");

/** Appends entries that sort after all before them, and returns the new number of pages. Safe to repeat. */
export async function appendToToc(table: Table, toc: string, pages: number, entries: StoredEntry[]): Promise<number> {
  const writes: Promise<{ put: Row<null> }>[] = [];
  for await (const page of inBatches([entries], PAGE_LIMITS)) {
    pages++;
    const key = keyIn(tocPages(toc), `${cutKey(pathKey(page.at(-1)?.path ?? ""))}\x01${sixDigits(pages)}`);
    writes.push(encodeEntries(page).then((blob) => put(key, null, blob)));
  }
  await table.batch(await Promise.all(writes));
  return pages;
}

/** Drops what a killed step appended after a checkpoint, at which `pages` pages held all up to the path `after`. */
export async function truncateToc(table: Table, toc: string, at: { pages: number; after?: string }): Promise<void> {
  const from = at.after === undefined ? undefined : cutKey(pathKey(at.after));
  for await (const rows of scanRows(table, tocPages(toc), { from, limit: PAGES_PER_QUERY })) {
    await table.batch(rows.filter(({ sk }) => Number(sk.slice(sk.lastIndexOf("\x01") + 1)) > at.pages).map(drop));
  }
}

/** The pages in order, as gzip members. Given a page's cursor, it starts at that page. */
export async function* encodedPages(
  table: Table,
  toc: string,
  from?: string,
): AsyncGenerator<{ cursor: string; bytes: Uint8Array }> {
  for await (const rows of scanRows(table, tocPages(toc), { from, limit: PAGES_PER_QUERY })) {
    for (const row of rows) yield { cursor: row.sk, bytes: row.blob as Uint8Array };
  }
}

interface TocPage {
  cursor: string;
  entries: StoredEntry[];
  /** No entry of another page lies between these two. */
  firstKey: string;
  lastKey: string;
}

/** The index of the first entry whose key is not less than `key`. */
function search(entries: StoredEntry[], key: string): number {
  let low = 0;
  let high = entries.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (compareText(pathKey(entries[middle]?.path ?? ""), key) < 0) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Reads one table of contents, keeping its last few pages, so that paths asked for in order cost little. */
export class TocReader {
  readonly #table: Table;
  readonly #toc: string;
  readonly #isComplete: boolean;
  #cache: TocPage[] = [];
  /** No entry has this key or a greater one. */
  #end: string | undefined;

  /** With `isComplete`, nothing more is appended to it, so the reader remembers where it ends. */
  constructor(table: Table, toc: string, { isComplete = false } = {}) {
    this.#isComplete = isComplete;
    this.#table = table;
    this.#toc = toc;
  }

  async find(path: string): Promise<StoredEntry | undefined> {
    return (await this.findAll([path]))[0];
  }

  /** Quickest when the paths are in list order. */
  async findAll(paths: string[]): Promise<(StoredEntry | undefined)[]> {
    const found: (StoredEntry | undefined)[] = [];
    let page: TocPage | undefined;
    /** No entry lies between this key and the page's first. */
    let floor: string | undefined;
    let next = 0;
    for (const path of paths) {
      if (page?.entries[next]?.path !== path) {
        const key = pathKey(path);
        if (floor === undefined || compareText(key, floor) < 0 || (page && compareText(key, page.lastKey) > 0)) {
          page = await this.#pageFrom(key);
          floor = key;
        }
        next = page ? search(page.entries, key) : 0;
      }
      const entry = page?.entries[next]?.path === path ? page.entries[next] : undefined;
      found.push(entry);
      if (entry) next++;
    }
    return found;
  }

  /** What a directory holds, in list order, after the path `after` if one is given. */
  async *below(directory: string, options: { recursive: boolean; after?: string }): AsyncGenerator<StoredEntry[]> {
    const { after, before } = keyRange(directory, options.recursive);
    let from = options.after === undefined ? after : `${pathKey(options.after)}\x01`;
    if (compareText(from, after) < 0) from = after;
    for (let page = await this.#pageFrom(from); page; page = await this.#pageFrom(from, page.cursor)) {
      const end = before === undefined ? page.entries.length : search(page.entries, before);
      const entries = page.entries.slice(search(page.entries, from), end);
      if (entries.length > 0) yield entries;
      if (end < page.entries.length) return;
      from = `${page.lastKey}\x01`;
    }
  }

  /** The first page that holds a key not less than `key`. */
  async #pageFrom(key: string, after?: string): Promise<TocPage | undefined> {
    const holds = (page: TocPage): boolean => compareText(key, page.lastKey) <= 0;
    const cached = this.#cache.find((page) => holds(page) && compareText(page.firstKey, key) <= 0);
    if (cached) return this.#keep(cached);
    if (this.#end !== undefined && compareText(key, this.#end) >= 0) return undefined;
    for await (const [row] of scanRows(this.#table, tocPages(this.#toc), { from: cutKey(key), after, limit: 1 })) {
      const page = row && this.#keep(this.#cache.find(({ cursor }) => cursor === row.sk) ?? this.#decode(row));
      if (!page || !holds(page)) continue;
      if (compareText(key, page.firstKey) < 0) page.firstKey = key;
      return page;
    }
    if (this.#isComplete) this.#end = key;
    return undefined;
  }

  #decode(row: Row<null>): TocPage {
    const entries = decodeEntries(row.blob as Uint8Array);
    const [firstKey, lastKey] = [pathKey(entries[0]?.path ?? ""), pathKey(entries.at(-1)?.path ?? "")];
    return { cursor: row.sk, entries, firstKey, lastKey };
  }

  #keep(page: TocPage): TocPage {
    if (this.#cache[0] !== page)
      this.#cache = [page, ...this.#cache.filter((other) => other !== page)].slice(0, CACHED_PAGES);
    return page;
  }
}
