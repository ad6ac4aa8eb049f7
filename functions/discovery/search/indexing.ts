/**
 * Turns pending packages and tags into segments. A search does this first, so what was acknowledged is found; the sweep
 * does it so that searches seldom have to. If two do the same work, one loses its transaction and drops its segment.
 */

import { FirnError, hasCode, messageOf, systemCode } from "../../../shared/errors.ts";
import { foldField } from "../../../shared/metadata/fields.ts";
import { nameOf } from "../../../shared/names/paths.ts";
import { TAG_CHANGES_PER_PAGE, type TagChange } from "../../core/format/tag-pages.ts";
import { getPackages } from "../../core/packages/heads.ts";
import { MetadataReader } from "../../core/packages/metadata-pages.ts";
import { topEntries } from "../../core/packages/mounts.ts";
import type { PackageRecord } from "../../core/packages/records.ts";
import { TocReader } from "../../core/packages/toc.ts";
import type { Service } from "../../core/service.ts";
import { create, queryRows, type Row, remove, replace, scanRows } from "../../stores/rows.ts";
import { keyIn } from "../../stores/schema.ts";
import type { Table, Write } from "../../stores/table.ts";
import { identityOf, mimeTypeOf } from "./file-fields.ts";
import { changesToIndex, noteGap } from "./gaps.ts";
import { type Ownership, ownerAt, ownershipOf } from "./hand-overs.ts";
import {
  CHANGES_PER_ENTRY,
  PENDING_PACKAGES,
  PENDING_TAGS,
  type PendingPackage,
  ROWS_PER_BLOCK,
  ROWS_PER_PACKAGE,
  SEGMENTS,
  type Segment,
  type SegmentContents,
} from "./records.ts";
import { SegmentDraft, valueRows } from "./segment-files.ts";
import { databaseOf } from "./snapshot.ts";

const ROWS_PER_SEGMENT = 1_000_000;
const PENDING_AT_ONCE = 50;

/** A segment that is being filled, and the `writes` that take its content off the queue when it is listed. */
interface SegmentInProgress {
  draft: SegmentDraft;
  about: SegmentContents;
  writes: Write[];
  rows: number;
  isFull(): boolean;
}

async function makeSegment(
  service: Service,
  kind: Segment["kind"],
  stop: () => boolean,
  fill: (building: SegmentInProgress) => Promise<void>,
): Promise<void> {
  const database = databaseOf(service);
  const session = await database.connect();
  try {
    const draft = await SegmentDraft.begin(database, kind, service.now());
    const building: SegmentInProgress = {
      draft,
      about: { packages: [] },
      writes: [],
      rows: 0,
      isFull: () => building.rows >= ROWS_PER_SEGMENT || stop(),
    };
    await fill(building);
    const segment = await draft.upload(session, service.objects, building.about);
    if (!(await service.table.transact([create(keyIn(SEGMENTS, segment.name), segment), ...building.writes])))
      await draft.discard(service);
  } finally {
    session.close();
  }
}

async function addPackage(
  service: Service,
  building: SegmentInProgress,
  pending: Row<PendingPackage>,
  pack: PackageRecord,
): Promise<void> {
  const { table } = service;
  const number = pending.value.number ?? (await table.next("indexed-packages"));
  let { done = 0, after } = pending.value;
  const metadata = new MetadataReader(table);
  const fields = new Set<string>();
  let stopped = false;
  for await (const entries of new TocReader(table, pack.toc).below("", { recursive: true, after })) {
    const files: object[] = [];
    const facts: object[] = [];
    for (const entry of entries) {
      const row = number * ROWS_PER_PACKAGE + done;
      done++;
      const { path, type, size, mtime, uid, gid, sha256, volume, from = pack.id } = entry;
      const name = nameOf(path);
      const place = {
        block: Math.floor(row / ROWS_PER_BLOCK),
        dir: path.slice(0, -name.length),
        name,
        home: volume && from,
        volume,
        ident: identityOf(pack.id, entry),
      };
      files.push({ row, pkg: number, ...place, type, size, mtime, uid, gid, sha256, mime: mimeTypeOf(entry) });
      for (const [field, value] of Object.entries((entry.mime && (await metadata.of(pack.id, entry))?.fields) || {})) {
        fields.add(field);
        for (const fact of valueRows(field, value)) facts.push({ row, ...fact });
      }
    }
    await Promise.all([building.draft.add("files", files), building.draft.add("facts", facts)]);
    building.rows += files.length + facts.length / 4;
    after = entries.at(-1)?.path;
    stopped = building.isFull();
    if (stopped) break;
  }
  const ended = done === pack.totals.entries;
  if (!ended && !stopped)
    throw new FirnError("mismatch", `the table has ${done} of its ${pack.totals.entries} entries`);
  const whole = ended && pending.value.number === undefined;
  const tops = (await topEntries(table, pack.toc)).map(({ path }) => path);
  building.about.packages.push({ id: pack.id, number, fields: [...fields], tops, whole });
  building.writes.push(
    ended ? remove(pending) : replace<PendingPackage>(pending, { id: pack.id, number, done, after }),
  );
}

/** Whether the fault lies in what was read, and not with a store or this machine. The last are DuckDB's words for a bad value. */
function isDamage(error: unknown): boolean {
  if (error instanceof SyntaxError || hasCode(error, "invalid", "mismatch")) return true;
  return !!systemCode(error)?.startsWith("Z_") || /^(Invalid Input|Conversion) Error/.test(messageOf(error));
}

type QueuedPackage = { row: Row<PendingPackage>; pack: PackageRecord };

/** If one of them is damaged, each is tried alone, and that one is taken out of the queue. */
async function indexTogether(service: Service, work: QueuedPackage[], stop: () => boolean): Promise<void> {
  try {
    await makeSegment(service, "files", stop, async (building) => {
      for (const { row, pack } of work)
        if (building.writes.length === 0 || !building.isFull()) await addPackage(service, building, row, pack);
    });
  } catch (error) {
    if (!isDamage(error)) throw error;
    for (const one of work) {
      if (work.length > 1) await indexTogether(service, [one], stop);
      else await leaveOut(service, one, error);
      if (stop()) return;
    }
  }
}

async function leaveOut(service: Service, { row, pack }: QueuedPackage, error: unknown): Promise<void> {
  // A package that was deleted meanwhile has lost its entries rightly.
  const isThere = (await getPackages(service.table, [pack.id])).length > 0;
  if (isThere) await noteGap(service, pack.id, `Searches do not find all files of ${pack.id}: ${messageOf(error)}.`);
  await service.table.transact([remove(row)]);
}

/** True if there was any to do. */
async function indexPackages(
  service: Service,
  wanted: (pack: PackageRecord) => boolean,
  stop: () => boolean,
): Promise<boolean> {
  for await (const rows of scanRows(service.table, PENDING_PACKAGES, { limit: PENDING_AT_ONCE })) {
    const packages = new Map(
      (
        await getPackages(
          service.table,
          rows.map(({ value }) => value.id),
        )
      ).map((pack) => [pack.id, pack]),
    );
    for (const gone of rows.filter(({ value }) => !packages.has(value.id)))
      await service.table.transact([remove(gone)]);
    const work: QueuedPackage[] = [];
    for (const row of rows) {
      const pack = packages.get(row.value.id);
      if (pack && wanted(pack)) work.push({ row, pack });
    }
    if (work.length === 0) continue;
    await indexTogether(service, work, stop);
    return true;
  }
  return false;
}

/** Fills in the owners that an earlier Firn did not write into its pages. `known` keeps what was looked up. */
async function withOwners(
  table: Table,
  changes: TagChange[],
  entry: number,
  known: Map<string, Ownership>,
): Promise<TagChange[]> {
  for (const change of changes.filter(({ owner }) => owner === undefined)) {
    const ownership = known.get(change.package) ?? (await ownershipOf(table, change.package));
    known.set(change.package, ownership);
    change.owner = ownerAt(ownership, entry);
  }
  return changes;
}

async function indexTags(service: Service, stop: () => boolean): Promise<boolean> {
  const pending = await queryRows(service.table, PENDING_TAGS, { limit: PENDING_AT_ONCE });
  if (pending.length === 0) return false;
  await makeSegment(service, "tags", stop, async (building) => {
    const fields = new Map<string, Set<string>>();
    const ownerships = new Map<string, Ownership>();
    for (const row of pending) {
      if (building.writes.length > 0 && building.isFull()) break;
      let { done = 0 } = row.value;
      do {
        done++;
        const page = await changesToIndex(service, row.value.batch, done);
        const changes = await withOwners(service.table, page, row.value.entry, ownerships);
        const rows = changes.flatMap(({ file: ident, package: id, owner, set }, index) => {
          const seq = row.value.entry * CHANGES_PER_ENTRY + (done - 1) * TAG_CHANGES_PER_PAGE + index;
          const known = fields.get(id) ?? new Set<string>();
          fields.set(id, known);
          return Object.entries(set).flatMap(([label, value]) => {
            known.add(label);
            const values = valueRows(label, value ?? []);
            return (values.length > 0 ? values : [{ field: foldField(label) }]).map((one, place) => ({
              ident,
              owner,
              seq,
              label,
              place,
              ...one,
            }));
          });
        });
        await building.draft.add("tags", rows);
        building.rows += rows.length;
      } while (done < row.value.pages && !building.isFull());
      building.writes.push(done === row.value.pages ? remove(row) : replace(row, { ...row.value, done }));
    }
    building.about.packages = [...fields].map(([id, names]) => ({ id, fields: [...names] }));
  });
  return true;
}

/**
 * Indexes the queued tags and the `wanted` packages. It makes some progress even if `stop` is true from the start.
 * False if it stopped before it was sure that nothing is left.
 */
export async function indexPending(
  service: Service,
  stop: () => boolean,
  wanted: (pack: PackageRecord) => boolean = () => true,
): Promise<boolean> {
  while ((await indexPackages(service, wanted, stop)) || (await indexTags(service, stop))) if (stop()) return false;
  return true;
}
