/**
 * The table's layout is the set of rows that list a package. When a release adds such rows, it raises LAYOUT_VERSION, and
 * the packages of a table with an earlier layout are listed again. That reads the table alone.
 */

import { FirnError } from "../../../shared/errors.ts";
import { PAGE_MS } from "../../../shared/limits.ts";
import { getRow, LOST_RACE, put, queryRows, replace, scanRows, untilWon, upsert } from "../../stores/rows.ts";
import { partition } from "../../stores/schema.ts";
import type { Table, Write } from "../../stores/table.ts";
import { SERVICE } from "../access/policy.ts";
import { ensureJob, type JobKind } from "../jobs/job.ts";
import type { Service } from "../service.ts";
import { indexRows } from "./entries.ts";
import { getHead } from "./heads.ts";
import { mergeWritesForPublish } from "./merged-versions.ts";
import { topEntriesUnlessDamaged } from "./mounts.ts";
import { PACKAGES, type PackageRecord } from "./records.ts";
import { recountsForHead } from "./recounts.ts";
import { sourceWithTops } from "./series.ts";

/** A table without the row LAYOUT has version 1. */
const LAYOUT_VERSION = 2;

/** `after` is the last package that has been listed again, while the table is still of an earlier version. */
const LAYOUT = partition("layout").row<{ version: number; after?: string }>("version");
const RELIST_JOB = partition("layout").row<number>("job");

const isEmpty = async (table: Table): Promise<boolean> => (await queryRows(table, PACKAGES, { limit: 1 })).length === 0;

export async function hasCurrentLayout(table: Table): Promise<boolean> {
  return (await getRow(table, LAYOUT))?.value.version === LAYOUT_VERSION || isEmpty(table);
}

/** For the transaction that makes a package visible: a table's first package gives it today's layout. */
export async function firstLayoutWrites(table: Table): Promise<Write[]> {
  const isCurrent = (await getRow(table, LAYOUT))?.value.version === LAYOUT_VERSION;
  return !isCurrent && (await isEmpty(table)) ? [put(LAYOUT, { version: LAYOUT_VERSION })] : [];
}

async function relistPackage(service: Service, id: string): Promise<void> {
  const { table } = service;
  const pack = await untilWon(async () => {
    const row = await getHead(table, id);
    if (row?.value.is !== "package") return undefined;
    const tops = (await topEntriesUnlessDamaged(table, row.value.toc)).map(({ path }) => path);
    // Everyone waits for this work, so a package whose entries are lost is listed too, but joins no series.
    const isLost = tops.length === 0 && row.value.totals.entries > 0;
    const head: PackageRecord = { ...row.value, source: isLost ? undefined : sourceWithTops(tops) };
    const writes = [
      replace(row, head),
      ...(await indexRows(service, head)),
      ...(await mergeWritesForPublish(table, row.value, head)),
      ...recountsForHead(undefined, head),
    ];
    return (await table.transact(writes)) ? head : LOST_RACE;
  });
  if (pack) for (const feature of service.features) await feature.afterRelist?.(service, pack);
}

/** Several may run at once. False if it was told to stop before the end. */
async function relist(service: Service, stop: () => boolean): Promise<boolean> {
  const { table } = service;
  if (await hasCurrentLayout(table)) return true;
  const note = async (version: number, after?: string): Promise<void> => {
    const row = await getRow(table, LAYOUT);
    if (row?.value.version !== LAYOUT_VERSION) await table.transact([upsert(LAYOUT, row, { version, after })]);
  };
  const { version = 1, after } = (await getRow(table, LAYOUT))?.value ?? {};
  for await (const rows of scanRows(table, PACKAGES, { after })) {
    for (const { sk, value: id } of rows) {
      await relistPackage(service, id);
      if (!stop()) continue;
      await note(version, sk);
      return false;
    }
  }
  await note(LAYOUT_VERSION);
  return hasCurrentLayout(table);
}

/** For work that relies on the rows which list packages. It helps to write them, and fails with `unavailable` if more are left. */
export async function requireCurrentLayout(service: Service): Promise<void> {
  const endAt = Date.now() + PAGE_MS / 2;
  if (await relist(service, () => Date.now() > endAt)) return;
  throw new FirnError("unavailable", "The service is bringing its table up to date after an upgrade.");
}

export const relistJob: JobKind<null, null> = {
  name: "relist",
  internal: true,
  run: async (service, step) => ((await relist(service, step.timeIsUp)) ? { result: null } : { checkpoint: null }),
};

/** For the sweep. */
export async function relistIfOutdated(service: Service): Promise<void> {
  if (await hasCurrentLayout(service.table)) return;
  await ensureJob(service, RELIST_JOB, relistJob, { owner: SERVICE.name, subject: "the table's lists", input: null });
}
