import { join } from "node:path";
import { formatCount } from "../../shared/units.ts";
import { besideRestic, SOURCE } from "./beside-restic.ts";
import type { Benchmark } from "./measure.ts";
import { writeSmallFiles } from "./sources.ts";

export const smallFiles: Benchmark = async function* (bench) {
  const count = Math.ceil(100_000 * bench.scale);
  console.log(`${formatCount(count, "file")} of 0.1-8 KiB, beside restic`);
  writeSmallFiles(join(bench.folder, SOURCE), count);
  yield* besideRestic(bench, 0.8);
};
