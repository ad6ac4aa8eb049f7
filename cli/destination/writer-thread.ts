/** The entry file of SecondWriter's thread. It gets batches of small files, and answers which of them it has written. */

import { closeSync, fchmodSync, futimesSync, lstatSync, openSync, renameSync, writeSync } from "node:fs";
import { parentPort } from "node:worker_threads";
import type { Batch, SmallFile } from "./second-writer.ts";

/** False if anything is in the way or goes wrong. The main thread then writes the file itself, and reports the error. */
function writeFile({ temporary, path, mode, times }: SmallFile, bytes: Uint8Array): boolean {
  try {
    const file = openSync(temporary, "wx", 0o600);
    try {
      const written = writeSync(file, bytes);
      if (written < bytes.length) return false;
      fchmodSync(file, mode);
      futimesSync(file, ...times);
    } finally {
      closeSync(file);
    }
    if (lstatSync(path, { throwIfNoEntry: false })) return false;
    renameSync(temporary, path);
    return true;
  } catch {
    return false;
  }
}

parentPort?.on("message", ({ files, content }: Batch) => {
  let end = 0;
  const written = files.map((file) => {
    end += file.size;
    return writeFile(file, content.subarray(end - file.size, end));
  });
  parentPort?.postMessage(written);
});
