/**
 * A thread that shares the work of making small files, which is mostly system calls. Node's thread pool cannot: handing
 * over each call costs as much as making it. The thread takes only the plain case, and hands back whatever else it meets.
 */

import type fs from "node:fs";
import { type MessagePort, Worker } from "node:worker_threads";
import { MiB } from "../../shared/limits.ts";

export interface SmallFile {
  temporary: string;
  path: string;
  mode: number;
  times: [accessed: number, modified: number];
}

interface Job {
  file: SmallFile;
  bytes: Uint8Array;
  settle(written: boolean): void;
}

type Batch = { files: (SmallFile & { size: number })[]; content: Uint8Array };

const BATCH = { files: 64, bytes: MiB };
const BATCHES_UNDER_WAY = 6;

/** It runs as its own text, so it may use nothing but its arguments. It answers which of a batch's files are in place. */
function serve(disk: typeof fs, port: MessagePort): void {
  port.on("message", ({ files, content }: Batch) => {
    let end = 0;
    const written = files.map(({ temporary, path, mode, times, size }) => {
      end += size;
      try {
        const file = disk.openSync(temporary, "wx", 0o600);
        try {
          if (disk.writeSync(file, content, end - size, size) < size) return false;
          disk.fchmodSync(file, mode);
          disk.futimesSync(file, ...times);
        } finally {
          disk.closeSync(file);
        }
        if (disk.lstatSync(path, { throwIfNoEntry: false })) return false;
        disk.renameSync(temporary, path);
        return true;
      } catch {
        return false;
      }
    });
    port.postMessage(written);
  });
}

export class SecondWriter {
  readonly #thread = new Worker(`(${serve})(require("node:fs"), require("node:worker_threads").parentPort)`, {
    eval: true,
  });
  readonly #underWay: Job[][] = [];
  #gathered: Job[] = [];
  #gatheredBytes = 0;
  #alive = true;

  constructor() {
    this.#thread.on("message", (written: boolean[]) => {
      for (const [index, job] of (this.#underWay.shift() ?? []).entries()) job.settle(written[index] ?? false);
    });
    // It also exits then.
    this.#thread.on("error", () => undefined);
    this.#thread.on("exit", () => {
      this.#alive = false;
      for (const job of [...this.#underWay.splice(0).flat(), ...this.#gathered.splice(0)]) job.settle(false);
    });
  }

  get hasRoom(): boolean {
    return this.#alive && this.#underWay.length < BATCHES_UNDER_WAY;
  }

  /** Whether the file is in place. If not, its temporary name may be taken. It may wait for `flush`. */
  write(file: SmallFile, bytes: Uint8Array): Promise<boolean> {
    return new Promise((settle) => {
      this.#gatheredBytes += bytes.length;
      if (this.#gathered.push({ file, bytes, settle }) === BATCH.files || this.#gatheredBytes >= BATCH.bytes)
        this.flush();
    });
  }

  flush(): void {
    const jobs = this.#gathered.splice(0);
    if (jobs.length === 0) return;
    const content = new Uint8Array(this.#gatheredBytes);
    this.#gatheredBytes = 0;
    let at = 0;
    const files = jobs.map(({ file, bytes }) => {
      content.set(bytes, at);
      at += bytes.length;
      return Object.assign(file, { size: bytes.length });
    });
    this.#underWay.push(jobs);
    this.#thread.postMessage({ files, content } satisfies Batch, [content.buffer]);
  }

  async close(): Promise<void> {
    await this.#thread.terminate();
  }
}
