import { join } from "node:path";
import { MiB } from "../../shared/limits.ts";
import { formatSize } from "../../shared/units.ts";
import { besideRestic, SOURCE } from "./beside-restic.ts";
import { type Bench, type Benchmark, measure, timeRatio } from "./measure.ts";
import { writeLargeFiles } from "./sources.ts";

const FILES = 8;

export function writeLargeSource({ folder, scale }: Bench): string {
  const size = Math.ceil(256 * MiB * scale);
  writeLargeFiles(join(folder, SOURCE), FILES, size);
  return `${FILES} files of ${formatSize(size)}`;
}

export const largeFiles: Benchmark = async function* (bench) {
  console.log(`${writeLargeSource(bench)}, beside restic`);
  const stored = yield* besideRestic(bench, 0.9);
  const rclone = (verb: string): string[] => ["rclone", verb, "--quiet", "--config=", SOURCE, "from-rclone"];
  yield timeRatio("... beside rclone", stored, await measure(bench, {}, rclone("copy"), rclone("check")));
  const copy = `cat ${SOURCE}/* | dd of=copy bs=8M iflag=fullblock conv=fdatasync status=none`;
  yield timeRatio("... beside the disk", stored, await measure(bench, {}, ["sh", "-c", copy]));
};
