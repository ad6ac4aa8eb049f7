import { write } from "node:fs";
import { promisify } from "node:util";
import { MiB } from "../../shared/limits.ts";

const writeAt = promisify(write);

/**
 * Appends to a file on another thread, a MiB at a time, while this one receives and hashes. A WriteStream would do that,
 * but keeps the caller's buffers, and cannot be waited for short of ending it.
 */
export class WriteBehind {
  readonly #file: number;
  #position: number;
  #buffers = [Buffer.allocUnsafe(MiB), Buffer.allocUnsafe(MiB)] as [filling: Buffer, leaving: Buffer];
  #filled = 0;
  #writing: Promise<void> | undefined;

  constructor(file: number, position: number) {
    this.#file = file;
    this.#position = position;
  }

  /** One call at a time. A failure to write shows in a later call. */
  async add(bytes: Uint8Array): Promise<void> {
    for (let at = 0; at < bytes.length; ) {
      const piece = bytes.subarray(at, at + MiB - this.#filled);
      this.#buffers[0].set(piece, this.#filled);
      this.#filled += piece.length;
      at += piece.length;
      if (this.#filled === MiB) await this.#handOver();
    }
  }

  /** Once this settles, no write is under way. */
  async flush(): Promise<void> {
    await this.#handOver();
    await this.#writing;
  }

  async #handOver(): Promise<void> {
    await this.#writing;
    const [full, free] = this.#buffers;
    this.#writing = this.#write(full.subarray(0, this.#filled));
    this.#writing.catch(() => undefined);
    [this.#buffers, this.#filled] = [[free, full], 0];
  }

  async #write(bytes: Buffer): Promise<void> {
    for (let at = 0; at < bytes.length; ) {
      const { bytesWritten } = await writeAt(this.#file, bytes, at, bytes.length - at, this.#position);
      at += bytesWritten;
      this.#position += bytesWritten;
    }
  }
}
