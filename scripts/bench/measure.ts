import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { FirnClient } from "../../shared/client/client.ts";
import { KiB, MiB } from "../../shared/limits.ts";
import { formatSize } from "../../shared/units.ts";
import { type Environment, succeed } from "../processes.ts";
import { withServer } from "../sandbox.ts";

export type Sizes = [smaller: number, larger: number];

export interface TenYearsOptions {
  /** All, if left out. */
  part?: string;
  /** In the folder that has versions. */
  files: number;
  versions: Sizes;
  packages: Sizes;
  /** Of the journal. */
  entries: Sizes;
  runs: number;
  onDisk?: boolean;
}

export interface Bench {
  /** The built firn. */
  entry: string;
  /** An empty folder of the benchmark's own. */
  folder: string;
  /** Multiplies the work. The targets hold at 1. */
  scale: number;
  tenYears: TenYearsOptions;
}

export interface Cost {
  seconds: number;
  /** The largest resident set of any of the commands. */
  peakBytes: number;
}

/** One line of the report. */
export interface Result {
  work: string;
  firn: string;
  peer: string;
  /** What is held against the target, in `unit`. */
  figure?: number;
  unit?: "x" | " MiB" | " s";
  /** Absent where there is no target. */
  atMost?: number;
}

export type Benchmark = (bench: Bench) => AsyncIterable<Result>;

/** Times commands one after another, once the disk has caught up with whatever ran before. */
export async function measure({ folder }: Bench, env: Environment, ...commands: string[][]): Promise<Cost> {
  const report = join(folder, "peak-kib");
  const cost = { seconds: 0, peakBytes: 0 };
  await succeed("sync", []);
  for (const command of commands) {
    const started = performance.now();
    await succeed("time", ["--format=%M", `--output=${report}`, ...command], { cwd: folder, env });
    cost.seconds += (performance.now() - started) / 1000;
    cost.peakBytes = Math.max(cost.peakBytes, Number(readFileSync(report, "utf8")) * KiB);
  }
  return cost;
}

export function timeRatio(work: string, firn: Cost, peer: Cost, atMost?: number): Result {
  const shown = ({ seconds }: Cost): string => `${seconds.toFixed(2)} s`;
  return { work, firn: shown(firn), peer: shown(peer), figure: firn.seconds / peer.seconds, unit: "x", atMost };
}

export function inSeconds(work: string, seconds: number, atMost?: number): Result {
  return { work, firn: `${seconds.toFixed(2)} s`, peer: "", figure: seconds, unit: " s", atMost };
}

export function peakMemory(firn: Cost[], peer: Cost[] = []): Result {
  const peak = (costs: Cost[]): number => Math.max(...costs.map(({ peakBytes }) => peakBytes));
  const shown = { firn: formatSize(peak(firn)), peer: peer.length > 0 ? formatSize(peak(peer)) : "" };
  return { work: "client's peak memory", ...shown, figure: peak(firn) / MiB, unit: " MiB", atMost: 256 };
}

export interface Firn {
  url: string;
  client: FirnClient;
  /** Times a command, as the administrator. */
  firn(args: string[], env?: Environment): Promise<Cost>;
}

const homeOf = ({ folder }: Bench): string => join(folder, "firn");

export const forgetFirn = (bench: Bench): void => rmSync(homeOf(bench), { recursive: true });

/** Starts a server on what the last one stored. */
export function withFirn<T>(bench: Bench, work: (served: Firn) => Promise<T>): Promise<T> {
  const home = homeOf(bench);
  return withServer(bench.entry, home, (url) => {
    const { token } = JSON.parse(readFileSync(join(home, "profile.json"), "utf8")).service;
    const own = { FIRN_HOME: home, FIRN_URL: url, FIRN_TOKEN: token };
    const firn: Firn["firn"] = (args, env) =>
      measure(bench, { ...own, ...env }, [process.execPath, bench.entry, ...args]);
    return work({ url, client: new FirnClient({ url, token }), firn });
  });
}
