import { join } from "node:path";
import { MiB } from "../../shared/limits.ts";
import { sleep } from "../../shared/retry.ts";
import { formatSize } from "../../shared/units.ts";
import { succeed } from "../processes.ts";
import { withServer } from "../sandbox.ts";
import { type Bench, type Cost, measure, type Result, timeRatio } from "./measure.ts";

/** The folder, inside the benchmark's own, that both contestants store. */
export const SOURCE = "source";

/** A hash cache cannot trust a file that was written a moment ago, which real sources are not. */
const SETTLE_MS = 3000;

type Cycle = Record<"store" | "rerun" | "restore", Cost>;

async function resticCycle(bench: Bench): Promise<Cycle> {
  const env = {
    RESTIC_REPOSITORY: join(bench.folder, "restic"),
    RESTIC_CACHE_DIR: join(bench.folder, "restic-cache"),
    RESTIC_PASSWORD: "benchmark",
  };
  const backup = ["restic", "backup", "--quiet", "--compression", "off", SOURCE];
  await succeed("restic", ["init"], { env });
  return {
    store: await measure(bench, env, backup, ["restic", "check", "--quiet", "--read-data"]),
    rerun: await measure(bench, env, backup),
    restore: await measure(bench, env, ["restic", "restore", "--quiet", "latest", "--target", "from-restic"]),
  };
}

function firnCycle(bench: Bench): Promise<Cycle> {
  const env = { FIRN_HOME: join(bench.folder, "firn") };
  const firn = (...args: string[]): Promise<Cost> => measure(bench, env, [process.execPath, bench.entry, ...args]);
  return withServer(bench.entry, env.FIRN_HOME, async () => ({
    store: await firn("archive", SOURCE, "--to", "/bench", "--id", "bench"),
    rerun: await firn("archive", SOURCE, "--to", "/bench"),
    restore: await firn("get", "bench", "-C", "from-firn"),
  }));
}

/** Stores SOURCE, stores it again unchanged, and gets it back: first with restic, then with Firn. */
export async function* besideRestic(bench: Bench, storeAtMost: number): AsyncGenerator<Result> {
  await sleep(SETTLE_MS);
  const restic = await resticCycle(bench);
  const firn = await firnCycle(bench);
  await succeed("diff", ["--recursive", "--brief", SOURCE, join("from-firn", SOURCE)], { cwd: bench.folder });
  yield timeRatio("archive and verify", firn.store, restic.store, storeAtMost);
  yield timeRatio("rerun, nothing changed", firn.rerun, restic.rerun, 1);
  yield timeRatio("get", firn.restore, restic.restore, 1);
  const peak = (cycle: Cycle): number => Math.max(...Object.values(cycle).map(({ peakBytes }) => peakBytes));
  yield {
    work: "client's peak memory",
    firn: formatSize(peak(firn)),
    peer: formatSize(peak(restic)),
    figure: peak(firn) / MiB,
    unit: " MiB",
    atMost: 256,
  };
}
