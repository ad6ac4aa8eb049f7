import { mkdirSync, rmSync } from "node:fs";
import os from "node:os";
import { join } from "node:path";
import { Argument, program } from "commander";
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
import { manyPackages } from "./many-packages.ts";
import type { Benchmark, Result } from "./measure.ts";
import { search } from "./search.ts";
import { smallFiles } from "./small-files.ts";
import { startUp } from "./start-up.ts";

const BENCHMARKS: Record<string, Benchmark> = {
  "small-files": smallFiles,
  "large-files": largeFiles,
  latency,
  "start-up": startUp,
  load,
  "many-files": manyFiles,
  "huge-file": hugeFile,
  "many-packages": manyPackages,
  search,
  catalog,
  "aws-cost": awsCost,
};

async function firstLine(tool: string, ...args: string[]): Promise<string> {
  const { stdout } = await succeed(tool, args).catch(() => program.error(`Install ${tool}: the benchmarks run it.`));
  return stdout.split("\n")[0] ?? "";
}

async function describeMachine(folder: string): Promise<string> {
  await firstLine("time", "--version");
  return [
    `${os.availableParallelism()} cores of ${os.cpus()[0]?.model}, ${formatSize(os.totalmem())} of memory`,
    `${os.type()} ${os.release()}, file system ${await firstLine("stat", "--file-system", "--format=%T", folder)}`,
    `Node ${process.versions.node}, ${await firstLine("restic", "version")}, ${await firstLine("rclone", "version")}`,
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

async function run(names: string[], { scale }: { scale: number }): Promise<void> {
  if (!(scale > 0)) program.error("--scale must be a number above 0.");
  const scratch = scratchFolder("bench");
  console.log(await describeMachine(scratch));
  if (scale !== 1) console.log(`The scale is ${scale}, and the targets are set for 1.`);
  const entry = await bundleCommand();
  for (const [name, benchmark] of Object.entries(BENCHMARKS)) {
    if (names.length > 0 && !names.includes(name)) continue;
    const folder = join(scratch, name);
    mkdirSync(folder);
    process.stdout.write(`\n${name}: `);
    const rows = [row("", "Firn", "peer", "result", "at most")];
    for await (const result of benchmark({ entry, folder, scale })) rows.push(resultRow(result));
    console.log(rows.join("\n"));
    rmSync(folder, { recursive: true });
  }
}

await program
  .name("npm run bench --")
  .addArgument(new Argument("[names...]", "by default all").choices(Object.keys(BENCHMARKS)))
  .option("--scale <factor>", "multiply the work by this", Number, 1)
  .action(run)
  .parseAsync();
