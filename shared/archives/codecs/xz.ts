/** The .xz container, after "The .xz File Format". lzma-decoder.ts says why no library reads it. */

import { createHash } from "node:crypto";
import { createCRC32, createCRC64, createSHA256, type IHasher } from "hash-wasm";
import { FirnError } from "../../errors.ts";
import type { OnOddity } from "../archive.ts";
import { crcOf } from "../crc.ts";
import { Cursor, damaged, isZero, viewOf } from "../cursor.ts";
import { arm64, delta, type Filter, x86 } from "./filters.ts";
import { anotherStream } from "./inflate.ts";
import { unlzma2 } from "./lzma.ts";

const INSIDE = "its xz data";
const MAGIC = Buffer.from("\xfd7zXZ\0", "latin1");
const LZMA2 = 0x21;
const FILTERS: Record<number, Filter> = { 3: delta, 4: x86, 10: arm64 };
const CHECKS: Record<number, () => Promise<IHasher>> = { 1: createCRC32, 4: createCRC64, 10: createSHA256 };
const SHA256 = 10;

const unsupported = (what: string): FirnError =>
  new FirnError("invalid", `The archive uses ${what}, which Firn does not read. Run xz -d on it, and import the tar.`);

function expect(holds: boolean): void {
  if (!holds) throw damaged(INSIDE);
}

/** Seven bits a byte, the lowest first. */
function takeNumber(bytes: number[]): number {
  for (let value = 0, scale = 1; ; scale *= 128) {
    const byte = bytes.shift();
    if (byte === undefined) throw damaged(INSIDE);
    value += (byte & 0x7f) * scale;
    if (byte < 0x80) return value;
  }
}

const numberBytes = (value: number): number[] =>
  value < 128 ? [value] : [128 + (value % 128), ...numberBytes(Math.floor(value / 128))];

async function blockContent(input: Cursor, crc32: IHasher): Promise<AsyncIterable<Uint8Array>> {
  const header = await input.exactly(4 * ((await input.peek())[0] ?? 0) + 4, INSIDE);
  expect(crcOf(header.subarray(0, -4), crc32) === viewOf(header).getUint32(header.length - 4, true));
  const [, flags = 0, ...fields] = header.subarray(0, -4);
  // The sizes are optional here, and are tested against the index.
  for (const present of [0x40, 0x80]) if (flags & present) takeNumber(fields);
  const [last, ...others] = Array.from({ length: (flags & 3) + 1 }, () => ({
    id: takeNumber(fields),
    properties: Uint8Array.from(fields.splice(0, takeNumber(fields))),
  })).reverse();
  if (last?.id !== LZMA2) throw unsupported(`xz filter ${last?.id}`);
  return others.reduce<AsyncIterable<Uint8Array>>(
    (chunks, { id, properties }) => {
      const filter = FILTERS[id];
      if (!filter) throw unsupported(`xz filter ${id}`);
      return filter(chunks, properties);
    },
    unlzma2(input, last.properties),
  );
}

async function* oneStream(input: Cursor, crc32: IHasher, onOddity: OnOddity): AsyncGenerator<Uint8Array> {
  const header = await input.exactly(12, INSIDE);
  expect(
    MAGIC.equals(header.subarray(0, 6)) && crcOf(header.subarray(6, 8), crc32) === viewOf(header).getUint32(8, true),
  );
  const kind = viewOf(header).getUint16(6);
  const check = await CHECKS[kind]?.();
  if (kind === 0) onOddity("The xz data was written without a checksum, so damage to it may go unseen.");
  else if (!check) throw unsupported(`xz checksum ${kind}`);
  const passPadding = async (start: number): Promise<Uint8Array> => {
    const padding = await input.exactly((start - input.position) & 3, INSIDE);
    expect(isZero(padding));
    return padding;
  };

  // What the index must say, as a digest, so that memory does not grow with the number of blocks.
  const seen = { blocks: 0, bytes: 0, digest: createHash("sha256") };
  while ((await input.peek())[0] !== 0) {
    const start = input.position;
    let size = 0;
    check?.init();
    for await (const chunk of await blockContent(input, crc32)) {
      check?.update(chunk);
      size += chunk.length;
      yield chunk;
    }
    const sum = Buffer.from(check?.digest("binary") ?? []);
    const record = Uint8Array.from([input.position - start + sum.length, size].flatMap(numberBytes));
    await passPadding(start);
    expect((kind === SHA256 ? sum : sum.reverse()).equals(await input.exactly(sum.length, INSIDE)));
    seen.blocks++;
    seen.bytes += record.length;
    seen.digest.update(record);
  }

  const indexStart = input.position;
  const count = Buffer.from([0, ...numberBytes(seen.blocks)]);
  expect(count.equals(await input.exactly(count.length, INSIDE)));
  crc32.init().update(count);
  const listed = createHash("sha256");
  for await (const chunk of input.stretch(input.position, seen.bytes, INSIDE)) {
    listed.update(chunk);
    crc32.update(chunk);
  }
  const indexCrc = Number.parseInt(crc32.update(await passPadding(indexStart)).digest(), 16);
  const indexBytes = input.position - indexStart;
  const end = await input.exactly(16, INSIDE);
  const view = viewOf(end);
  expect(listed.digest().equals(seen.digest.digest()) && view.getUint32(0, true) === indexCrc);
  expect(view.getUint32(4, true) === crcOf(end.subarray(8, 14), crc32) && 4 * view.getUint32(8, true) === indexBytes);
  expect(view.getUint16(12) === kind && view.getUint16(14) === 0x595a);
}

export async function* unxz(chunks: AsyncIterable<Uint8Array>, onOddity: OnOddity): AsyncGenerator<Uint8Array> {
  const input = new Cursor(chunks);
  const crc32 = await createCRC32();
  try {
    do yield* oneStream(input, crc32, onOddity);
    while (await anotherStream(input, 0xfd, onOddity));
  } finally {
    await input.close();
  }
}
