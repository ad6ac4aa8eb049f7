import { join } from "node:path";
import { sleep } from "../../shared/retry.ts";
import { succeed } from "../processes.ts";
import { type Bench, type Cost, measure, peakMemory, type Result, timeRatio, withFirn } from "./measure.ts";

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
  return withFirn(bench, async ({ firn }) => ({
    store: await firn(["archive", SOURCE, "--to", "/bench", "--id", "bench"]),
    rerun: await firn(["archive", SOURCE, "--to", "/bench"]),
    restore: await firn(["get", "bench", "-C", "from-firn"]),
  }));
}

/** Stores SOURCE, stores it again unchanged, and gets it back: first with restic, then with Firn, whose first step it returns. */
export async function* besideRestic(bench: Bench, storeAtMost: number): AsyncGenerator<Result, Cost> {
  await sleep(SETTLE_MS);
  const restic = await resticCycle(bench);
  const firn = await firnCycle(bench);
  await succeed("diff", ["--recursive", "--brief", SOURCE, join("from-firn", SOURCE)], { cwd: bench.folder });
  yield timeRatio("archive and verify", firn.store, restic.store, storeAtMost);
  yield timeRatio("rerun, nothing changed", firn.rerun, restic.rerun, 1);
  yield timeRatio("get", firn.restore, restic.restore, 1);
  yield peakMemory(Object.values(firn), Object.values(restic));
  return firn.store;
}
