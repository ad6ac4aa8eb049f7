/**
 * Opens a zip, by the directory at its end.
 *
 * No library is used, since they fetch each member's header and bytes apart: 100 members cost 404 reads with yauzl 3.4
 * and 302 with zip.js 2.25. On the service each read is a request to S3, and this reader needs under ten in all.
 */

import { FirnError } from "../../errors.ts";
import { MiB } from "../../limits.ts";
import type { Archive, ArchiveBytes, OpenArchive, OpenOptions } from "../archive.ts";
import { Cursor } from "../cursor.ts";
import { findDirectory, splitZip, type ZipDirectory, type ZipRecord, zipRecords } from "./directory.ts";
import { refuseUnreadable, zipMembers } from "./read.ts";

/** A directory that is not in the members' order is sorted in memory. */
const MAX_UNSORTED = { members: 500_000, bytes: 128 * MiB };

async function sortedRecords(bytes: ArchiveBytes, directory: ZipDirectory): Promise<ZipRecord[]> {
  const records: ZipRecord[] = [];
  for await (const record of zipRecords(bytes, directory)) {
    records.push(record);
    if (records.length > MAX_UNSORTED.members || directory.size > MAX_UNSORTED.bytes) {
      throw new FirnError(
        "too-large",
        `The zip lists over ${MAX_UNSORTED.members} members, or ${MAX_UNSORTED.bytes / MiB} MiB of them, out of order. Extract it, and archive the folder.`,
      );
    }
  }
  return records.sort((a, b) => a.start - b.start);
}

/** Reads the directory once, so that a member that cannot be read is refused before any work is done. */
async function openByDirectory(bytes: ArchiveBytes, directory: ZipDirectory, options: OpenOptions): Promise<Archive> {
  options.onReached?.(directory.size);
  let inOrder = true;
  let previousStart = 0;
  for await (const record of zipRecords(bytes, directory)) {
    refuseUnreadable(record);
    inOrder &&= record.start >= previousStart;
    previousStart = record.start;
  }
  const sorted = inOrder ? undefined : await sortedRecords(bytes, directory);
  return {
    format: "zip",
    members: (onWarning = () => {}) =>
      zipMembers(new Cursor(bytes), sorted ?? zipRecords(bytes, directory), directory, onWarning),
  };
}

/**
 * The directory of a file that starts as a zip does. One that is cut short can end in the directory of another zip,
 * which is stored inside it. That shows as bytes before the zip, and does not count.
 */
async function findOwnDirectory(bytes: ArchiveBytes, name: string): Promise<ZipDirectory | undefined> {
  const directory = await findDirectory(bytes, name);
  return directory?.prefixBytes === 0 ? directory : undefined;
}

export const openZip: OpenArchive = async (bytes, name, options) => {
  const directory = await findOwnDirectory(bytes, name);
  if (directory) return openByDirectory(bytes, directory, options);
  throw new FirnError(
    "invalid",
    `${name} is a zip that is cut short or damaged: its directory is not at its end. Copy it again from its source.`,
  );
};

/** A file that starts as the first part of a split zip. It is read if it is the only part. */
export const openSplitZip: OpenArchive = async (bytes, name, options) => {
  const directory = await findOwnDirectory(bytes, name);
  if (!directory) throw splitZip(name);
  return openByDirectory(bytes, directory, options);
};

/** An empty zip, or one behind a program that extracts it. Undefined if the bytes are no zip. */
export async function openZipWithoutMagic(
  bytes: ArchiveBytes,
  name: string,
  options: OpenOptions,
): Promise<Archive | undefined> {
  const directory = await findDirectory(bytes, name);
  return directory && openByDirectory(bytes, directory, options);
}
