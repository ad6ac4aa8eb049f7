import { join } from "node:path";
import { MiB } from "../../shared/limits.ts";
import { formatCount } from "../../shared/units.ts";
import { succeed } from "../processes.ts";
import { type Bench, type Benchmark, type Firn, inSeconds, withFirn } from "./measure.ts";
import { writeLargeFiles, writeSmallFiles } from "./sources.ts";

const SMALL_FILES = 200;
const ROUNDS = 2;

/** One user's work. A command that fails, or that shows other files than were archived, ends the benchmark. */
async function work(bench: Bench, { url }: Firn, name: string, token: string): Promise<void> {
  const cwd = join(bench.folder, name);
  const env = { FIRN_URL: url, FIRN_TOKEN: token, FIRN_HOME: join(cwd, "home") };
  const firn = async (...args: string[]): Promise<string> =>
    (await succeed(process.execPath, [bench.entry, ...args], { cwd, env })).stdout;
  for (let round = 1; round <= ROUNDS; round++) {
    await firn("archive", `run${round}`, "--id", `${name}-${round}`);
    const listed = await firn("ls", "-R", "--json", `/users/${name}`);
    const found = await firn("search", "--json", '{"resources.name": {"$regex": "dat$"}}');
    const counts = [listed, found].map((lines) => lines.split('"type":"file"').length - 1);
    if (counts.some((count) => count !== round * (SMALL_FILES + 1))) {
      throw new Error(`${name} listed and found ${counts.join(" and ")} files in round ${round}.`);
    }
  }
  await firn("get", `/users/${name}`, "-C", "back");
  for (let round = 1; round <= ROUNDS; round++) {
    await succeed("diff", ["--recursive", "--brief", `run${round}`, `back/${name}/run${round}`], { cwd });
  }
}

export const load: Benchmark = async function* (bench) {
  const names = Array.from({ length: Math.ceil(50 * bench.scale) }, (_, index) => `user${index}`);
  console.log(`${formatCount(names.length, "user")} at once, each archiving, listing, searching and getting`);
  for (const name of names) {
    for (let round = 1; round <= ROUNDS; round++) {
      const source = join(bench.folder, name, `run${round}`);
      writeSmallFiles(source, SMALL_FILES, `${name} ${round}`);
      writeLargeFiles(join(source, "large"), 1, 9 * MiB);
    }
  }
  yield await withFirn(bench, async (served) => {
    const tokens: string[] = [];
    for (const name of names) {
      await served.client.access.addUser(name);
      tokens.push((await served.client.access.createToken({ owner: name, name: "bench" })).token);
    }
    const started = performance.now();
    await Promise.all(names.map((name, index) => work(bench, served, name, tokens[index] as string)));
    return inSeconds("no error, nothing lost", (performance.now() - started) / 1000);
  });
};
