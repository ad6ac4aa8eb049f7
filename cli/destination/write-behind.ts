import { writev } from "node:fs";
import { promisify } from "node:util";
import { MiB } from "../../shared/limits.ts";

const writeAt = promisify(writev);

/**
 * Appends to a file on another thread, while this one receives and hashes. A WriteStream would do that, but cannot be
 * waited for short of ending it.
 */
export class WriteBehind {
  readonly #file: number;
  #position: number;
  #held: Uint8Array[] = [];
  #heldBytes = 0;
  #writing: Promise<void> | undefined;

  constructor(file: number, position: number) {
    this.#file = file;
    this.#position = position;
  }

  /**
   * Wait for each call before the next, and do not reuse the bytes. A failure to write them is thrown by a later call.
   */
  async add(bytes: Uint8Array): Promise<void> {
    this.#held.push(bytes);
    this.#heldBytes += bytes.length;
    if (this.#heldBytes >= MiB / 2) await this.#handOver();
  }

  /** Once this settles, no write is under way. */
  async flush(): Promise<void> {
    await this.#handOver();
    await this.#writing;
  }

  async #handOver(): Promise<void> {
    await this.#writing;
    this.#writing = this.#write(this.#held, this.#heldBytes);
    this.#writing.catch(() => undefined);
    [this.#held, this.#heldBytes] = [[], 0];
  }

  async #write(chunks: Uint8Array[], length: number): Promise<void> {
    if (length === 0) return;
    const { bytesWritten } = await writeAt(this.#file, chunks, this.#position);
    this.#position += bytesWritten;
    if (bytesWritten < length) await this.#write([Buffer.concat(chunks).subarray(bytesWritten)], length - bytesWritten);
  }
}
