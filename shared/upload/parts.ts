import type { Part } from "../api/uploads.ts";
import type { Hasher, NewHasher } from "../checksums/sha256.ts";
import { MiB } from "../limits.ts";
import { MAX_HELD_PART_BYTES } from "./layout.ts";
import type { Sink } from "./pack.ts";

const POOL_BYTES = 96 * MiB;
/** No buffer is smaller, so this also bounds the requests in flight. */
const SMALLEST_BUFFER = 8 * MiB;

/** Bounds the memory of the parts in flight. Only one call of `take` may be waiting at a time. */
export class BufferPool {
  #free: Uint8Array[] = [];
  #lent = 0;
  #wake: (() => void) | undefined;

  async take(atLeast: number): Promise<Uint8Array> {
    const size = Math.max(atLeast, SMALLEST_BUFFER);
    while (this.#lent + size > POOL_BYTES) {
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
      });
    }
    this.#lent += size;
    this.#free = this.#free.filter((buffer) => buffer.length === size);
    return this.#free.pop() ?? new Uint8Array(size);
  }

  give(buffer: Uint8Array): void {
    this.#lent -= buffer.length;
    this.#free.push(buffer);
    this.#wake?.();
  }
}

export interface CutPart {
  part: Part;
  /** Absent if the part was too big to hold. */
  bytes?: Uint8Array;
  /** Call it once, when the part is done with; until then it holds up later ones. */
  release(): void;
}

export interface CutterOptions {
  partSize: number;
  pool: BufferPool;
  newHasher: NewHasher;
  /** Also gets every byte, for the digest of the whole volume. */
  whole?: Hasher;
  onPart(cut: CutPart): void;
}

/** Cuts a volume's bytes into hashed parts. */
export class PartCutter implements Sink {
  readonly #options: CutterOptions;
  readonly #holds: boolean;
  #buffer: Uint8Array | undefined;
  #filled = 0;
  #partBytes = 0;
  #partHasher: Hasher;
  #parts = 0;

  constructor(options: CutterOptions) {
    this.#options = options;
    this.#holds = options.partSize <= MAX_HELD_PART_BYTES;
    this.#partHasher = options.newHasher();
  }

  space(): Uint8Array | Promise<Uint8Array> {
    const { partSize, pool } = this.#options;
    if (this.#buffer) return this.#buffer.subarray(this.#filled, this.#filled + partSize - this.#partBytes);
    return pool.take(this.#holds ? partSize : 0).then((buffer) => {
      this.#buffer = buffer;
      return this.space();
    });
  }

  wrote(count: number): void {
    this.#filled += count;
    this.#partBytes += count;
    if (this.#partBytes === this.#options.partSize) this.endPart();
    else if (this.#filled === this.#buffer?.length) this.#drain(this.#buffer);
  }

  /** Gives out the part that is begun, if there is one. */
  endPart(): void {
    const { pool, newHasher, onPart } = this.#options;
    const buffer = this.#buffer;
    if (!buffer) return;
    const bytes = this.#drain(buffer);
    this.#parts++;
    const part = { number: this.#parts, size: this.#partBytes, sha256: this.#partHasher.hex() };
    this.#buffer = undefined;
    this.#partBytes = 0;
    this.#partHasher = newHasher();
    onPart({ part, bytes: this.#holds ? bytes : undefined, release: () => pool.give(buffer) });
  }

  #drain(buffer: Uint8Array): Uint8Array {
    const bytes = buffer.subarray(0, this.#filled);
    this.#partHasher.update(bytes);
    this.#options.whole?.update(bytes);
    this.#filled = 0;
    return bytes;
  }
}
