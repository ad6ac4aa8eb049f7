/** Puts queued packages into segments of files, each as its difference from the last version that is there. */

import { FirnError, hasCode, messageOf, systemCode } from "../../../shared/errors.ts";
import { MAX_ROOTS } from "../../../shared/limits.ts";
import { getHead, getPackages } from "../../core/packages/heads.ts";
import { MetadataReader } from "../../core/packages/metadata-pages.ts";
import { topEntries } from "../../core/packages/mounts.ts";
import type { PackageRecord } from "../../core/packages/records.ts";
import { seriesOf, sourceOf, versionName } from "../../core/packages/series.ts";
import { removedToc, TocReader } from "../../core/packages/toc.ts";
import { getRow, type Row, remove, replace, scanRows, unchanged, upsert } from "../../stores/rows.ts";
import { keyIn } from "../../stores/schema.ts";
import type { Table } from "../../stores/table.ts";
import { fileColumns, isUnchanged, pairedEntries, placeColumns } from "./differences.ts";
import { noteGap } from "./gaps.ts";
import { fieldColumns, type IndexingRun, makeSegment, type SegmentInProgress } from "./make-segment.ts";
import {
  CHAIN_ENDS,
  type ChainEnd,
  PENDING_PACKAGES,
  type PendingPackage,
  type Progress,
  ROWS_PER_BLOCK,
  ROWS_PER_PACKAGE,
} from "./records.ts";
import { valueRows } from "./segment-files.ts";

/** Each takes three writes of the segment's transaction. */
const PACKAGES_AT_ONCE = 32;

interface QueuedPackage {
  row: Row<PendingPackage>;
  pack: PackageRecord;
}

/** A series' chain end as the table has it, and as the segment in progress will leave it. */
interface SeriesState {
  row?: Row<ChainEnd>;
  end?: ChainEnd;
}

async function startPackage(run: IndexingRun, { row, pack }: QueuedPackage, end?: ChainEnd): Promise<Progress> {
  const number = await run.service.table.next("indexed-packages");
  const alone = { generation: run.state.revision, number, chain: number, done: 0, baseDone: 0, removalsDone: 0 };
  // A package that borrows nothing shares no rows. In a chain of its own, it lets those before it be dropped whole.
  if (!end?.isWhole || end.version >= versionName(pack) || row.value.alone || pack.borrowsFrom.length === 0)
    return alone;
  const [base] = await getPackages(run.service.table, [end.id]);
  return base ? { ...alone, chain: end.chain, base: base.id } : alone;
}

/** Advances `progress`, and adds the fields that it meets. False if the segment was full before the end. */
async function addEntries(
  table: Table,
  building: SegmentInProgress,
  pack: PackageRecord,
  progress: Progress,
  fields: Set<string>,
): Promise<boolean> {
  const { chain, number: pkg } = progress;
  const head = progress.base === undefined ? undefined : await getHead(table, progress.base);
  const base = head?.value.is === "package" ? head.value : undefined;
  if (progress.base !== undefined && !base) throw new FirnError("mismatch", "the version before it has been deleted");
  // If the base were deleted before this segment is listed, upkeep could drop the rows that the two share.
  if (head) building.writes.push(unchanged(head));
  const metadata = new MetadataReader(table);
  for await (const pairs of pairedEntries(table, pack, base, progress.after)) {
    const files: object[] = [];
    const facts: object[] = [];
    const ends: object[] = [];
    for (const pair of pairs) {
      const { path, entry, earlier } = pair;
      const row = pkg * ROWS_PER_PACKAGE + progress.done;
      if (entry) progress.done++;
      if (earlier) progress.baseDone++;
      if (isUnchanged(pair, pack.id, base?.id)) continue;
      if (earlier) ends.push({ chain, pkg, ...placeColumns(path), removes: false });
      if (!entry) continue;
      files.push({ row, block: Math.floor(row / ROWS_PER_BLOCK), chain, ...fileColumns(pack.id, entry) });
      for (const [field, value] of Object.entries((entry.mime && (await metadata.of(pack.id, entry))?.fields) || {})) {
        fields.add(field);
        for (const fact of valueRows(field, value)) facts.push({ row, ...fact });
      }
    }
    const { draft } = building;
    await Promise.all([draft.add("files", files), draft.add("facts", facts), draft.add("ends", ends)]);
    building.rows += files.length + ends.length + facts.length / 4;
    progress.after = pairs.at(-1)?.path;
    const isDone = progress.done === pack.totals.entries && progress.baseDone === (base?.totals.entries ?? 0);
    if (!isDone && building.isFull()) return false;
  }
  requireAll(progress.done, pack.totals.entries, "entries");
  requireAll(progress.baseDone, base?.totals.entries ?? 0, "earlier entries");
  return true;
}

/** As addEntries, for the paths that `archive --delete` took out of the folder view. */
async function addRemovals(
  table: Table,
  building: SegmentInProgress,
  pack: PackageRecord,
  progress: Progress,
): Promise<boolean> {
  if (!pack.removed) return true;
  const { chain, number: pkg, afterRemoval: after } = progress;
  for await (const entries of new TocReader(table, removedToc(pack)).below("", { recursive: true, after })) {
    await building.draft.add(
      "ends",
      entries.map(({ path }) => ({ chain, pkg, ...placeColumns(path), removes: true })),
    );
    building.rows += entries.length;
    progress.removalsDone += entries.length;
    progress.afterRemoval = entries.at(-1)?.path;
    if (progress.removalsDone < pack.removed && building.isFull()) return false;
  }
  return true;
}

function requireAll(found: number, expected: number, things: string): void {
  if (found !== expected) throw new FirnError("mismatch", `the table has ${found} of its ${expected} ${things}`);
}

async function addPackage(
  run: IndexingRun,
  building: SegmentInProgress,
  queued: QueuedPackage,
  series: SeriesState,
): Promise<void> {
  const { table } = run.service;
  const { row, pack } = queued;
  const generation = run.state.revision;
  const end = series.end?.generation === generation ? series.end : undefined;
  const saved = row.value.progress?.generation === generation ? row.value.progress : undefined;
  const progress = saved ? { ...saved } : await startPackage(run, queued, end);
  const fields = new Set<string>();
  const isWhole =
    (await addEntries(table, building, pack, progress, fields)) && (await addRemovals(table, building, pack, progress));
  const { chain, number } = progress;
  const version = versionName(pack);
  const isEnd = saved ? end?.number === number : !end || end.version <= version;
  if (isEnd) series.end = { generation, chain, id: pack.id, number, version, isWhole };
  const top = isWhole ? await topEntries(table, pack.toc) : [];
  const tops = top.length > MAX_ROOTS ? undefined : top.map(({ path }) => path);
  await building.draft.add("parts", [
    { id: pack.id, pkg: number, chain, is_last: isWhole, tops, ...fieldColumns(fields) },
  ]);
  building.writes.push(isWhole ? remove(row) : replace<PendingPackage>(row, { ...row.value, progress }));
}

async function addPackages(run: IndexingRun, building: SegmentInProgress, work: QueuedPackage[]): Promise<void> {
  const { table } = run.service;
  const touched = new Map<string, SeriesState>();
  for (const queued of work) {
    if (building.writes.length > 0 && building.isFull()) break;
    const { pack } = queued;
    const name = seriesOf({ ...pack, source: pack.source ?? (await sourceOf(table, pack.toc)) });
    if (!touched.has(name)) {
      const row = await getRow(table, keyIn(CHAIN_ENDS, name));
      touched.set(name, { row, end: row?.value });
    }
    await addPackage(run, building, queued, touched.get(name) as SeriesState);
  }
  // On condition, so that no two packages are added to a chain as differences from the same one.
  for (const [name, { row, end }] of touched) if (end) building.writes.push(upsert(keyIn(CHAIN_ENDS, name), row, end));
}

/** Whether the fault lies in what was read, and not with a store or this machine. The last are DuckDB's words for a bad value. */
function isDamage(error: unknown): boolean {
  if (error instanceof SyntaxError || hasCode(error, "invalid", "mismatch")) return true;
  return !!systemCode(error)?.startsWith("Z_") || /^(Invalid Input|Conversion) Error/.test(messageOf(error));
}

/** If one of them is damaged, each is tried by itself. */
async function indexTogether(run: IndexingRun, work: QueuedPackage[]): Promise<void> {
  try {
    await makeSegment(run, "files", (building) => addPackages(run, building, work));
  } catch (error) {
    if (!isDamage(error)) throw error;
    for (const one of work) {
      if (work.length > 1) await indexTogether(run, [one]);
      else await setAside(run, one, error);
      if (run.stop()) return;
    }
  }
}

/** The damage may be in the version before it, so a package is left out only if it fails without that one too. */
async function setAside({ service }: IndexingRun, { row, pack }: QueuedPackage, error: unknown): Promise<void> {
  if (!row.value.alone) {
    await service.table.transact([replace<PendingPackage>(row, { id: pack.id, alone: true })]);
    return;
  }
  // A package that was deleted meanwhile has lost its entries rightly.
  const isThere = (await getPackages(service.table, [pack.id])).length > 0;
  if (isThere) await noteGap(service, pack.id, `Searches do not find the files of ${pack.id}: ${messageOf(error)}.`);
  await service.table.transact([remove(row)]);
}

/** Makes one segment. True if there was any to do. */
export async function indexPackages(run: IndexingRun, wanted: (pack: PackageRecord) => boolean): Promise<boolean> {
  const { table } = run.service;
  for await (const rows of scanRows(table, PENDING_PACKAGES, { limit: PACKAGES_AT_ONCE })) {
    const ids = [...new Set(rows.map(({ value }) => value.id))];
    const packages = new Map((await getPackages(table, ids)).map((pack) => [pack.id, pack]));
    const work: QueuedPackage[] = [];
    for (const row of rows) {
      const pack = packages.get(row.value.id);
      if (!pack) await table.transact([remove(row)]);
      else if (wanted(pack)) work.push({ row, pack });
    }
    if (work.length === 0) continue;
    await indexTogether(run, work);
    return true;
  }
  return false;
}
