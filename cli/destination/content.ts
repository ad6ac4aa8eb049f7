import type { PathLike } from "node:fs";
import { closeSync, constants, openSync, readSync, type Stats } from "node:fs";
import type { Hasher } from "../../shared/checksums/sha256.ts";
import { MiB } from "../../shared/limits.ts";
import { newHasher } from "../local/hasher.ts";
import { setFileAttributes } from "./attributes.ts";
import type { Item } from "./plan.ts";

const buffer = Buffer.allocUnsafe(MiB);

/** Hashes an open file from its start, and tells how long it is. */
export function hashContent(file: number, hasher: Hasher): number {
  for (let at = 0; ; ) {
    const length = readSync(file, buffer, 0, buffer.length, at);
    if (length === 0) return at;
    hasher.update(buffer.subarray(0, length));
    at += length;
  }
}

/** Whether the file at an entry's place has its content. If so, it gets the entry's mode and time too. */
export function adoptIfSame(path: PathLike, found: Stats, item: Item): boolean {
  if (!found.isFile() || found.size !== item.size) return false;
  const file = openSync(path, constants.O_RDONLY | constants.O_NOFOLLOW);
  try {
    const hasher = newHasher();
    hashContent(file, hasher);
    if (hasher.hex() !== item.sha256) return false;
    // A file with hard links keeps its mode and time, since its other names may lie outside the destination.
    if (found.nlink === 1) setFileAttributes(file, item);
    return true;
  } finally {
    closeSync(file);
  }
}
