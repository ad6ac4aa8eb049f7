import type { Row } from "../../stores/rows.ts";
import { LOST_RACE, put, untilWon, upsert } from "../../stores/rows.ts";
import type { Table, Write } from "../../stores/table.ts";
import { ACCESS_CHANGED, CHANGED, touch } from "../journal/change-marks.ts";
import { journalPosition } from "../journal/journal.ts";
import { entriesSetAside } from "../journal/set-aside.ts";
import type { Service } from "../service.ts";
import type { PackageEntry } from "./changes.ts";
import { changedHead } from "./changes.ts";
import { headWrites, indexRows } from "./entries.ts";
import { getHead, historyOfPackage } from "./heads.ts";
import { firstLayoutWrites } from "./layout.ts";
import { noteLinks } from "./links.ts";
import { mergeWritesForPublish } from "./merged-versions.ts";
import type { Head, PackageRecord } from "./records.ts";
import { headKey, idKeyIn, STALE_HEADINGS } from "./records.ts";
import { recountsForHead } from "./recounts.ts";
import { sourceOf } from "./series.ts";

/** Whether an entry that is lost or set aside may have taken access away, and no later one says what the access is. */
async function isAccessInDoubt(table: Table, id: string, history: PackageEntry[]): Promise<boolean> {
  const [{ lost = 0 }, setAside] = await Promise.all([journalPosition(table), entriesSetAside(table, id)]);
  const doubt = Math.max(lost, ...setAside.map(({ number }) => number));
  const stated = history.findLast(({ change }) => change.type === "archived" || change.type === "shared")?.number ?? 0;
  return stated <= doubt;
}

/** For a package that an old table already had when it passed over a lost entry. True if it has been made private. */
export function hideIfInDoubt(service: Service, id: string): Promise<boolean> {
  const { table } = service;
  return untilWon(async () => {
    const row = await getHead(table, id);
    if (row?.value.is !== "package" || row.value.visibility === "private") return false;
    if (!(await isAccessInDoubt(table, id, await historyOfPackage(table, id)))) return false;
    const writes = [
      ...(await headWrites(service, row, { ...row.value, visibility: "private" })),
      put(idKeyIn(STALE_HEADINGS, id), id),
      touch(ACCESS_CHANGED),
      touch(CHANGED),
    ];
    return (await table.transact(writes)) || LOST_RACE;
  });
}

/**
 * The writes that make a package visible in place of `row`, as it was sealed and then changed by its history.
 */
export async function writesToPublish(
  service: Service,
  sealed: PackageRecord,
  row: Row<Head> | undefined,
): Promise<Write[]> {
  const { table } = service;
  const history = await historyOfPackage(table, sealed.id);
  const first = { ...sealed, source: await sourceOf(table, sealed.toc) };
  const folded = history.reduce<Head | undefined>(changedHead, first) ?? first;
  const isInDoubt = await isAccessInDoubt(table, sealed.id, history);
  const head: Head = folded.is === "package" && isInDoubt ? { ...folded, visibility: "private" } : folded;
  if (head.is === "package") await noteLinks(table, head);
  const heading = head === folded ? [] : [put(idKeyIn(STALE_HEADINGS, sealed.id), sealed.id)];
  return [
    upsert(headKey(sealed.id), row, head),
    ...heading,
    ...(await indexRows(service, head)),
    ...recountsForHead(row?.value, head),
    ...(await mergeWritesForPublish(table, row?.value, head)),
    ...(await firstLayoutWrites(table)),
  ];
}

/** Starts what the features do with a package that has been sealed, restored by a rebuild, or repaired. Safe to repeat. */
export async function afterSeal(service: Service, pack: PackageRecord): Promise<void> {
  for (const feature of service.features) await feature.afterSeal?.(service, pack);
}
