/**
 * Turns pending packages and tags into segments. A search does this first, so what was acknowledged is found; the sweep
 * does it so that searches seldom have to. If two do the same work, one loses its transaction and drops its segment.
 */

import { foldField } from "../../shared/metadata.ts";
import { nameOf } from "../../shared/paths.ts";
import { MetadataReader } from "../metadata/pages.ts";
import { identityOf, mimeTypeOf } from "../metadata/resources.ts";
import { getPackages } from "../packages/heads.ts";
import { topEntries } from "../packages/mounts.ts";
import type { PackageRecord } from "../packages/records.ts";
import { TocReader } from "../packages/toc.ts";
import type { Service } from "../service.ts";
import { create, keyIn, queryRows, type Row, remove, replace, scanRows } from "../stores/rows.ts";
import type { Write } from "../stores/table.ts";
import { readTagPage, TAG_CHANGES_A_PAGE } from "../tags/batches.ts";
import {
  type About,
  PENDING_PACKAGES,
  PENDING_TAGS,
  type PendingPackage,
  ROWS_A_BLOCK,
  ROWS_A_PACKAGE,
  SEGMENTS,
  type Segment,
} from "./records.ts";
import { SegmentDraft, valueRows } from "./segment-files.ts";
import { databaseOf } from "./snapshot.ts";

const ROWS_A_SEGMENT = 1_000_000;
const PENDING_AT_ONCE = 50;
/** An entry's changes are ordered within this span of `seq`. */
const CHANGES_AN_ENTRY = 2 ** 25;

interface Filling {
  draft: SegmentDraft;
  about: About;
  writes: Write[];
  rows: number;
  isFull(): boolean;
}

async function makeSegment(
  service: Service,
  kind: Segment["kind"],
  stop: () => boolean,
  fill: (filling: Filling) => Promise<void>,
): Promise<void> {
  const database = databaseOf(service);
  const session = await database.connect();
  try {
    const draft = await SegmentDraft.begin(database, kind, service.now());
    const filling: Filling = {
      draft,
      about: { packages: [] },
      writes: [],
      rows: 0,
      isFull: () => filling.rows >= ROWS_A_SEGMENT || stop(),
    };
    await fill(filling);
    const segment = await draft.upload(session, service.objects, filling.about);
    if (!(await service.table.transact([create(keyIn(SEGMENTS, segment.name), segment), ...filling.writes])))
      await draft.discard(service);
  } finally {
    session.close();
  }
}

async function addPackage(
  service: Service,
  filling: Filling,
  pending: Row<PendingPackage>,
  pack: PackageRecord,
): Promise<void> {
  const { table } = service;
  const number = pending.value.number ?? (await table.next("indexed-packages"));
  let { done = 0, after } = pending.value;
  const metadata = new MetadataReader(table);
  const fields = new Set<string>();
  let ended = true;
  for await (const entries of new TocReader(table, pack.toc).below("", { recursive: true, after })) {
    const files: object[] = [];
    const facts: object[] = [];
    for (const entry of entries) {
      const row = number * ROWS_A_PACKAGE + done++;
      const { path, type, size, mtime, uid, gid, sha256, volume, from = pack.id } = entry;
      const name = nameOf(path);
      const place = {
        block: Math.floor(row / ROWS_A_BLOCK),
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
    await Promise.all([filling.draft.add("files", files), filling.draft.add("facts", facts)]);
    filling.rows += files.length + facts.length / 4;
    after = entries.at(-1)?.path;
    ended = done === pack.totals.entries;
    if (filling.isFull()) break;
  }
  const tops = (await topEntries(table, pack.toc)).map(({ path }) => path);
  filling.about.packages.push({ id: pack.id, number, fields: [...fields], tops });
  filling.writes.push(ended ? remove(pending) : replace<PendingPackage>(pending, { id: pack.id, number, done, after }));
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
    const work = rows.flatMap((row) =>
      [packages.get(row.value.id)].flatMap((pack) => (pack && wanted(pack) ? { row, pack } : [])),
    );
    if (work.length === 0) continue;
    await makeSegment(service, "files", stop, async (filling) => {
      for (const { row, pack } of work)
        if (filling.writes.length === 0 || !filling.isFull()) await addPackage(service, filling, row, pack);
    });
    return true;
  }
  return false;
}

async function indexTags(service: Service, stop: () => boolean): Promise<boolean> {
  const pending = await queryRows(service.table, PENDING_TAGS, { limit: PENDING_AT_ONCE });
  if (pending.length === 0) return false;
  await makeSegment(service, "tags", stop, async (filling) => {
    const fields = new Map<string, Set<string>>();
    for (const row of pending) {
      if (filling.writes.length > 0 && filling.isFull()) break;
      let { done = 0 } = row.value;
      do {
        const changes = await readTagPage(service.objects, row.value.batch, ++done);
        const rows = changes.flatMap(({ file: ident, package: id, set }, index) => {
          const seq = row.value.entry * CHANGES_AN_ENTRY + (done - 1) * TAG_CHANGES_A_PAGE + index;
          const known = fields.get(id) ?? new Set<string>();
          fields.set(id, known);
          return Object.entries(set).flatMap(([label, value]) => {
            known.add(label);
            const values = valueRows(label, value ?? []);
            return (values.length > 0 ? values : [{ field: foldField(label) }]).map((one, place) => ({
              ident,
              seq,
              label,
              place,
              ...one,
            }));
          });
        });
        await filling.draft.add("tags", rows);
        filling.rows += rows.length;
      } while (done < row.value.pages && !filling.isFull());
      filling.writes.push(done === row.value.pages ? remove(row) : replace(row, { ...row.value, done }));
    }
    filling.about.packages = [...fields].map(([id, names]) => ({ id, fields: [...names] }));
  });
  return true;
}

/** Gets some of it done in any case. False if it was told to stop before all that is wanted was in. */
export async function indexPending(
  service: Service,
  stop: () => boolean,
  wanted: (pack: PackageRecord) => boolean = () => true,
): Promise<boolean> {
  while ((await indexPackages(service, wanted, stop)) || (await indexTags(service, stop))) if (stop()) return false;
  return true;
}
