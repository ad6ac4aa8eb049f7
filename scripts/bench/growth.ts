import { rmSync } from "node:fs";
import { join } from "node:path";
import { GiB } from "../../shared/limits.ts";
import { formatCount, formatSize } from "../../shared/units.ts";
import { type Bench, type Benchmark, type Cost, forgetFirn, peakMemory, timeRatio, withFirn } from "./measure.ts";
import { writeSmallFiles, writeSparseFiles } from "./sources.ts";

function cycle(bench: Bench, write: (folder: string) => void): Promise<{ store: Cost; restore: Cost }> {
  const remove = (name: string): void => rmSync(join(bench.folder, name), { recursive: true });
  write(join(bench.folder, "source"));
  return withFirn(bench, async ({ firn, client }) => {
    const store = await firn(["archive", "source", "--id", "bench"]);
    // A search waits for indexing, which would otherwise slow the next step, and more so in a bigger package.
    await client.searches.run({ query: { "resources.name": "" } });
    const restore = await firn(["get", "bench", "-C", "back"]);
    for (const name of ["source", "back"]) remove(name);
    return { store, restore };
  }).finally(() => forgetFirn(bench));
}

export const manyFiles: Benchmark = async function* (bench) {
  const count = Math.ceil(100_000 * bench.scale);
  console.log(`${formatCount(10 * count, "small file")} in a package, beside a tenth`);
  const few = await cycle(bench, (folder) => writeSmallFiles(folder, count));
  const many = await cycle(bench, (folder) => writeSmallFiles(folder, 10 * count));
  yield timeRatio("archive and verify", many.store, few.store, 11);
  yield timeRatio("get", many.restore, few.restore, 11);
  yield peakMemory(Object.values(many), Object.values(few));
};

export const hugeFile: Benchmark = async function* (bench) {
  const size = Math.ceil(20 * GiB * bench.scale);
  console.log(`one file of ${formatSize(size)}, archived and fetched`);
  const costs = await cycle(bench, (folder) => writeSparseFiles(folder, 1, size));
  yield peakMemory(Object.values(costs));
};
