/** Series as a caller sees them: their readable versions, and which of them a path stands for. */

import type { SeriesAtPath, Version } from "../../../shared/api/series.ts";
import type { Page } from "../../../shared/client/connection.ts";
import { FirnError } from "../../../shared/errors.ts";
import { nameOf, parentOf } from "../../../shared/names/paths.ts";
import { queryRows } from "../../stores/rows.ts";
import type { Table } from "../../stores/table.ts";
import { type Caller, mayRead } from "../access/policy.ts";
import { getHead, getPackages, historyOfPackage, readablePackage } from "../packages/heads.ts";
import { requireCurrentLayout } from "../packages/layout.ts";
import type { PackageRecord } from "../packages/records.ts";
import { seriesIn, seriesOf, versionName, versionsOf } from "../packages/series.ts";
import type { Service } from "../service.ts";
import { FolderView } from "./view.ts";

export const VERSIONS_PER_PAGE = 200;
const MAX_SERIES_AT_PATH = 20;

export function describeVersion(pack: PackageRecord): Version {
  const { id, owner, visibility, group, embargoUntil, folder, sealedAt, totals, storedBytes, keepUntil } = pack;
  const { title } = pack.description;
  return { id, owner, visibility, group, embargoUntil, folder, sealedAt, totals, storedBytes, keepUntil, title };
}

/** Up to `limit` versions that the caller may read. `beyond` is the name of the version to go on from. */
async function readableVersions(
  table: Table,
  caller: Caller,
  series: string,
  { limit, descending, beyond }: { limit: number; descending: boolean; beyond?: string },
): Promise<PackageRecord[]> {
  const set = versionsOf(series);
  const found: PackageRecord[] = [];
  // Two rows are the fewest that make progress, since a descending query repeats the row that it goes on from.
  for (let rowsToRead = limit + 1; found.length < limit; rowsToRead = VERSIONS_PER_PAGE) {
    const bound = descending ? { to: beyond } : { after: beyond };
    const rows = await queryRows(table, set, { ...bound, descending, limit: rowsToRead });
    const ids = rows.flatMap(({ sk, value }) => (sk === set.prefix + beyond ? [] : value));
    found.push(...(await getPackages(table, ids)).filter((pack) => mayRead(caller, pack)));
    if (rows.length < rowsToRead) break;
    beyond = rows.at(-1)?.sk.slice(set.prefix.length);
  }
  return found.slice(0, limit);
}

/** The series that a deleted package was in. Undefined if the journal does not say, or the caller may not know. */
async function formerSeries(
  table: Table,
  caller: Caller,
  id: string,
): Promise<{ series: string; deletedAt: string } | undefined> {
  const head = (await getHead(table, id))?.value;
  if (head?.is !== "tombstone" || !mayRead(caller, head)) return undefined;
  for (const { change } of await historyOfPackage(table, head.id)) {
    if (change.type === "deleted" && change.source)
      return { series: seriesOf({ ...head, source: change.source }), deletedAt: head.deletedAt };
  }
  return undefined;
}

interface VersionQuery {
  cursor?: string;
  order?: "oldest" | "newest";
  limit?: number;
  /** Allows the id of a deleted package, so that deleting a series can go on after that package is gone. */
  remaining?: boolean;
}

export async function listVersions(
  service: Service,
  caller: Caller,
  id: string,
  { cursor, order, limit = VERSIONS_PER_PAGE, remaining }: VersionQuery,
): Promise<Page<Version>> {
  await requireCurrentLayout(service);
  const former = remaining ? await formerSeries(service.table, caller, id) : undefined;
  const series = former?.series ?? seriesOf(await readablePackage(service.table, caller, id));
  const scan = { limit, descending: order === "newest", beyond: cursor };
  const packages = await readableVersions(service.table, caller, series, scan);
  const last = packages[limit - 1];
  // What was archived at the same path after the deletion was never in a series with the deleted package.
  const items = packages.filter(({ sealedAt }) => !former || sealedAt <= former.deletedAt);
  return { items: items.map(describeVersion), next: last && versionName(last) };
}

/**
 * A path stands for each series that has it as its only top, and for the series whose entry shows there. A folder that
 * is no package's entry stands for the series that sit directly in it.
 */
export async function seriesAtPath(service: Service, caller: Caller, path: string): Promise<SeriesAtPath> {
  const { table } = service;
  await requireCurrentLayout(service);
  const view = new FolderView(table, (pack) => mayRead(caller, pack));
  const node = await view.resolve(path);
  if (!node) throw new FirnError("not-found", `There is nothing at ${path}.`);
  const found = new Map<string, SeriesAtPath["items"][number]>();
  const add = async (series: string, whole: boolean): Promise<void> => {
    const [newest] = await readableVersions(table, caller, series, { limit: 1, descending: true });
    if (newest) found.set(series, { ...describeVersion(newest), whole });
  };
  for await (const series of node.entry ? seriesIn(table, parentOf(path), nameOf(path)) : seriesIn(table, path)) {
    await add(series, true);
    if (found.size > MAX_SERIES_AT_PATH) break;
  }
  if (node.entry && node.pack && !found.has(seriesOf(node.pack))) await add(seriesOf(node.pack), false);
  let deeper = node.entry !== undefined && node.mounted;
  for await (const children of node.entry || found.size !== 1 ? [] : view.children(node)) {
    deeper = children.some((child) => child.mounted);
    if (deeper) break;
  }
  return {
    deeper,
    items: [...found.values()].slice(0, MAX_SERIES_AT_PATH),
    truncated: found.size > MAX_SERIES_AT_PATH,
  };
}
