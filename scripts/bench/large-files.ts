import { appendFileSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import { MiB } from "../../shared/limits.ts";
import { formatSize } from "../../shared/units.ts";
import { seededSource } from "../seeded-bytes.ts";
import { besideRestic, SOURCE } from "./beside-restic.ts";
import type { Benchmark } from "./measure.ts";

const FILES = 8;
const FILE_BYTES = 256 * MiB;
const BLOCK_BYTES = 16 * MiB;

export const largeFiles: Benchmark = async function* (bench) {
  const size = Math.ceil(FILE_BYTES * bench.scale);
  console.log(`${FILES} files of ${formatSize(size)}, beside restic`);
  const next = seededSource("large-files");
  mkdirSync(join(bench.folder, SOURCE));
  for (let file = 0; file < FILES; file++) {
    for (let left = size; left > 0; left -= BLOCK_BYTES) {
      appendFileSync(join(bench.folder, SOURCE, `f${file}.dat`), next(Math.min(left, BLOCK_BYTES)));
    }
  }
  yield* besideRestic(bench, 0.9);
};
