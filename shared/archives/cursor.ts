import { FirnError } from "../errors.ts";
import { MiB } from "../limits.ts";
import type { ArchiveBytes } from "./archive.ts";

/** A gap longer than this is skipped with a new request, and a shorter one by reading through it. */
const SEEK_BYTES = 2 * MiB;
const EMPTY: Uint8Array = new Uint8Array(0);

/** A plain loop, since padding can run to gigabytes and a callback for each byte is ten times slower. */
export function leadingZeros(bytes: Uint8Array): number {
  let count = 0;
  while (count < bytes.length && bytes[count] === 0) count++;
  return count;
}

export const isZero = (bytes: Uint8Array): boolean => leadingZeros(bytes) === bytes.length;

export const viewOf = (bytes: Uint8Array): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

/** `part` names where it happened: a member's path, or words such as "its directory". */
export function cutShort(part: string): FirnError {
  return new FirnError("invalid", `The archive is cut short, inside ${part}. Copy it again from its source.`, {
    facts: { cutShort: true },
  });
}

export function damaged(part: string): FirnError {
  return new FirnError("invalid", `The archive is damaged, inside ${part}. Copy it again from its source.`);
}

function concat(first: Uint8Array, second: Uint8Array): Uint8Array {
  if (first.length === 0) return second;
  const both = new Uint8Array(first.length + second.length);
  both.set(first);
  both.set(second, first.length);
  return both;
}

/** Reads forward through bytes, with one request for as long as the reads are close together. Close it after use. */
export class Cursor {
  #position: number;
  #chunks: AsyncIterator<Uint8Array> | undefined;
  #buffered = EMPTY;
  readonly #bytes: ArchiveBytes | undefined;

  constructor(source: ArchiveBytes | AsyncIterable<Uint8Array>, position = 0) {
    this.#position = position;
    if (Symbol.asyncIterator in source) this.#chunks = source[Symbol.asyncIterator]();
    else this.#bytes = source;
  }

  get position(): number {
    return this.#position;
  }

  /** Returns at least `least` of the next bytes, or all that are left, and does not move the cursor. */
  async peek(least = 1): Promise<Uint8Array> {
    while (this.#buffered.length < least) {
      const left = (this.#bytes?.size ?? 0) - this.#position;
      if (left > 0) this.#chunks ??= this.#bytes?.read(this.#position, left)[Symbol.asyncIterator]();
      const next = await this.#chunks?.next();
      if (!next || next.done) break;
      this.#buffered = concat(this.#buffered, next.value);
    }
    return this.#buffered;
  }

  /** Moves past up to `most` of the bytes that `peek` gave, and returns them. */
  take(most: number): Uint8Array {
    const bytes = this.#buffered.subarray(0, most);
    this.#buffered = this.#buffered.subarray(bytes.length);
    this.#position += bytes.length;
    return bytes;
  }

  /** Returns fewer bytes only at the end of the input. It allocates `length` bytes, so the caller must limit that. */
  async read(length: number): Promise<Uint8Array> {
    if (this.#buffered.length >= length) return this.take(length);
    const bytes = new Uint8Array(length);
    let filled = 0;
    while (filled < length) {
      await this.peek();
      const piece = this.take(length - filled);
      if (piece.length === 0) break;
      bytes.set(piece, filled);
      filled += piece.length;
    }
    return bytes.subarray(0, filled);
  }

  async readExactly(length: number, part: string): Promise<Uint8Array> {
    const bytes = await this.read(length);
    if (bytes.length < length) throw cutShort(part);
    return bytes;
  }

  /** Yields `length` bytes. The cursor must be at `start`, and nothing else may move it while they are read. */
  async *stream(start: number, length: number, part: string): AsyncGenerator<Uint8Array> {
    for (let at = start; at < start + length; ) {
      if (at !== this.#position) throw new FirnError("internal", `${part} was read twice, or too late.`);
      if (this.#buffered.length === 0) await this.peek();
      if (this.#buffered.length === 0) throw cutShort(part);
      const bytes = this.take(start + length - at);
      at += bytes.length;
      yield bytes;
    }
  }

  async skipTo(position: number, part: string): Promise<void> {
    if (this.#bytes && position - this.#position - this.#buffered.length > SEEK_BYTES) {
      if (position > this.#bytes.size) throw cutShort(part);
      await this.close();
      this.#position = position;
    }
    while (this.#position < position) {
      if (this.#buffered.length === 0) await this.peek();
      if (this.#buffered.length === 0) throw cutShort(part);
      this.take(position - this.#position);
    }
  }

  async close(): Promise<void> {
    const chunks = this.#chunks;
    this.#chunks = undefined;
    this.#buffered = EMPTY;
    await chunks?.return?.();
  }
}

/** Reads a short range into memory. The result is shorter if the archive ends first. */
export async function readRange(bytes: ArchiveBytes, offset: number, length: number): Promise<Uint8Array> {
  const range = new Uint8Array(Math.max(0, Math.min(length, bytes.size - offset)));
  if (range.length === 0) return range;
  let filled = 0;
  for await (const chunk of bytes.read(offset, range.length)) {
    range.set(chunk, filled);
    filled += chunk.length;
  }
  return range;
}
