/** How a parser sees a file, and how the parsing thread asks for its bytes. */

import { KiB, MiB } from "../../../shared/limits.ts";
import type { Extracted } from "../../../shared/metadata/fields.ts";

export const BLOCK_BYTES = 256 * KiB;
const CACHED_BLOCKS = 32;
const MAX_READ_BYTES = 64 * MiB;

export interface Source {
  size: number;
  /** Shorter than asked for only at the end of the file. */
  read(offset: number, length: number): Buffer;
}

/** One file for the parsing thread. */
export interface Task {
  mime: string;
  size: number;
}

/**
 * Memory that both threads share, so that parsers can read synchronously. The parsing thread asks for the block at an
 * offset, and sleeps until the main thread has filled `bytes` and set `ready` to 1.
 */
export interface SharedBlock {
  bytes: Uint8Array;
  ready: Int32Array;
}

export type ThreadMessage = { offset: number } | { extracted: Extracted } | { failure: string };

/** `fetch` gives the block that starts at an offset. */
export function cachedSource(size: number, fetch: (offset: number) => Buffer): Source {
  const blocks = new Map<number, Buffer>();
  let fetched = 0;
  const tooMuch = (): Error => new Error(`More than ${MAX_READ_BYTES / MiB} MiB of it would have to be read.`);
  const blockAt = (start: number): Buffer => {
    if (!blocks.has(start)) {
      fetched++;
      if (fetched * BLOCK_BYTES > MAX_READ_BYTES) throw tooMuch();
    }
    const block = blocks.get(start) ?? fetch(start);
    // A Map keeps the order of insertion, so its first key is the least recently used block.
    blocks.delete(start);
    blocks.set(start, block);
    if (blocks.size > CACHED_BLOCKS) blocks.delete(blocks.keys().next().value as number);
    return block;
  };
  return {
    size,
    read(offset, length) {
      const end = Math.min(offset + length, size);
      if (end - offset > MAX_READ_BYTES) throw tooMuch();
      const pieces: Buffer[] = [];
      for (let at = offset; at < end; at += BLOCK_BYTES - (at % BLOCK_BYTES)) {
        const start = at - (at % BLOCK_BYTES);
        pieces.push(blockAt(start).subarray(at - start, end - start));
      }
      return pieces.length === 1 ? (pieces[0] as Buffer) : Buffer.concat(pieces);
    },
  };
}
