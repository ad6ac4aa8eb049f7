import { join } from "node:path";
import type { FirnClient } from "../../shared/client/client.ts";
import { inParallel } from "../../shared/parallel.ts";
import { formatCount } from "../../shared/units.ts";
import { type Benchmark, type Result, withFirn } from "./measure.ts";
import { writeSmallFiles } from "./sources.ts";

const FOLDER = "/projects/listed/source/d0";
const RUNS = 300;

/** Makes a package through the API. It holds one empty directory, and so needs no volume. */
async function addPackage(client: FirnClient, number: number): Promise<void> {
  const name = `run${number}`;
  const upload = await client.openUpload({ id: name, name, source: name, folder: `/projects/p${number % 100}` });
  const entry = { path: name, type: "directory", size: 0, mode: 0o755, mtime: 0, uid: 0, gid: 0 } as const;
  await client.declareEntries(upload, 1, [entry]);
  await client.waitForJob((await client.completeUpload(upload, { pages: 1 })).id);
}

/** The median, in milliseconds. */
async function timeListing(client: FirnClient): Promise<number> {
  // A search waits for indexing, which must not run while the listing is timed.
  await client.searches.run({ query: { "resources.name": "" } });
  const times: number[] = [];
  while (times.length < RUNS) {
    const started = performance.now();
    for await (const _page of client.list({ path: FOLDER }));
    times.push(performance.now() - started);
  }
  return times.sort((a, b) => a - b)[RUNS / 2] as number;
}

export const manyPackages: Benchmark = async function* (bench) {
  const count = Math.max(Math.ceil(10_000 * bench.scale), 100);
  console.log(`a folder of 500 files among ${formatCount(count, "package")}, beside 100`);
  writeSmallFiles(join(bench.folder, "source"), 500);
  yield await withFirn(bench, async ({ client, firn }): Promise<Result> => {
    await firn(["archive", "source", "--to", "/projects/listed"]);
    const growTo = async (from: number, to: number): Promise<number> => {
      const numbers = Array.from({ length: to - from }, (_, index) => from + index);
      await inParallel(numbers, 16, (number) => addPackage(client, number));
      return timeListing(client);
    };
    const [few, many] = [await growTo(1, 100), await growTo(100, count)];
    const shown = (ms: number): string => `${ms.toFixed(2)} ms`;
    return { work: "list the folder", firn: shown(many), peer: shown(few), figure: many / few, unit: "x", atMost: 1 };
  });
};
