import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { formatCount } from "../../shared/units.ts";
import { entriesAt, makeCmipArchive } from "./cmip-archive.ts";
import { type Bench, type Benchmark, type Firn, inSeconds, type Result, withFirn } from "./measure.ts";

const TAG_RECORDS = 100_000;
const RUNS = 5;

export const TWO_FIELDS = { $and: [{ "netcdf.variable_id": "tas" }, { "netcdf.experiment_id": "historical" }] };
const REGEX = { "resources.name": { $regex: "^(tas|var7)_.*_r[12]i1p1f1_.*_18[5-9]0\\d\\d-" } };

/** The median of several searches, and how many files each found. */
export async function timeSearch(
  { client }: Firn,
  query: object,
  runs = RUNS,
): Promise<{ seconds: number; total: number }> {
  const times: number[] = [];
  let total = 0;
  while (times.length < runs) {
    const started = performance.now();
    total = (await client.searches.run({ query: { ...query } })).found.total;
    times.push((performance.now() - started) / 1000);
  }
  if (total === 0) throw new Error(`Nothing matches ${JSON.stringify(query)}`);
  return { seconds: times.sort((a, b) => a - b)[Math.floor(runs / 2)] as number, total };
}

/** Times an import of tags until a search finds them, on files that were really archived. */
async function importTags(bench: Bench, served: Firn): Promise<Result> {
  const count = Math.ceil(TAG_RECORDS * bench.scale);
  const records = Array.from({ length: count }, (_, file) => {
    const path = `tagged/d${Math.floor(file / 500)}/f${file}`;
    if (file % 500 === 0) mkdirSync(join(bench.folder, path, ".."), { recursive: true });
    writeFileSync(join(bench.folder, path), "");
    return JSON.stringify({ path: `/${path}`, tags: { "review.Run": file, "review.Batch": `b${file % 1000}` } });
  });
  writeFileSync(join(bench.folder, "tags.jsonl"), records.join("\n"));
  await served.firn(["archive", "tagged", "--to", "/"]);
  await timeSearch(served, TWO_FIELDS, 1);
  const imported = await served.firn(["meta", "import", "tags.jsonl"]);
  const found = await timeSearch(served, { "review.Batch": "b0" }, 1);
  return inSeconds(`import ${count} tags`, imported.seconds + found.seconds, 20);
}

export const search: Benchmark = async function* (bench) {
  console.log(`${formatCount(entriesAt(bench), "file")} in the index`);
  await makeCmipArchive(bench);
  yield* await withFirn(bench, async (served) => {
    const cold = await timeSearch(served, TWO_FIELDS, 1);
    const [fields, regex] = [await timeSearch(served, TWO_FIELDS), await timeSearch(served, REGEX)];
    return [
      inSeconds("first search, no cache", cold.seconds),
      inSeconds(`two fields, ${fields.total} hits`, fields.seconds, 0.5),
      inSeconds(`regex, ${regex.total} hits`, regex.seconds, 2),
      await importTags(bench, served),
    ];
  });
};
