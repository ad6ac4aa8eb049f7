/** Drives the block decoder of unbzip2-stream, whose own stream has no back pressure. */

import bzip2 from "unbzip2-stream/lib/bzip2.js";
import { FirnError } from "../../errors.ts";
import { KiB, MiB } from "../../limits.ts";
import type { OnOddity } from "../archive.ts";
import { Cursor, cutShort, damaged } from "../cursor.ts";
import { anotherStream } from "./inflate.ts";

/** The decoder cannot wait for input, and a block is at most 900,000 symbols of 20 bits. */
const BLOCK_BYTES = 3 * MiB;
const OUTPUT_BYTES = 256 * KiB;
const INSIDE = "its bzip2 data";

async function* oneStream(input: Cursor): AsyncGenerator<Uint8Array> {
  // The library keeps its tables in `this`.
  const decoder: typeof bzip2 = Object.create(bzip2);
  let ahead = await input.peek(BLOCK_BYTES);
  let at = 0;
  let held = 0;
  let heldBits = 0;
  const bits = (count: number | null): number => {
    if (count === null) return 0;
    if (count > 16) return bits(count - 16) * 0x10000 + bits(16);
    for (; heldBits < count; heldBits += 8) {
      const byte = ahead[at++];
      if (byte === undefined) throw cutShort(INSIDE);
      held = (held << 8) | byte;
    }
    heldBits -= count;
    return (held >> heldBits) & ((1 << count) - 1);
  };
  const full: Uint8Array[] = [];
  let output = new Uint8Array(OUTPUT_BYTES);
  let filled = 0;
  const write = (byte: number): void => {
    output[filled++] = byte;
    if (filled < OUTPUT_BYTES) return;
    full.push(output);
    output = new Uint8Array(OUTPUT_BYTES);
    filled = 0;
  };
  const decoding = <T>(step: () => T): T => {
    try {
      return step();
    } catch (error) {
      throw error instanceof FirnError ? error : damaged(INSIDE);
    }
  };

  const work = new Int32Array(100_000 * decoding(() => decoder.header(bits)));
  for (let crc: number | null = 0; crc !== null; ) {
    const before: number = crc;
    crc = decoding(() => decoder.decompress(bits, write, work, work.length, before));
    input.pass(at);
    ahead = await input.peek(BLOCK_BYTES);
    at = 0;
    yield* full.splice(0);
  }
  yield output.subarray(0, filled);
}

export async function* bunzip2(chunks: AsyncIterable<Uint8Array>, onOddity: OnOddity): AsyncGenerator<Uint8Array> {
  const input = new Cursor(chunks);
  try {
    do yield* oneStream(input);
    while (await anotherStream(input, 0x42, onOddity));
  } finally {
    await input.close();
  }
}
