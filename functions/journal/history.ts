import { STALE_HEADINGS } from "../descriptions/records.ts";
import { historyOfPackage } from "../packages/heads.ts";
import { noteLinks } from "../packages/links.ts";
import { type Head, headKey, idKeyIn, type PackageRecord } from "../packages/records.ts";
import { put, type Row, upsert } from "../stores/rows.ts";
import type { Table, Write } from "../stores/table.ts";
import { changedHead, indexRows } from "./apply.ts";
import { journalPosition } from "./journal.ts";
import { entriesSetAside } from "./set-aside.ts";

/**
 * The writes that make a package visible in place of `row`, as it was sealed and then changed by its history.
 */
export async function showingWrites(table: Table, sealed: PackageRecord, row: Row<Head> | undefined): Promise<Write[]> {
  const history = await historyOfPackage(table, sealed.id);
  const [{ lost = 0 }, setAside] = await Promise.all([journalPosition(table), entriesSetAside(table, sealed.id)]);
  const folded = history.reduce<Head | undefined>(changedHead, sealed) ?? sealed;
  // In doubt, private: an entry that is lost or set aside may have taken access away, unless a later one says what it is.
  const doubt = Math.max(lost, ...setAside.map(({ number }) => number));
  const stated = history.findLast(({ change }) => change.type === "archived" || change.type === "shared")?.number ?? 0;
  const head: Head = folded.is === "package" && stated <= doubt ? { ...folded, visibility: "private" } : folded;
  if (head.is === "package") await noteLinks(table, head);
  const heading = head === folded ? [] : [put(idKeyIn(STALE_HEADINGS, sealed.id), sealed.id)];
  return [upsert(headKey(sealed.id), row, head), ...heading, ...(await indexRows(table, head))];
}
