import { closeSync, openSync, readSync } from "node:fs";
import { MiB } from "../../shared/limits.ts";
import { type PackVolume, sizeOfFile } from "./read.ts";

const WINDOW_BYTES = MiB;

/** Reads ranges of a pack's volumes through one window, so that a run of small files costs few reads. */
export class VolumeReader {
  readonly #buffer = Buffer.allocUnsafe(WINDOW_BYTES);
  #open: { volume: PackVolume; file: number; size: number; start: number; end: number } | undefined;

  /** Each chunk is valid until the next is asked for. Fails with an Error that gives only the reason. */
  *read(volume: PackVolume, from: number, to: number): Generator<Uint8Array> {
    if (this.#open?.volume !== volume) {
      this.close();
      this.#open = { volume, size: sizeOfFile(volume.file), file: openSync(volume.file, "r"), start: 0, end: 0 };
    }
    const open = this.#open;
    for (let at = from; at < to; ) {
      if (at < open.start || at >= open.end) {
        open.end = 0;
        const count = readSync(open.file, this.#buffer, 0, WINDOW_BYTES, at);
        if (count === 0) throw new Error(`it ends at byte ${open.size} of ${volume.size}`);
        [open.start, open.end] = [at, at + count];
      }
      const end = Math.min(to, open.end);
      yield this.#buffer.subarray(at - open.start, end - open.start);
      at = end;
    }
  }

  close(): void {
    if (this.#open) closeSync(this.#open.file);
    this.#open = undefined;
  }
}
