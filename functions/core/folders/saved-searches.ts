/** Saved searches. Their hits are kept as package and path, and are looked up, with the access of the moment, when read. */

import { gunzipSync, gzipSync } from "node:zlib";
import type { Search } from "../../../shared/api/searches.ts";
import { FirnError } from "../../../shared/errors.ts";
import { inBatches } from "../../../shared/format/entries.ts";
import type { Put } from "../../stores/rows.ts";
import { drop, dropRows, getRow, put, queryRows, scanRows } from "../../stores/rows.ts";
import type { RowKey, RowSet } from "../../stores/schema.ts";
import { keyIn, partition, partitions, rowsStartingWith } from "../../stores/schema.ts";
import type { Table } from "../../stores/table.ts";
import { type Caller, mayFollow, mayRead } from "../access/policy.ts";
import type { Allowance } from "../jobs/allowance.ts";
import { dueName } from "../jobs/job.ts";
import { getPackages } from "../packages/heads.ts";
import { fullPathOf } from "../packages/mounts.ts";
import { TocReader } from "../packages/toc.ts";
import type { Service } from "../service.ts";
import type { ViewEntry } from "./view.ts";

export interface SearchRecord extends Search {
  /** Each attempt at a search writes its own pages of hits. This names those of the attempt that finished. */
  run?: string;
  /** Set if it ran with an administrator's rights. */
  scope?: "admin";
}

export interface Hit {
  id: string;
  path: string;
}

/** Hits that lie far apart each cost a page of a table of contents, so few are looked up at a time. */
const HITS_AT_ONCE = 100;

const SEARCH_PARTITIONS = partitions("search#", (id: number) => id);
const hitPagesOf = SEARCH_PARTITIONS.rows<null>("page#");

export const searchKey = SEARCH_PARTITIONS.row<SearchRecord>("search");

/** Each page is keyed by the place of its last hit, from 1. */
const pagesOf = (id: number, run = ""): RowSet<null> => rowsStartingWith(hitPagesOf(id), run);
const placeName = (place: number): string => String(place).padStart(12, "0");

const EXPIRING = partition("searches#expiring").rows<number>();

const expiryKey = ({ id, expiresAt }: Search): RowKey<number> =>
  keyIn(EXPIRING, `${dueName(Date.parse(expiresAt))}#${id}`);

export const noteExpiry = (search: Search): Put<number> => put(expiryKey(search), search.id);

/** Safe to repeat. */
export async function dropSearch(table: Table, id: number): Promise<void> {
  const search = (await getRow(table, searchKey(id)))?.value;
  await dropRows(table, pagesOf(id));
  await table.transact([searchKey(id), ...(search ? [expiryKey(search)] : [])].map(drop));
}

/** A search's size is the number of its hits. */
export const SEARCHES: Allowance = {
  name: "searches",
  maxOpen: 50,
  maxKept: 500,
  maxSize: 5_000_000,
  forget: ({ table }, id) => dropSearch(table, id),
};

function noSearch(id: number): FirnError {
  const kept = "are kept for 30 days at most; of those made without the right to write, only the newest stay";
  return new FirnError("not-found", `There is no search ${id}. Searches are their owner's, and ${kept}. Search again.`);
}

export async function saveHits(table: Table, id: number, run: string, hits: AsyncIterable<Hit[]>): Promise<void> {
  let place = 0;
  let writes = [];
  for await (const page of inBatches(hits, { entries: 1000, text: 60_000 })) {
    place += page.length;
    const blob = gzipSync(JSON.stringify(page.map((hit) => [hit.id, hit.path])), { level: 2 });
    writes.push(put(keyIn(pagesOf(id, run), placeName(place)), null, blob));
    if (writes.length < 25) continue;
    await table.batch(writes);
    writes = [];
  }
  if (writes.length > 0) await table.batch(writes);
}

export async function findSearch(table: Table, caller: Caller, id: number): Promise<SearchRecord> {
  const search = (await getRow(table, searchKey(id)))?.value;
  if (search && mayFollow(caller, search)) return search;
  throw noSearch(id);
}

async function lookUp(
  table: Table,
  caller: Caller,
  hits: [string, string][],
  before: number,
  readers: Map<string, TocReader>,
): Promise<ViewEntry[]> {
  const shown: ViewEntry[] = [];
  const packages = (await getPackages(table, [...new Set(hits.map(([id]) => id))])).filter((pack) =>
    mayRead(caller, pack),
  );
  for (const toc of readers.keys()) if (!packages.some((pack) => pack.toc === toc)) readers.delete(toc);
  const lookups = packages.map(async (pack) => {
    const own = hits.flatMap(([id, path], at) => (id === pack.id ? { path, at } : []));
    const reader = readers.get(pack.toc) ?? new TocReader(table, pack.toc);
    readers.set(pack.toc, reader);
    const entries = await reader.findAll(own.map(({ path }) => path));
    for (const [index, { at }] of own.entries()) {
      const entry = entries[index];
      if (entry) shown[at] = { path: fullPathOf(pack, entry), pack, entry, cursor: `/${before + at + 1}` };
    }
  });
  await Promise.all(lookups);
  return shown.filter(Boolean);
}

/** In list order, after the hit whose cursor is given. */
export async function* savedHits(
  table: Table,
  caller: Caller,
  { id, run, found }: SearchRecord,
  cursor = "/0",
): AsyncGenerator<ViewEntry[]> {
  let place = Number(cursor.slice(1));
  if (!Number.isSafeInteger(place) || place < 0)
    throw new FirnError("invalid", "The cursor is not one of this search.");
  const readers = new Map<string, TocReader>();
  for await (const [row] of scanRows(table, pagesOf(id, run), { after: placeName(place), limit: 1 })) {
    const page: [string, string][] = JSON.parse(gunzipSync(row?.blob as Uint8Array).toString());
    const last = Number(row?.sk.slice(-12));
    if (place < last - page.length) throw noSearch(id);
    for (; place < last; place = Math.min(place + HITS_AT_ONCE, last)) {
      const start = page.length - (last - place);
      const shown = await lookUp(table, caller, page.slice(start, start + HITS_AT_ONCE), place, readers);
      if (shown.length > 0) yield shown;
    }
  }
  // It is being removed. What is left of it must not pass for the whole.
  if (place < (found?.total ?? 0)) throw noSearch(id);
}

export async function hasExpiredSearches(service: Service): Promise<boolean> {
  return (await queryRows(service.table, EXPIRING, { to: dueName(service.now()), limit: 1 })).length > 0;
}

/** False if it was told to stop early. */
export async function dropExpiredSearches({ table, now }: Service, stop: () => boolean): Promise<boolean> {
  for await (const rows of scanRows(table, EXPIRING, { to: dueName(now()) })) {
    for (const row of rows) {
      await dropSearch(table, row.value);
      await table.transact([drop(row)]);
      if (stop()) return false;
    }
  }
  return true;
}
