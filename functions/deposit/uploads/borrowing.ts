/**
 * An upload need not send a file that its owner has already stored: it "borrows" the bytes from the earlier package,
 * the "lender". A "hold" is the pair of rows that keeps a lender from being deleted meanwhile.
 */

import type { Location } from "../../../shared/api/files.ts";
import type { StoredQuery } from "../../../shared/api/uploads.ts";
import type { Digests } from "../../../shared/checksums/resumable.ts";
import { FirnError } from "../../../shared/errors.ts";
import { EARLIER_PACKAGES } from "../../../shared/limits.ts";
import { comparePaths, compareText, joinPath, pathBelow, rootOf } from "../../../shared/names/paths.ts";
import { inGroups } from "../../../shared/upload/source.ts";
import { locationOf } from "../../core/format/stored-entry.ts";
import { getPackages } from "../../core/packages/heads.ts";
import { packagesAround } from "../../core/packages/mounts.ts";
import { findFaults } from "../../core/packages/presence.ts";
import { borrowersOf, idKeyIn, lendersOf, type PackageRecord, type UploadRecord } from "../../core/packages/records.ts";
import { newestVersion, seriesOf, sourceOf, sourceWithTops } from "../../core/packages/series.ts";
import { getSummaryRecords, getSummaryRows, type SummaryRecord } from "../../core/packages/summaries.ts";
import { TocReader } from "../../core/packages/toc.ts";
import { distinctVolumes, type VolumeRef, volumeName } from "../../core/packages/volumes.ts";
import type { Service } from "../../core/service.ts";
import { keptAtOthersCost } from "../../core/sharing/keep-until.ts";
import { drop, getRows, put, type Row, scanRows, unchanged } from "../../stores/rows.ts";
import { TABLE_LIMITS, type Table } from "../../stores/table.ts";
import { readmeType } from "../verification/recognise.ts";

/** A hold takes three writes, and the upload's row is checked once. */
const HOLDS_PER_TRANSACTION = Math.floor((TABLE_LIMITS.transactionWrites - 1) / 3);

/** An upload, or only where one would go. */
type Destination = Pick<UploadRecord, "owner" | "folder"> & Partial<Pick<UploadRecord, "caller" | "keepUntil">>;

export interface StoredFile extends Digests {
  /** Undefined for an empty file. */
  location?: Location;
  mime?: string;
}

/** The owner's newest packages that may have entries at these paths, newest first. */
export async function earlierPackages(
  table: Table,
  { owner, folder }: Destination,
  paths: string[],
): Promise<SummaryRecord[]> {
  const ids = await packagesAround(table, folder, [...new Set(paths.map(rootOf))].sort(compareText));
  const found: SummaryRecord[] = [];
  for (const group of inGroups(ids.slice(0, 8 * EARLIER_PACKAGES), EARLIER_PACKAGES)) {
    found.push(...(await getSummaryRecords(table, group)).filter((pack) => pack.owner === owner));
    if (found.length >= EARLIER_PACKAGES) break;
  }
  return found.slice(0, EARLIER_PACKAGES);
}

/** The newest of those that really shares a name at the top with a source: the package that the source updates. */
export async function predecessor(table: Table, to: Destination, roots: string[]): Promise<PackageRecord | undefined> {
  for (const pack of await earlierPackages(table, to, roots)) {
    const paths = roots.flatMap((root) => pathBelow(pack.folder, joinPath(to.folder, root)) || []);
    if (!(await new TocReader(table, pack.toc).findAll(paths)).some(Boolean)) continue;
    const [head] = await getPackages(table, [pack.id]);
    if (head) return head;
  }
  return undefined;
}

/**
 * The id of the newest package in the series of a source with these names at its top. `earlier` are its earlierPackages.
 * They come first, since a table of an earlier layout lists no series yet, and archiving need not wait for that.
 */
export async function lastVersion(
  table: Table,
  { owner, folder }: Destination,
  tops: string[],
  earlier: SummaryRecord[],
): Promise<string | undefined> {
  const source = sourceWithTops(tops);
  for (const pack of earlier) {
    if (pack.folder === folder && (pack.source ?? (await sourceOf(table, pack.toc))) === source) return pack.id;
  }
  return (await newestVersion(table, seriesOf({ owner, folder, source })))?.id;
}

/** Those that are not about to be deleted, and that the upload's keep-until date would not hold on someone else's quota. */
async function mayLend(table: Table, lenders: SummaryRecord[], to: Destination): Promise<SummaryRecord[]> {
  const { caller, keepUntil } = to;
  const open = lenders.filter(({ closing }) => !closing);
  if (!caller || !keepUntil || !(await keptAtOthersCost(table, caller, open, keepUntil))) return open;
  // What borrows from a refused package is refused too, which spares following its lenders again.
  const refused = new Set<string>();
  for (const lender of open.toSorted((a, b) => compareText(a.sealedAt, b.sealedAt))) {
    const [head] = refused.size > 0 ? await getPackages(table, [lender.id]) : [];
    const isRefused =
      head?.borrowsFrom.some((id) => refused.has(id)) || (await keptAtOthersCost(table, caller, [lender], keepUntil));
    if (isRefused) refused.add(lender.id);
  }
  return open.filter(({ id }) => !refused.has(id));
}

/** The names of these volumes that the bucket lacks, that are damaged, or whose package may not lend them. */
async function unfitVolumes(service: Service, to: Destination, refs: VolumeRef[]): Promise<string[]> {
  const [faults, lenders] = await Promise.all([
    findFaults(service, refs),
    getSummaryRecords(service.table, [...new Set(refs.map((at) => at.package))]),
  ]);
  const staying = new Set((await mayLend(service.table, lenders, to)).map(({ id }) => id));
  return [...faults.keys(), ...refs.filter((at) => !staying.has(at.package)).map(volumeName)];
}

/** A README is known by its name, and its text is extracted only when it is sent. */
function becomesReadme({ path, movedFrom }: StoredQuery["files"][number]): boolean {
  return movedFrom !== undefined && readmeType(path) !== undefined && readmeType(path) !== readmeType(movedFrom);
}

/**
 * For each file, the newest of the owner's undamaged entries with its size and mtime, and its SHA-256 if given. That
 * is at the file's own full path, or at the one that it was moved from.
 */
export async function findStored(
  service: Service,
  to: Destination,
  files: StoredQuery["files"],
): Promise<(StoredFile | undefined)[]> {
  const { table } = service;
  const found: (StoredFile | undefined)[] = files.map(() => undefined);
  const seen = new Set<string>();
  const unfit = new Set<string>();
  let missing = files.flatMap((file, index) =>
    becomesReadme(file) ? [] : { file, index, oldPath: file.movedFrom ?? file.path },
  );
  // A table of contents is quickest to search in its own order.
  if (files.some(({ movedFrom }) => movedFrom)) missing.sort((a, b) => comparePaths(a.oldPath, b.oldPath));
  const oldPaths = missing.map(({ oldPath }) => oldPath);
  for (const pack of await earlierPackages(table, to, oldPaths)) {
    const asked = missing.flatMap(({ file, index, oldPath }) => {
      const path = pathBelow(pack.folder, joinPath(to.folder, oldPath));
      return path ? { file, index, path } : [];
    });
    const entries = await new TocReader(table, pack.toc).findAll(asked.map(({ path }) => path));
    const matches = asked.flatMap(({ file, index }, at) => {
      const entry = entries[at];
      const same =
        entry?.size === file.size && entry.mtime === file.mtime && (file.sha256 ?? entry.sha256) === entry.sha256;
      return same && entry.sha256
        ? {
            index,
            sha256: entry.sha256,
            checksums: entry.checksums,
            mime: entry.mime,
            location: locationOf(pack.id, entry),
          }
        : [];
    });
    const volumes = distinctVolumes(matches.flatMap(({ location }) => location ?? []));
    const unseen = volumes.filter((at) => !seen.has(volumeName(at)));
    for (const at of unseen) seen.add(volumeName(at));
    for (const name of await unfitVolumes(service, to, unseen)) unfit.add(name);
    for (const { index, sha256, checksums, mime, location } of matches) {
      if (!location || unfit.size === 0 || !unfit.has(volumeName(location)))
        found[index] = { sha256, checksums, mime, location };
    }
    missing = missing.filter(({ index }) => !found[index]);
    if (missing.length === 0) break;
  }
  return found;
}

const lenderChanged = (subject: string): FirnError =>
  new FirnError("unavailable", `${subject} changed while its files were being borrowed.`);

/**
 * Keeps the packages whose volumes hold these files from being deleted. A hold ends when the upload is aborted, or is
 * sealed without borrowing from that lender. Otherwise it lasts until the package that the upload became is deleted.
 */
export async function holdStored(
  table: Table,
  upload: Row<UploadRecord>,
  files: (StoredFile | undefined)[],
): Promise<void> {
  const { id } = upload.value;
  const lenders = [...new Set(files.flatMap((file) => file?.location?.package ?? []))];
  const held = await getRows(
    table,
    lenders.map((lender) => idKeyIn(lendersOf(id), lender)),
  );
  const unheld = lenders.filter((_, index) => !held[index]);
  const summaries = await getSummaryRows(table, unheld);
  const holds = unheld.map((lender, index) => {
    const summary = summaries[index];
    if (!summary || summary.value.closing) throw lenderChanged(`The package ${lender}`);
    return [unchanged(summary), put(idKeyIn(lendersOf(id), lender), lender), put(idKeyIn(borrowersOf(lender), id), id)];
  });
  // One after the other, since DynamoDB refuses transactions that check the same row at the same time.
  for (const group of inGroups(holds, HOLDS_PER_TRANSACTION)) {
    if (group.length > 0 && !(await table.transact([unchanged(upload), ...group.flat()])))
      throw lenderChanged("An earlier package");
  }
}

/** Lets go of every lender but those to keep. Safe to repeat. */
export async function releaseHolds(table: Table, id: string, keep: string[] = []): Promise<void> {
  const kept = new Set(keep);
  for await (const rows of scanRows(table, lendersOf(id), { limit: 1000 })) {
    const released = rows.filter(({ value }) => !kept.has(value));
    for (const group of inGroups(released, HOLDS_PER_TRANSACTION)) {
      const writes = group.flatMap((row) => [drop(idKeyIn(borrowersOf(row.value), id)), drop(row)]);
      if (writes.length > 0) await table.transact(writes);
    }
  }
}
