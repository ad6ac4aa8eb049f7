/** Puts one package back into the table from its package.json, its files.jsonl.gz and its history. No volume is read. */

import { resumeHash } from "../../../shared/checksums/resumable.ts";
import { FirnError } from "../../../shared/errors.ts";
import { digestLine } from "../../../shared/format/entries.ts";
import { packageFileKey } from "../../core/format/keys.ts";
import type { PackageJson, SealedVolume } from "../../core/format/package-json.ts";
import { REMOVED_FILE, readRemoved, removedLines } from "../../core/format/removed-paths.ts";
import { readEntries } from "../../core/format/stored-entry.ts";
import { JOURNAL_POSITION } from "../../core/journal/journal.ts";
import { changedVolume } from "../../core/packages/changes.ts";
import { getHead, historyOfPackage } from "../../core/packages/heads.ts";
import { writesToPublish } from "../../core/packages/history.ts";
import { restoreMetadata } from "../../core/packages/metadata-in-listing.ts";
import {
  borrowersOf,
  idKeyIn,
  lendersOf,
  type PackageRecord,
  type VerifiedVolume,
  volumeRowKey,
} from "../../core/packages/records.ts";
import { appendToToc, removedToc } from "../../core/packages/toc.ts";
import type { Service } from "../../core/service.ts";
import { getRow, getRows, LOST_RACE, put, unchanged, untilWon } from "../../stores/rows.ts";
import type { Table } from "../../stores/table.ts";

/** How far a table of contents has been read. Saved in the job's checkpoint, so it holds only JSON values. */
export interface TocProgress {
  toc: string;
  /** The entries are done, and the rest is about the removed paths. */
  inRemoved?: true;
  entries: number;
  pages: number;
  hash?: string;
}

/**
 * Writes the rows that keep the package's lenders from being deleted. Call it first, so that they are safe even if the
 * rest of this package cannot be read.
 */
export async function restoreLenderRows(table: Table, { id, borrowsFrom }: PackageJson): Promise<void> {
  await table.batch(
    borrowsFrom.flatMap((lender) => [
      put(idKeyIn(lendersOf(id), lender), lender),
      put(idKeyIn(borrowersOf(lender), id), id),
    ]),
  );
}

function volumeRecord(sealed: SealedVolume): VerifiedVolume {
  const multipart = { key: sealed.key, id: sealed.version, partSize: sealed.size };
  const upload = { partSize: sealed.size, attempt: sealed.version, multipart, pages: 0, updatedAt: sealed.verifiedAt };
  // As if it were on its way to the cold tier, so that readers ask the store until it has been looked at.
  return { ...sealed, ...upload, state: "verified", storage: { markedAt: sealed.verifiedAt } };
}

/** Writes a row for each volume that has no verified one, with the package's journal entries applied. */
export async function restoreVolumes(table: Table, document: PackageJson): Promise<void> {
  const history = await historyOfPackage(table, document.id);
  const keyOf = ({ number }: SealedVolume): ReturnType<typeof volumeRowKey> => volumeRowKey(document.id, number);
  const rows = await getRows(table, document.volumes.map(keyOf));
  const lacking = document.volumes.filter((_, index) => rows[index]?.value.state !== "verified");
  await table.batch(lacking.map((sealed) => put(keyOf(sealed), history.reduce(changedVolume, volumeRecord(sealed)))));
}

/** Returns where to go on from, or undefined when all entries and removed paths are in the table, and have their digests. */
export async function restoreToc(
  service: Service,
  document: PackageJson,
  from: TocProgress,
  stop: () => boolean,
): Promise<TocProgress | undefined> {
  const hash = await resumeHash("sha256", from.hash);
  const { toc, inRemoved } = from;
  if (!hash) return { toc, inRemoved, entries: 0, pages: 0 };
  const { table, objects } = service;
  const key = packageFileKey(document.id, inRemoved ? REMOVED_FILE : "files.jsonl.gz");
  let { entries, pages } = from;
  for await (const batch of (inRemoved ? readRemoved : readEntries)(key, objects.read({ key }), entries)) {
    hash.update(inRemoved ? removedLines(batch) : batch.map(digestLine).join(""));
    pages = inRemoved
      ? await appendToToc(table, removedToc(from), pages, batch)
      : await appendToToc(table, toc, pages, await restoreMetadata(table, document.id, batch));
    entries += batch.length;
    if (stop()) return { toc, inRemoved, entries, pages, hash: hash.save() };
  }
  if (hash.finish() !== (inRemoved ? document.removedDigest : document.digest))
    throw new FirnError("mismatch", `${key} does not have the digest that package.json gives.`);
  return document.removed && !inRemoved ? { toc, inRemoved: true, entries: 0, pages: 0 } : undefined;
}

/** Makes the package visible in one write, with all its journal entries already applied. */
export function restoreHead(service: Service, document: PackageJson, toc: string): Promise<void> {
  const { table } = service;
  const { format: _format, formatVersion: _version, volumes, ...sealed } = document;
  return untilWon(async () => {
    const [position, row] = await Promise.all([getRow(table, JOURNAL_POSITION), getHead(table, sealed.id)]);
    const pack: PackageRecord = { is: "package", ...sealed, volumes: volumes.length, toc };
    const sameJournal = position ? unchanged(position) : { check: JOURNAL_POSITION, expect: null };
    const writes = [sameJournal, ...(await writesToPublish(service, pack, row))];
    return (await table.transact(writes)) ? undefined : LOST_RACE;
  });
}
