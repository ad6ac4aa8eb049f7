/** The folders that the benchmarks store. Their bytes are seeded, and do not compress. */

import { appendFileSync, mkdirSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { KiB, MiB } from "../../shared/limits.ts";
import { seededSource } from "../seeded-bytes.ts";

const FILES_PER_DIRECTORY = 500;
const [SMALLEST, LARGEST] = [100, 8 * KiB];
const BLOCK_BYTES = 16 * MiB;

export function writeSmallFiles(folder: string, count: number, seed = "small-files"): void {
  const next = seededSource(seed);
  for (let file = 0; file < count; file++) {
    const directory = join(folder, `d${Math.floor(file / FILES_PER_DIRECTORY)}`);
    if (file % FILES_PER_DIRECTORY === 0) mkdirSync(directory, { recursive: true });
    const size = SMALLEST + (next(4).readUInt32LE() % (LARGEST - SMALLEST + 1));
    writeFileSync(join(directory, `f${file}.dat`), next(size));
  }
}

export function writeLargeFiles(folder: string, count: number, size: number): void {
  const next = seededSource("large-files");
  mkdirSync(folder);
  for (let file = 0; file < count; file++) {
    for (let left = size; left > 0; left -= BLOCK_BYTES) {
      appendFileSync(join(folder, `f${file}.dat`), next(Math.min(left, BLOCK_BYTES)));
    }
  }
}

/** Zeros that take no room, for work whose cost does not depend on the content. */
export function writeSparseFiles(folder: string, count: number, size: number): void {
  mkdirSync(folder);
  for (let file = 0; file < count; file++) {
    writeFileSync(join(folder, `f${file}.dat`), "");
    truncateSync(join(folder, `f${file}.dat`), size);
  }
}
