/**
 * An upload need not send a file that its owner has already stored: it "borrows" the bytes from the earlier package,
 * the "lender". A "hold" is the pair of rows that keeps a lender from being deleted meanwhile.
 */

import type { Location } from "../../../shared/api/files.ts";
import type { StoredQuery } from "../../../shared/api/uploads.ts";
import type { Digests } from "../../../shared/checksums/resumable.ts";
import { FirnError } from "../../../shared/errors.ts";
import { EARLIER_PACKAGES } from "../../../shared/limits.ts";
import { compareText, joinPath, pathBelow, rootOf } from "../../../shared/names/paths.ts";
import { locationOf } from "../../core/format/stored-entry.ts";
import { getHead, getPackages } from "../../core/packages/heads.ts";
import { packagesAround } from "../../core/packages/mounts.ts";
import { findFaults } from "../../core/packages/presence.ts";
import { borrowersOf, idKeyIn, lendersOf, type PackageRecord, type UploadRecord } from "../../core/packages/records.ts";
import { TocReader } from "../../core/packages/toc.ts";
import { distinctVolumes, volumeName } from "../../core/packages/volumes.ts";
import type { Service } from "../../core/service.ts";
import { keptAtOthersCost } from "../../core/sharing/keep-until.ts";
import { drop, getRows, put, type Row, scanRows, unchanged } from "../../stores/rows.ts";
import type { Table } from "../../stores/table.ts";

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
): Promise<PackageRecord[]> {
  const ids = await packagesAround(table, folder, [...new Set(paths.map(rootOf))].sort(compareText));
  const packages = await getPackages(table, ids.slice(0, 8 * EARLIER_PACKAGES));
  return packages.filter((pack) => pack.owner === owner).slice(0, EARLIER_PACKAGES);
}

/** The newest of those that really shares a name at the top with a source: the package that the source updates. */
export async function predecessor(table: Table, to: Destination, roots: string[]): Promise<PackageRecord | undefined> {
  for (const pack of await earlierPackages(table, to, roots)) {
    const paths = roots.flatMap((root) => pathBelow(pack.folder, joinPath(to.folder, root)) || []);
    if ((await new TocReader(table, pack.toc).findAll(paths)).some(Boolean)) return pack;
  }
  return undefined;
}

/** Not if it is about to be deleted, nor if the upload's keep-until date would hold it on someone else's quota. */
async function mayLend(table: Table, lender: PackageRecord, { caller, keepUntil }: Destination): Promise<boolean> {
  if (lender.closing) return false;
  return !caller || !keepUntil || !(await keptAtOthersCost(table, caller, lender, keepUntil));
}

/** The names of the volumes at these locations that the bucket lacks, that are damaged, or whose package may not lend them. */
async function unfitVolumes(service: Service, to: Destination, locations: Location[]): Promise<Set<string>> {
  const refs = distinctVolumes(locations);
  const [faults, lenders] = await Promise.all([
    findFaults(service, refs),
    getPackages(service.table, [...new Set(refs.map((at) => at.package))]),
  ]);
  const staying = new Set<string>();
  for (const lender of lenders) if (await mayLend(service.table, lender, to)) staying.add(lender.id);
  return new Set([...faults.keys(), ...refs.filter((at) => !staying.has(at.package)).map(volumeName)]);
}

/** For each file, the newest of the owner's undamaged entries at its full path with its size and mtime, and its SHA-256 if given. */
export async function findStored(
  service: Service,
  to: Destination,
  files: StoredQuery["files"],
): Promise<(StoredFile | undefined)[]> {
  const { table } = service;
  const found: (StoredFile | undefined)[] = files.map(() => undefined);
  for (const pack of await earlierPackages(
    table,
    to,
    files.map(({ path }) => path),
  )) {
    const asked = files.flatMap((file, index) => {
      const path = found[index] ? undefined : pathBelow(pack.folder, joinPath(to.folder, file.path));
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
    const unfit = await unfitVolumes(
      service,
      to,
      matches.flatMap(({ location }) => location ?? []),
    );
    for (const { index, sha256, checksums, mime, location } of matches) {
      if (!location || unfit.size === 0 || !unfit.has(volumeName(location)))
        found[index] = { sha256, checksums, mime, location };
    }
  }
  return found;
}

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
  for (const lender of lenders.filter((_, index) => !held[index])) {
    const head = await getHead(table, lender);
    const holds = [put(idKeyIn(lendersOf(id), lender), lender), put(idKeyIn(borrowersOf(lender), id), id)];
    const mayBeHeld = head?.value.is === "package" && !head.value.closing;
    if (!mayBeHeld || !(await table.transact([unchanged(head), unchanged(upload), ...holds]))) {
      throw new FirnError("unavailable", `The package ${lender} changed while its files were being borrowed.`);
    }
  }
}

/** Lets go of every lender but those to keep. Safe to repeat. */
export async function releaseHolds(table: Table, id: string, keep: string[] = []): Promise<void> {
  for await (const rows of scanRows(table, lendersOf(id))) {
    for (const row of rows.filter(({ value }) => !keep.includes(value))) {
      await table.transact([drop(idKeyIn(borrowersOf(row.value), id)), drop(row)]);
    }
  }
}
