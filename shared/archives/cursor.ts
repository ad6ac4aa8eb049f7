import { FirnError } from "../errors.ts";
import { MiB } from "../limits.ts";
import type { ArchiveBytes } from "./archive.ts";

/** Reading past this much costs about what a new request does. */
const SEEK_BYTES = 2 * MiB;
const NOTHING: Uint8Array = new Uint8Array(0);

/** A plain loop, since padding can run to gigabytes and a callback for each byte is ten times slower. */
export function leadingZeros(bytes: Uint8Array): number {
  let count = 0;
  while (count < bytes.length && bytes[count] === 0) count++;
  return count;
}

export const isZero = (bytes: Uint8Array): boolean => leadingZeros(bytes) === bytes.length;

export const viewOf = (bytes: Uint8Array): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

export function cutShort(inside: string): FirnError {
  return new FirnError("invalid", `The archive is cut short, inside ${inside}. Copy it again from its source.`, {
    facts: { cutShort: true },
  });
}

export function damaged(inside: string): FirnError {
  return new FirnError("invalid", `The archive is damaged, inside ${inside}. Copy it again from its source.`);
}

function joined(first: Uint8Array, second: Uint8Array): Uint8Array {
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
  #held = NOTHING;
  readonly #bytes: ArchiveBytes | undefined;

  constructor(source: ArchiveBytes | AsyncIterable<Uint8Array>, position = 0) {
    this.#position = position;
    if (Symbol.asyncIterator in source) this.#chunks = source[Symbol.asyncIterator]();
    else this.#bytes = source;
  }

  get position(): number {
    return this.#position;
  }

  /** At least this many of the next bytes, or all that are left, without passing them. */
  async peek(least = 1): Promise<Uint8Array> {
    while (this.#held.length < least) {
      const left = (this.#bytes?.size ?? 0) - this.#position;
      if (left > 0) this.#chunks ??= this.#bytes?.read(this.#position, left)[Symbol.asyncIterator]();
      const next = await this.#chunks?.next();
      if (!next || next.done) break;
      this.#held = joined(this.#held, next.value);
    }
    return this.#held;
  }

  /** Passes, and returns, up to this many of the bytes that `peek` gave. */
  pass(most: number): Uint8Array {
    const bytes = this.#held.subarray(0, most);
    this.#held = this.#held.subarray(bytes.length);
    this.#position += bytes.length;
    return bytes;
  }

  /** Fewer bytes only at the end. It allocates `length`, so the caller bounds that. */
  async read(length: number): Promise<Uint8Array> {
    if (this.#held.length >= length) return this.pass(length);
    const bytes = new Uint8Array(length);
    let filled = 0;
    while (filled < length && (await this.peek()).length > 0) {
      const piece = this.pass(length - filled);
      bytes.set(piece, filled);
      filled += piece.length;
    }
    return bytes.subarray(0, filled);
  }

  async exactly(length: number, inside: string): Promise<Uint8Array> {
    const bytes = await this.read(length);
    if (bytes.length < length) throw cutShort(inside);
    return bytes;
  }

  /** The bytes from `start`, where the cursor must stand, and must be left alone until they are read or given up. */
  async *stretch(start: number, length: number, inside: string): AsyncGenerator<Uint8Array> {
    for (let at = start; at < start + length; ) {
      if (at !== this.#position) throw new FirnError("internal", `${inside} was read twice, or too late.`);
      if (this.#held.length === 0 && (await this.peek()).length === 0) throw cutShort(inside);
      const bytes = this.pass(start + length - at);
      at += bytes.length;
      yield bytes;
    }
  }

  async skipTo(position: number, inside: string): Promise<void> {
    if (this.#bytes && position - this.#position - this.#held.length > SEEK_BYTES) {
      if (position > this.#bytes.size) throw cutShort(inside);
      await this.close();
      this.#position = position;
    }
    while (this.#position < position) {
      if (this.#held.length === 0 && (await this.peek()).length === 0) throw cutShort(inside);
      this.pass(position - this.#position);
    }
  }

  async close(): Promise<void> {
    const chunks = this.#chunks;
    this.#chunks = undefined;
    this.#held = NOTHING;
    await chunks?.return?.();
  }
}

/** One short range in memory; less of it if the bytes end first. */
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
