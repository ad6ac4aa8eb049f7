/**
 * Lists of packages by who may read them, so that a caller's list costs the same however many packages others have.
 * A list only proposes packages, and the policy decides on each. So an embargo can end without a write.
 */

import type { DamagedPackages, ListOrder, Package, PackageSummary } from "../../../shared/api/packages.ts";
import type { Page } from "../../../shared/client/connection.ts";
import { MAX_REQUEST_BYTES, PAGE_MS } from "../../../shared/limits.ts";
import { escapeId } from "../../../shared/names/ids.ts";
import { type Put, put, queryRows, scanRows } from "../../stores/rows.ts";
import { keyIn, partition, partitions, type RowSet } from "../../stores/schema.ts";
import type { Table } from "../../stores/table.ts";
import { ADMINISTRATORS, type Caller, mayRead, readerClassesOf, readerClassesWith } from "../access/policy.ts";
import { getPackages, presentPackages } from "./heads.ts";
import { borrowersOf, idKeyIn, PACKAGES, type PackageRecord } from "./records.ts";
import { getSummaries } from "./summaries.ts";

const PACKAGES_PER_PAGE = 200;
const MAX_DAMAGED_LISTED = 1000;

const READABLE = partitions("readable#");
const BY_ID = READABLE.rows<string>("id#");
const NEWEST_FIRST = READABLE.rows<string>("newest#");

/** The ids of the packages that have a damaged volume of their own. */
const DAMAGED = partition("damaged").rows<string>();

interface Order {
  /** The ids of the packages that a class of readers may be allowed to read. */
  listOf(readers: string): RowSet<string>;
  /** A package's name in those lists. It is ASCII, so JavaScript sorts it as the table does. */
  nameOf(pack: Pick<Package, "id" | "sealedAt">): string;
}

const ORDERS: Record<ListOrder, Order> = {
  id: {
    listOf: (readers) => (readers === ADMINISTRATORS ? PACKAGES : BY_ID(readers)),
    nameOf: ({ id }) => escapeId(id),
  },
  newest: {
    listOf: NEWEST_FIRST,
    nameOf: ({ id, sealedAt }) => `${String(1e14 - Date.parse(sealedAt)).padStart(14, "0")}-${escapeId(id)}`,
  },
};

/** A package's rows in all these lists, PACKAGES among them. A move changes none of them. */
export function listRows(pack: PackageRecord): Put[] {
  const rows = readerClassesOf(pack).flatMap((readers) =>
    Object.values(ORDERS).map(({ listOf, nameOf }) => put(keyIn(listOf(readers), nameOf(pack)), pack.id)),
  );
  return pack.damagedVolumes?.length ? [...rows, put(idKeyIn(DAMAGED, pack.id), pack.id)] : rows;
}

/** The first packages after a name in all the caller's lists together. The caller may not be allowed to read them all. */
async function candidates(
  table: Table,
  caller: Caller,
  { listOf, nameOf }: Order,
  range: { after?: string; limit: number },
): Promise<{ name: string; id: string }[]> {
  const ids = new Map<string, string>();
  const lists = readerClassesWith(caller).map(async (readers) => {
    const list = listOf(readers);
    for (const { sk, value } of await queryRows(table, list, range)) ids.set(sk.slice(list.prefix.length), value);
  });
  await Promise.all(lists);
  for (const linked of await getSummaries(table, caller.package === undefined ? [] : [caller.package]))
    if (nameOf(linked) > (range.after ?? "")) ids.set(nameOf(linked), linked.id);
  return [...ids]
    .map(([name, id]) => ({ name, id }))
    .sort((a, b) => (a.name < b.name ? -1 : 1))
    .slice(0, range.limit);
}

/** A page has fewer than `limit` packages only at the end, or if passing over embargoed ones took too long. */
export async function listSummaries(
  table: Table,
  caller: Caller,
  query: { order: ListOrder; limit: number; cursor?: string },
): Promise<Page<PackageSummary>> {
  const order = ORDERS[query.order];
  const endAt = Date.now() + PAGE_MS / 2;
  const readable: PackageSummary[] = [];
  // One more than a page tells whether another page follows.
  let range = { after: query.cursor, limit: query.limit + 1 };
  for (;;) {
    const found = await candidates(table, caller, order, range);
    const ids = found.map(({ id }) => id);
    readable.push(...(await getSummaries(table, ids)).filter((summary) => mayRead(caller, summary)));
    const items = readable.slice(0, query.limit);
    const last = items.at(-1);
    if (last && readable.length > items.length) return { items, next: order.nameOf(last) };
    if (found.length < range.limit) return { items };
    range = { after: found.at(-1)?.name, limit: PACKAGES_PER_PAGE };
    if (Date.now() > endAt) return { items, next: range.after };
  }
}

/** Whole packages, with their lenders and links, by id. */
export async function listPackages(table: Table, caller: Caller, cursor?: string): Promise<Page<Package>> {
  const { items: summaries, next } = await listSummaries(table, caller, {
    order: "id",
    limit: PACKAGES_PER_PAGE,
    cursor,
  });
  const ids = summaries.map(({ id }) => id);
  const readable = (await getPackages(table, ids)).filter((pack) => mayRead(caller, pack));
  let bytes = 0;
  const fitting = readable.filter((pack, at) => {
    bytes += Buffer.byteLength(JSON.stringify(pack));
    return at === 0 || bytes <= MAX_REQUEST_BYTES / 2;
  });
  const items = await presentPackages(table, caller, fitting);
  return { items, next: fitting.length < readable.length ? escapeId(fitting.at(-1)?.id ?? "") : next };
}

/** The ids of the damaged packages, and of the packages and uploads that borrow from them. Some may repeat. */
async function* idsNearDamage(table: Table): AsyncGenerator<string[]> {
  for await (const damaged of scanRows(table, DAMAGED)) {
    yield damaged.map(({ value }) => value);
    for (const { value: id } of damaged)
      for await (const borrowers of scanRows(table, borrowersOf(id))) yield borrowers.map(({ value }) => value);
  }
}

/** For administrators: the packages that have a damaged volume, or borrow from one that has. */
export async function listDamaged(table: Table): Promise<DamagedPackages> {
  const endAt = Date.now() + PAGE_MS / 2;
  const found = new Map<string, PackageSummary>();
  let more = false;
  for await (const ids of idsNearDamage(table)) {
    const unseen = ids.filter((id) => !found.has(id));
    for (const summary of await getSummaries(table, unseen)) found.set(summary.id, summary);
    more = found.size > MAX_DAMAGED_LISTED || Date.now() > endAt;
    if (more) break;
  }
  const packages = [...found.values()].slice(0, MAX_DAMAGED_LISTED).sort((a, b) => (a.id < b.id ? -1 : 1));
  return { packages, more };
}
