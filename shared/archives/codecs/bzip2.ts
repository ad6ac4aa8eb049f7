/**
 * bzip2. seek-bzip decodes the blocks, and this file hands them to it one at a time, so that memory holds only one.
 * The libraries that read a whole file cannot promise that: unbzip2-stream has no back pressure, and seek-bzip's own
 * `decode` and @foxglove/wasm-bz2 cannot pause. @openpgp/unbzip2-stream fails on padding after the data.
 */

import Bunzip from "seek-bzip";
import { FirnError } from "../../errors.ts";
import { KiB, MiB } from "../../limits.ts";
import type { Decompress } from "../archive.ts";
import { type Cursor, cutShort, damaged } from "../cursor.ts";
import { decodeStreams } from "./concatenated.ts";

const PART = "its bzip2 data";
/** "BZh", and the block size as a digit. */
const HEADER = /^BZh[1-9]$/;
const HEADER_BYTES = 4;
/** A block, and the end of a stream, start with a marker and a CRC. They may start at any bit. */
const MARKER = { block: 0x314159265359, end: 0x177245385090 };
const MARKER_BITS = 48;
const CRC_BITS = 32;
/** The decoder cannot wait for input, and a block is at most 900,000 symbols of 20 bits. */
const MAX_BLOCK_BYTES = 3 * MiB;
const OUTPUT_BYTES = 256 * KiB;

/** A number of up to 53 bits, the highest first. */
function readBits(bytes: Uint8Array, start: number, count: number): number {
  if (start + count > 8 * bytes.length) throw cutShort(PART);
  let value = 0;
  for (let bit = start; bit < start + count; bit++) {
    value = 2 * value + (((bytes[bit >> 3] ?? 0) >> (7 - (bit & 7))) & 1);
  }
  return value;
}

/** seek-bzip calls `new Buffer`, for which Node would print a warning to the user. */
function withoutDeprecationWarnings(run: () => void): void {
  // With --no-deprecation the setting is already on, and read-only.
  if (process.noDeprecation) {
    run();
    return;
  }
  process.noDeprecation = true;
  try {
    run();
  } finally {
    process.noDeprecation = false;
  }
}

/** Decodes the block that starts at `startBit` of `bytes`. `bytesRead` includes the byte that has its last bit. */
function decodeBlock(
  header: Uint8Array,
  bytes: Uint8Array,
  startBit: number,
): { output: Uint8Array[]; bytesRead: number } {
  let position = 0;
  const input = {
    // Only the stream's header is read this way.
    read(buffer: Uint8Array, offset: number): number {
      buffer.set(header, offset);
      return header.length;
    },
    seek(to: number): void {
      position = to;
    },
    readByte(): number {
      const byte = bytes[position++];
      if (byte === undefined) throw cutShort(PART);
      return byte;
    },
  };
  const output: Uint8Array[] = [];
  let chunk = new Uint8Array(OUTPUT_BYTES);
  let filled = 0;
  const writeByte = (byte: number): void => {
    chunk[filled++] = byte;
    if (filled < OUTPUT_BYTES) return;
    output.push(chunk);
    chunk = new Uint8Array(OUTPUT_BYTES);
    filled = 0;
  };
  try {
    withoutDeprecationWarnings(() => Bunzip.decodeBlock(input, startBit, { writeByte }));
  } catch (error) {
    throw error instanceof FirnError ? error : damaged(PART);
  }
  output.push(chunk.subarray(0, filled));
  return { output, bytesRead: position };
}

/**
 * The library does not tell at which bit of its last byte a block ended, so look for the marker that follows.
 * No marker matches another that is shifted by under 8 bits, so only one place can fit.
 */
function findNextMarker(bytes: Uint8Array, bytesRead: number): number {
  for (let bit = 8 * bytesRead - 7; bit <= 8 * bytesRead; bit++) {
    const marker = readBits(bytes, bit, MARKER_BITS);
    if (marker === MARKER.block || marker === MARKER.end) return bit;
  }
  throw damaged(PART);
}

async function* decodeStream(input: Cursor): AsyncGenerator<Uint8Array> {
  const header = await input.readExactly(HEADER_BYTES, PART);
  if (!HEADER.test(String.fromCharCode(...header))) throw damaged(PART);
  let streamCrc = 0;
  for (let startBit = 0; ; ) {
    const bytes = await input.peek(MAX_BLOCK_BYTES);
    const marker = readBits(bytes, startBit, MARKER_BITS);
    const crc = readBits(bytes, startBit + MARKER_BITS, CRC_BITS);
    if (marker === MARKER.end) {
      if (crc !== streamCrc) throw damaged(PART);
      input.take(Math.ceil((startBit + MARKER_BITS + CRC_BITS) / 8));
      return;
    }
    const { output, bytesRead } = decodeBlock(header, bytes, startBit);
    streamCrc = (((streamCrc << 1) | (streamCrc >>> 31)) ^ crc) >>> 0;
    yield* output;
    const nextBit = findNextMarker(bytes, bytesRead);
    input.take(Math.floor(nextBit / 8));
    startBit = nextBit % 8;
  }
}

export const bunzip2: Decompress = (chunks, onWarning) => decodeStreams(chunks, 0x42, decodeStream, onWarning);
