import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Worker } from "node:worker_threads";
import { afterAll, expect, it } from "vitest";
import { tempFolder } from "../support/temp.ts";
import { EFFORT, SEED } from "./effort.ts";
import { FILE_TARGETS } from "./file-targets.ts";
import { inputOf } from "./inputs.ts";
import { TEXT_TARGETS } from "./text-targets.ts";
import type { Task } from "./thread.ts";

/** For one input. Processor time, so that a busy machine fails nothing; the test's timeout catches an idle hang. */
const MAX_CPU_MS = 2000;
const MAX_HEAP_MB = 256;

const current = new Int32Array(new SharedArrayBuffer(4));
let thread: Worker | undefined;
afterAll(() => thread?.terminate());

async function startThread() {
  const file = JSON.stringify(new URL("thread.ts", import.meta.url));
  const started = new Worker(`import("tsx/esm/api").then(({ register }) => (register(), import(${file})))`, {
    eval: true,
    workerData: { current },
    // The stack of Node's main thread, where the parsers really run.
    resourceLimits: { maxOldGenerationSizeMb: MAX_HEAP_MB, stackSizeMb: 1 },
  });
  await once(started, "message");
  return started;
}

function cpuMs() {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

/** Each fault comes with the number of an input that shows it. */
async function watched(task: Task): Promise<{ accepted: number; faults: [string, number][] }> {
  thread ??= await startThread();
  Atomics.store(current, 0, -1);
  let last = { number: -1, since: cpuMs() };
  const watch = setInterval(() => {
    const number = Atomics.load(current, 0);
    if (number !== last.number) last = { number, since: cpuMs() };
    else if (number >= 0 && cpuMs() - last.since > MAX_CPU_MS) thread.emit("error", new Error("takes too long"));
  }, 100);
  try {
    thread.postMessage(task);
    return (await once(thread, "message"))[0];
  } catch (error) {
    clearInterval(watch);
    await thread.terminate();
    thread = undefined;
    return { accepted: 0, faults: [[String(error), Atomics.load(current, 0)]] };
  } finally {
    clearInterval(watch);
  }
}

it.each(Object.entries({ ...FILE_TARGETS, ...TEXT_TARGETS }))(
  "gives a result or a clear refusal, quickly and in little memory, for spoilt %s",
  async (name, target) => {
    const folder = tempFolder();
    const seeds = target.seeds(folder).map((seed) => Buffer.from(seed));
    const { accepted, faults } = await watched({ name, seeds, folder, seed: SEED, runs: target.runs * EFFORT });
    const reports = faults.slice(0, 10).map(([fault, number]) => {
      if (number < 0) return `A good input fails: ${fault}`;
      const file = join(tmpdir(), `firn-fuzz ${name} ${SEED} ${number}`.replace(/\W+/g, "-"));
      writeFileSync(file, inputOf(name, seeds, SEED, number));
      return `${fault}; the input is in ${file}`;
    });
    expect(reports).toEqual([]);
    expect(accepted, "inputs that got through the whole parser").toBeGreaterThan(0);
  },
  60_000 * EFFORT,
);
