/** The entries of a package: their fields, the digest of their list, and batches of them that fit a request. */

import { BATCH_ENTRIES, BATCH_TEXT } from "../limits.ts";

export type EntryType = "file" | "directory" | "symlink";

/** One file, directory or symbolic link of a package, as its source had it. */
export interface Entry {
  /** The escaped path inside the package. */
  path: string;
  type: EntryType;
  /** 0 for all but files. */
  size: number;
  /** Permission bits, up to 0o7777. */
  mode: number;
  /** Seconds since 1970, to the microsecond. */
  mtime: number;
  uid: number;
  gid: number;
  /** Hex. Every file has one by the time it is declared. */
  sha256?: string;
  /** A symbolic link's escaped target. */
  target?: string;
  /** For a hard link: the earlier path in the same package that is the same file. */
  link?: string;
}

export interface Totals {
  /** Files, directories and links together. */
  entries: number;
  files: number;
  bytes: number;
}

export function addToTotals(totals: Totals, entry: Pick<Entry, "type" | "size">): void {
  totals.entries += 1;
  if (entry.type === "file") totals.files += 1;
  totals.bytes += entry.size;
}

/** An entry's share of its package's digest, which is the SHA-256 of these lines in list order. Fixed by the format. */
export function digestLine(entry: Entry): string {
  const { path, type, size, mode, mtime, uid, gid, sha256 = "", target = "", link = "" } = entry;
  return `${path}\t${type}\t${size}\t${mode}\t${mtime.toFixed(6)}\t${uid}\t${gid}\t${sha256}\t${target}\t${link}\n`;
}

type EntryText = Pick<Entry, "path" | "target" | "link"> & { checksums?: Record<string, string>; movedFrom?: string };

export function textLength(entry: EntryText): number {
  const digests = entry.checksums ? JSON.stringify(entry.checksums).length : 0;
  const paths = entry.path.length + (entry.movedFrom?.length ?? 0);
  return digests + paths + (entry.target?.length ?? 0) + (entry.link?.length ?? 0);
}

/** Regroups a stream of lists into batches that fit one request, or the smaller limits given. */
export async function* inBatches<T extends EntryText>(
  lists: AsyncIterable<readonly T[]> | Iterable<readonly T[]>,
  most: { entries: number; text: number } = { entries: BATCH_ENTRIES, text: BATCH_TEXT },
): AsyncGenerator<T[]> {
  let batch: T[] = [];
  let text = 0;
  for await (const list of lists) {
    for (const entry of list) {
      if (batch.length === most.entries || (batch.length > 0 && text + textLength(entry) > most.text)) {
        yield batch;
        batch = [];
        text = 0;
      }
      batch.push(entry);
      text += textLength(entry);
    }
  }
  if (batch.length > 0) yield batch;
}
