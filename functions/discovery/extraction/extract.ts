/** Parses files in a thread that is kept between them, so that no file can stop or exhaust the service. */

import { existsSync } from "node:fs";
import { Worker } from "node:worker_threads";
import { messageOf } from "../../../shared/errors.ts";
import { MiB } from "../../../shared/limits.ts";
import type { Extracted } from "../../../shared/metadata/fields.ts";
import { BLOCK_BYTES, type SharedBlock, type Task, type ThreadMessage } from "./source.ts";

export const MAX_EXTRACTION_MS = 30_000;
const HEAP_MIB = 256;
/** Buffers are outside the heap's limit, and show only in the size of the whole process. */
const MAX_GROWTH_BYTES = 768 * MiB;
const LIMIT_CHECK_MS = 100;
const IDLE_MS = 10_000;

type ReadRange = (offset: number, length: number) => Promise<Uint8Array>;

interface Thread extends SharedBlock {
  worker: Worker;
  idle?: NodeJS.Timeout;
}

/** The one parsing thread. It is reused for the next file, and ended after a failure or when it has been idle. */
let current: Thread | undefined;
let queue: Promise<unknown> = Promise.resolve();

/** The thread's entry file. In a bundle it is beside this code, or one folder up if this code is in a chunk. */
function entryFile(): URL {
  const near = (path: string): URL => new URL(path, import.meta.url);
  if (import.meta.url.endsWith(".ts")) return near("thread-from-source.mjs");
  return existsSync(near("extraction-thread.mjs")) ? near("extraction-thread.mjs") : near("../extraction-thread.mjs");
}

function start(): Thread {
  const bytes = new Uint8Array(new SharedArrayBuffer(BLOCK_BYTES));
  const ready = new Int32Array(new SharedArrayBuffer(4));
  const worker = new Worker(entryFile(), {
    workerData: { bytes, ready },
    execArgv: [],
    env: {},
    resourceLimits: { maxOldGenerationSizeMb: HEAP_MIB },
  });
  const thread = { worker, bytes, ready };
  worker.on("error", () => discard(thread)).unref();
  return thread;
}

function discard(thread: Thread): void {
  if (current === thread) current = undefined;
  void thread.worker.terminate();
}

async function run(task: Task, read: ReadRange, limitMs: number): Promise<Extracted> {
  current ??= start();
  const thread = current;
  const { worker, bytes, ready } = thread;
  clearTimeout(thread.idle);
  const [began, memory] = [performance.now(), process.memoryUsage.rss()];
  let release = (): void => undefined;
  try {
    const outcome = await new Promise<Extracted | string>((resolve, reject) => {
      const serve = async (offset: number): Promise<void> => {
        bytes.set(await read(offset, Math.min(BLOCK_BYTES, task.size - offset)));
        Atomics.store(ready, 0, 1);
        Atomics.notify(ready, 0);
      };
      const onMessage = (message: ThreadMessage): void => {
        if ("offset" in message) serve(message.offset).catch(reject);
        else resolve("failure" in message ? message.failure : message.extracted);
      };
      const onError = (error: unknown): void => resolve(messageOf(error));
      const watch = setInterval(() => {
        if (performance.now() - began > limitMs) resolve(`It took more than ${limitMs / 1000} s.`);
        else if (process.memoryUsage.rss() - memory > MAX_GROWTH_BYTES) resolve("It needs too much memory.");
      }, LIMIT_CHECK_MS);
      release = () => {
        clearInterval(watch);
        worker.off("message", onMessage).off("error", onError).unref();
      };
      worker.on("message", onMessage).on("error", onError).postMessage(task);
    });
    if (typeof outcome !== "string") {
      thread.idle = setTimeout(() => discard(thread), IDLE_MS).unref();
      return outcome;
    }
    discard(thread);
    return { fields: {}, note: `Its metadata could not be read. ${outcome.slice(0, 300)}` };
  } catch (error) {
    discard(thread);
    throw error;
  } finally {
    release();
  }
}

/**
 * Reads one file's metadata. Calls take turns. A file that cannot be parsed gives a result with a `note`; only a
 * failure of `read` is thrown, since trying again may help.
 */
export function extract(task: Task, read: ReadRange, limitMs = MAX_EXTRACTION_MS): Promise<Extracted> {
  const result = queue.then(() => run(task, read, limitMs));
  queue = result.catch(() => undefined);
  return result;
}
