/**
 * A thread that shares the work of creating small files, which is mostly system calls. Node's thread pool does not
 * help, since passing it a call costs as much as the call. The thread (writer-thread.ts) only writes new files, and
 * leaves every conflict or error to the main thread.
 */

import { Worker } from "node:worker_threads";
import { MiB } from "../../shared/limits.ts";

import { log } from "../terminal/log.ts";

export interface SmallFile {
  temporary: string;
  path: string;
  mode: number;
  times: [accessed: number, modified: number];
}

interface PendingWrite {
  file: SmallFile;
  bytes: Uint8Array;
  settle(written: boolean): void;
}

/** What the thread is sent. `content` holds the bytes of the files, one after the other. */
export type Batch = { files: (SmallFile & { size: number })[]; content: Uint8Array };

const BATCH = { files: 64, bytes: MiB };
const BATCHES_UNDER_WAY = 6;

/** In the bundle this module is part of a chunk, and scripts/bundle.ts puts the thread's file one folder up. */
const THREAD_FILE = import.meta.url.endsWith(".ts") ? "writer-thread.ts" : "../writer-thread.cjs";

export class SecondWriter {
  readonly #thread = new Worker(new URL(THREAD_FILE, import.meta.url));
  readonly #underWay: PendingWrite[][] = [];
  #gathered: PendingWrite[] = [];
  #gatheredBytes = 0;
  #alive = true;

  constructor() {
    this.#thread.on("message", (written: boolean[]) => {
      for (const [index, pending] of (this.#underWay.shift() ?? []).entries()) pending.settle(written[index] ?? false);
    });
    // "exit" follows, which hands all files back to the main thread.
    this.#thread.on("error", (error) => log(`The second writer failed: ${error.message}`));
    this.#thread.on("exit", () => {
      this.#alive = false;
      for (const pending of [...this.#underWay.splice(0).flat(), ...this.#gathered.splice(0)]) pending.settle(false);
    });
  }

  get hasRoom(): boolean {
    return this.#alive && this.#underWay.length < BATCHES_UNDER_WAY;
  }

  /**
   * Resolves to whether the file was written; if not, its temporary file may be left. Files are sent in batches, so
   * call `flush` before waiting.
   */
  write(file: SmallFile, bytes: Uint8Array): Promise<boolean> {
    return new Promise((settle) => {
      this.#gatheredBytes += bytes.length;
      this.#gathered.push({ file, bytes, settle });
      if (this.#gathered.length === BATCH.files || this.#gatheredBytes >= BATCH.bytes) this.flush();
    });
  }

  flush(): void {
    const writes = this.#gathered.splice(0);
    if (writes.length === 0) return;
    const content = new Uint8Array(this.#gatheredBytes);
    this.#gatheredBytes = 0;
    let at = 0;
    const files = writes.map(({ file, bytes }) => {
      content.set(bytes, at);
      at += bytes.length;
      return Object.assign(file, { size: bytes.length });
    });
    this.#underWay.push(writes);
    this.#thread.postMessage({ files, content } satisfies Batch, [content.buffer]);
  }

  async close(): Promise<void> {
    await this.#thread.terminate();
  }
}
