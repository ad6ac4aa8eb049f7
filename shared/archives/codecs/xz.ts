/**
 * The .xz container, after "The .xz File Format". A stream is a header, blocks, an index of the blocks, and a footer.
 *
 * No library does the job. xz-decompress 0.2 refuses SHA-256 checks and the x86 and delta filters. xz-compat 1.2 fails
 * on streams end to end, and accepts a block whose checksum is wrong. See lzma-decoder.ts for the others.
 */

import { createHash } from "node:crypto";
import { createCRC64 } from "hash-wasm";
import { FirnError } from "../../errors.ts";
import type { Decompress, OnWarning } from "../archive.ts";
import { crc32 } from "../crc.ts";
import { type Cursor, damaged, isZero, viewOf } from "../cursor.ts";
import { decodeStreams } from "./concatenated.ts";
import { arm64, delta, type Filter, x86 } from "./filters.ts";
import { unlzma2 } from "./lzma.ts";

const PART = "its xz data";
const MAGIC = Buffer.from("\xfd7zXZ\0", "latin1");
const FOOTER_MAGIC = 0x595a;
const HEADER_BYTES = 12;
const FOOTER_BYTES = 12;
const LZMA2 = 0x21;
const FILTERS: Record<number, Filter> = { 3: delta, 4: x86, 10: arm64 };
const BLOCK_FLAG = { filterCount: 0x03, hasPackedSize: 0x40, hasSize: 0x80 };
const CHECK = { none: 0, crc32: 1, crc64: 4, sha256: 10 };

/** The checksum of one block's content. `digest` gives it in the byte order that xz stores. */
interface Check {
  update(bytes: Uint8Array): unknown;
  digest(): Uint8Array;
}

/** What the index must list. The records are kept as a digest, so that memory does not grow with their number. */
interface ExpectedIndex {
  blocks: number;
  recordBytes: number;
  recordDigest: Buffer;
}

const unsupported = (what: string): FirnError =>
  new FirnError("invalid", `The archive uses ${what}, which Firn does not read. Run xz -d on it, and import the tar.`);

function expect(holds: boolean): void {
  if (!holds) throw damaged(PART);
}

function newCrc32Check(): Check {
  let crc = 0;
  return {
    update(bytes) {
      crc = crc32(bytes, crc);
    },
    digest: () => Uint8Array.of(crc, crc >>> 8, crc >>> 16, crc >>> 24),
  };
}

/** Returns a function that starts the check of a block. */
async function loadCheck(type: number): Promise<() => Check> {
  if (type === CHECK.none) return () => ({ update() {}, digest: () => new Uint8Array(0) });
  if (type === CHECK.crc32) return newCrc32Check;
  if (type === CHECK.sha256) return () => createHash("sha256");
  if (type !== CHECK.crc64) throw unsupported(`xz checksum ${type}`);
  const hasher = await createCRC64();
  return () => {
    hasher.init();
    return { update: (bytes) => hasher.update(bytes), digest: () => hasher.digest("binary").toReversed() };
  };
}

/** Removes a number from the front of `bytes`. It has seven bits in each byte, the lowest first. */
function takeVarint(bytes: number[]): number {
  for (let value = 0, scale = 1; ; scale *= 128) {
    const byte = bytes.shift();
    if (byte === undefined) throw damaged(PART);
    value += (byte & 0x7f) * scale;
    if (byte < 0x80) return value;
  }
}

const encodeVarint = (value: number): number[] =>
  value < 128 ? [value] : [128 + (value % 128), ...encodeVarint(Math.floor(value / 128))];

/** Reads the zeros that make what began at `start` a multiple of four bytes long. */
async function readPadding(input: Cursor, start: number): Promise<Uint8Array> {
  const padding = await input.readExactly((start - input.position) & 3, PART);
  expect(isZero(padding));
  return padding;
}

/** The first byte of a block's header gives that header's length. The index starts with a zero instead. */
const peekByte = async (input: Cursor): Promise<number | undefined> => (await input.peek())[0];

/** Reads a block's header, and returns its content. */
async function openBlock(input: Cursor): Promise<AsyncIterable<Uint8Array>> {
  const headerBytes = 4 * ((await peekByte(input)) ?? 0) + 4;
  const header = await input.readExactly(headerBytes, PART);
  expect(crc32(header.subarray(0, -4)) === viewOf(header).getUint32(headerBytes - 4, true));
  const [, flags = 0, ...fields] = header.subarray(0, -4);
  // The sizes are optional here, so those in the index are checked instead.
  if (flags & BLOCK_FLAG.hasPackedSize) takeVarint(fields);
  if (flags & BLOCK_FLAG.hasSize) takeVarint(fields);
  // Filters are listed in the order in which they were applied, and are undone from the last.
  const [compression, ...filters] = Array.from({ length: (flags & BLOCK_FLAG.filterCount) + 1 }, () => {
    const id = takeVarint(fields);
    const propertyBytes = takeVarint(fields);
    return { id, properties: Uint8Array.from(fields.splice(0, propertyBytes)) };
  }).reverse();
  if (compression?.id !== LZMA2) throw unsupported(`xz filter ${compression?.id}`);
  let content: AsyncIterable<Uint8Array> = unlzma2(input, compression.properties);
  for (const { id, properties } of filters) {
    const filter = FILTERS[id];
    if (!filter) throw unsupported(`xz filter ${id}`);
    content = filter(content, properties);
  }
  return content;
}

async function* decodeBlocks(input: Cursor, newCheck: () => Check): AsyncGenerator<Uint8Array, ExpectedIndex> {
  const records = createHash("sha256");
  let blocks = 0;
  let recordBytes = 0;
  while ((await peekByte(input)) !== 0) {
    const start = input.position;
    const check = newCheck();
    let size = 0;
    for await (const chunk of await openBlock(input)) {
      check.update(chunk);
      size += chunk.length;
      yield chunk;
    }
    const checksum = Buffer.from(check.digest());
    const unpaddedSize = input.position - start + checksum.length;
    await readPadding(input, start);
    const stored = await input.readExactly(checksum.length, PART);
    expect(checksum.equals(stored));
    const record = Uint8Array.from([...encodeVarint(unpaddedSize), ...encodeVarint(size)]);
    records.update(record);
    recordBytes += record.length;
    blocks++;
  }
  return { blocks, recordBytes, recordDigest: records.digest() };
}

async function checkIndexAndFooter(input: Cursor, expected: ExpectedIndex, checkType: number): Promise<void> {
  const start = input.position;
  const count = Buffer.from([0, ...encodeVarint(expected.blocks)]);
  const storedCount = await input.readExactly(count.length, PART);
  expect(count.equals(storedCount));
  let crc = crc32(count);
  const records = createHash("sha256");
  for await (const chunk of input.stream(input.position, expected.recordBytes, PART)) {
    records.update(chunk);
    crc = crc32(chunk, crc);
  }
  crc = crc32(await readPadding(input, start), crc);
  const indexBytes = input.position - start;
  const storedCrc = viewOf(await input.readExactly(4, PART)).getUint32(0, true);
  const footer = await input.readExactly(FOOTER_BYTES, PART);
  const view = viewOf(footer);
  expect(records.digest().equals(expected.recordDigest) && storedCrc === crc);
  expect(view.getUint32(0, true) === crc32(footer.subarray(4, 10)) && 4 * view.getUint32(4, true) === indexBytes);
  expect(view.getUint16(8) === checkType && view.getUint16(10) === FOOTER_MAGIC);
}

async function* decodeStream(input: Cursor, onWarning: OnWarning): AsyncGenerator<Uint8Array> {
  const header = await input.readExactly(HEADER_BYTES, PART);
  expect(MAGIC.equals(header.subarray(0, 6)) && crc32(header.subarray(6, 8)) === viewOf(header).getUint32(8, true));
  const checkType = viewOf(header).getUint16(6);
  if (checkType === CHECK.none) onWarning("The xz data was written without a checksum, so damage to it may go unseen.");
  const index = yield* decodeBlocks(input, await loadCheck(checkType));
  await checkIndexAndFooter(input, index, checkType);
}

export const unxz: Decompress = (chunks, onWarning) =>
  decodeStreams(chunks, 0xfd, (input) => decodeStream(input, onWarning), onWarning);
