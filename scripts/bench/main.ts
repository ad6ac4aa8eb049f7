import { mkdirSync, rmSync } from "node:fs";
import os from "node:os";
import { join } from "node:path";
import { Argument, InvalidArgumentError, Option, program } from "commander";
import { formatSize } from "../../shared/units.ts";
import { bundleCommand } from "../bundle.ts";
import { succeed } from "../processes.ts";
import { scratchFolder } from "../sandbox.ts";
import { awsCost } from "./aws-cost.ts";
import { catalog } from "./catalog.ts";
import { hugeFile, manyFiles } from "./growth.ts";
import { largeFiles } from "./large-files.ts";
import { latency } from "./latency.ts";
import { load } from "./load.ts";
import type { Benchmark, Result, Sizes, TenYearsOptions } from "./measure.ts";
import { search } from "./search.ts";
import { smallFiles } from "./small-files.ts";
import { startUp } from "./start-up.ts";
import { PARTS, tenYears } from "./ten-years/ten-years.ts";

const BENCHMARKS: Record<string, Benchmark> = {
  "small-files": smallFiles,
  "large-files": largeFiles,
  latency,
  "start-up": startUp,
  load,
  "many-files": manyFiles,
  "huge-file": hugeFile,
  "ten-years": tenYears,
  search,
  catalog,
  "aws-cost": awsCost,
};

async function firstLine(tool: string, ...args: string[]): Promise<string> {
  const { stdout } = await succeed(tool, args).catch(() => program.error(`Install ${tool}: the benchmarks run it.`));
  return stdout.split("\n")[0] ?? "";
}

async function describeMachine(folder: string, needsTools: boolean): Promise<string> {
  if (needsTools) await firstLine("time", "--version");
  const peers = needsTools ? [await firstLine("restic", "version"), await firstLine("rclone", "version")] : [];
  return [
    `${os.availableParallelism()} cores of ${os.cpus()[0]?.model}, ${formatSize(os.totalmem())} of memory`,
    `${os.type()} ${os.release()}, file system ${await firstLine("stat", "--file-system", "--format=%T", folder)}`,
    [`Node ${process.versions.node}`, ...peers].join(", "),
    `load ${os.loadavg()[0]?.toFixed(1)} at the start`,
  ].join("\n");
}

function row(work: string, ...cells: string[]): string {
  return `  ${work.padEnd(24)}${cells.map((cell) => cell.padStart(12)).join("")}`;
}

function resultRow({ work, firn, peer, figure, unit = "x", atMost }: Result): string {
  if (figure === undefined) return row(work, firn, peer);
  const target = atMost === undefined ? [] : [atMost + unit, figure <= atMost ? "met" : "MISSED"];
  return row(work, firn, peer, figure.toFixed(unit === " MiB" ? 0 : 2) + unit, ...target);
}

function parseCount(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError("Give a whole number above 0.");
  return Number(text);
}

function parseSizes(text: string): Sizes {
  const [smaller, larger] = text.split(",").map(parseCount);
  if (!smaller || !larger || smaller > larger) throw new InvalidArgumentError("Give two sizes, as in 10,100.");
  return [smaller, larger];
}

async function run(names: string[], { scale, ...options }: { scale: number } & TenYearsOptions): Promise<void> {
  if (!(scale > 0)) program.error("--scale must be a number above 0.");
  const scratch = scratchFolder("bench");
  console.log(await describeMachine(scratch, names.join() !== "ten-years"));
  if (scale !== 1) console.log(`The scale is ${scale}, and the targets are set for 1.`);
  const entry = await bundleCommand();
  for (const [name, benchmark] of Object.entries(BENCHMARKS)) {
    if (names.length > 0 && !names.includes(name)) continue;
    const folder = join(scratch, name);
    mkdirSync(folder);
    process.stdout.write(`\n${name}: `);
    let heading = `${row("", "Firn", "peer", "result", "at most")}\n`;
    for await (const result of benchmark({ entry, folder, scale, tenYears: options })) {
      console.log(heading + resultRow(result));
      heading = "";
    }
    rmSync(folder, { recursive: true });
  }
}

await program
  .name("npm run bench --")
  .addArgument(new Argument("[names...]", "by default all").choices(Object.keys(BENCHMARKS)))
  .option("--scale <factor>", "multiply the work by this", Number, 1)
  .addOption(new Option("--part <name>", "ten-years: run only this part").choices(Object.keys(PARTS)))
  .option("--files <count>", "ten-years: files in the folder that has versions", parseCount, 5000)
  .option("--versions <few,many>", "ten-years: versions of that folder", parseSizes, [100, 1000])
  .option("--packages <few,many>", "ten-years: packages", parseSizes, [500, 50_000])
  .option("--entries <few,many>", "ten-years: journal entries", parseSizes, [1000, 100_000])
  .option("--runs <count>", "ten-years: take the median of so many runs", parseCount, 5)
  .option("--on-disk", "ten-years: keep the archives in TMPDIR, even if /dev/shm has room")
  .action(run)
  .parseAsync();
