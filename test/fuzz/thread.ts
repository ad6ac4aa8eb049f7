/** Feeds one parser after another, in a thread that parsers.test.ts watches and can end. */

import { getHeapStatistics } from "node:v8";
import { parentPort, workerData } from "node:worker_threads";
import { FirnError } from "../../shared/errors.ts";
import { MiB } from "../../shared/limits.ts";
import { FILE_TARGETS } from "./file-targets.ts";
import { inputOf } from "./inputs.ts";
import { TEXT_TARGETS } from "./text-targets.ts";

export interface Target {
  /** How many inputs a short run tries. */
  runs: number;
  /** Good inputs. The folder is the target's own. */
  seeds(folder: string): (Buffer | string)[];
  parse(input: Buffer, folder: string): unknown;
}

export interface Task {
  name: string;
  seeds: Uint8Array[];
  folder: string;
  runs: number;
  seed: number;
}

const MAX_ALLOCATION = 128 * MiB;

/** Buffers are outside the heap, so the thread's own limit does not see them. */
const bufferBytes = () => getHeapStatistics().external_memory;

async function fuzz({ name, folder, runs, seed, ...task }: Task) {
  const { parse } = { ...FILE_TARGETS, ...TEXT_TARGETS }[name];
  const seeds = task.seeds.map((good) => Buffer.from(good));
  for (const good of seeds) await parse(good, folder);
  const faults = new Map<string, number>();
  let accepted = 0;
  for (let number = 0; number < runs; number++) {
    Atomics.store(workerData.current, 0, number);
    const before = bufferBytes();
    try {
      await parse(inputOf(name, seeds, seed, number), folder);
      accepted++;
    } catch (error) {
      const isRefusal = error instanceof FirnError && error.code !== "internal";
      if (!isRefusal)
        faults.set(
          `${String(error).slice(0, 100)}${/\n +at .*file:.*|\n +at .*\.ts.*/.exec(error?.stack) ?? ""}`,
          number,
        );
    }
    if (bufferBytes() - before > MAX_ALLOCATION) faults.set("allocates too much", number);
  }
  return { accepted, faults: [...faults] };
}

parentPort.on("message", async (task: Task) => parentPort.postMessage(await fuzz(task)));
parentPort.postMessage("ready");
