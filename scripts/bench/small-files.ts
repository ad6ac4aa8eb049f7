import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { KiB } from "../../shared/limits.ts";
import { formatCount } from "../../shared/units.ts";
import { seededSource } from "../seeded-bytes.ts";
import { besideRestic, SOURCE } from "./beside-restic.ts";
import type { Benchmark } from "./measure.ts";

const FILES = 100_000;
const FILES_A_DIRECTORY = 500;
const SMALLEST = 100;
const LARGEST = 8 * KiB;

export const smallFiles: Benchmark = async function* (bench) {
  const count = Math.ceil(FILES * bench.scale);
  console.log(`${formatCount(count, "file")} of 0.1-8 KiB, beside restic`);
  const next = seededSource("small-files");
  for (let file = 0; file < count; file++) {
    const directory = join(bench.folder, SOURCE, `d${Math.floor(file / FILES_A_DIRECTORY)}`);
    if (file % FILES_A_DIRECTORY === 0) mkdirSync(directory, { recursive: true });
    const size = SMALLEST + (next(4).readUInt32LE() % (LARGEST - SMALLEST + 1));
    writeFileSync(join(directory, `f${file}.dat`), next(size));
  }
  yield* besideRestic(bench, 0.8);
};
