/** Deflate and gzip, by pako. DecompressionStream is slow to start for each small member, and hides where a stream ends. */

import {
  Z_BUF_ERROR,
  Z_NO_FLUSH,
  Z_OK,
  Z_STREAM_END,
  ZStream,
  zlibInflate,
  zlibInflateInit2,
  zlibInflateReset,
} from "pako";
import { FirnError } from "../../errors.ts";
import { KiB } from "../../limits.ts";
import type { OnOddity } from "../archive.ts";
import { Cursor, cutShort, damaged, leadingZeros } from "../cursor.ts";

const WINDOW_BITS = { raw: -15, gzip: 31 };
const OUTPUT_BYTES = 256 * KiB;

/** Inflates one stream after another, and shares its window and its buffers between them. */
export function newInflater(
  wrapper: keyof typeof WINDOW_BITS,
): (input: Cursor, end: number, inside: string) => AsyncGenerator<Uint8Array> {
  const stream = new ZStream();
  zlibInflateInit2(stream, WINDOW_BITS[wrapper]);
  return async function* (input, end, inside) {
    zlibInflateReset(stream);
    for (let status: number = Z_OK; status !== Z_STREAM_END; ) {
      stream.input = await input.peek();
      stream.next_in = 0;
      stream.avail_in = Math.min(stream.input.length, end - input.position);
      if (stream.avail_out === 0) {
        stream.output = new Uint8Array(OUTPUT_BYTES);
        stream.next_out = 0;
        stream.avail_out = OUTPUT_BYTES;
      }
      const start = stream.next_out;
      status = zlibInflate(stream, Z_NO_FLUSH);
      if (status === Z_BUF_ERROR) throw cutShort(inside);
      if (status !== Z_OK && status !== Z_STREAM_END) throw damaged(`${inside} (${stream.msg})`);
      const reached = input.position + input.pass(stream.next_in).length;
      if (stream.next_out > start) yield stream.output.subarray(start, stream.next_out);
      if (input.position !== reached) throw new FirnError("internal", `${inside} was read too late.`);
    }
  };
}

/** Passes the zeros that pad a compressed stream, and says whether another one, starting with `first`, follows. */
export async function anotherStream(input: Cursor, first: number, onOddity: OnOddity): Promise<boolean> {
  for (let bytes = await input.peek(); bytes.length > 0; bytes = await input.peek()) {
    const at = leadingZeros(bytes);
    input.pass(at);
    if (at === bytes.length) continue;
    if (bytes[at] === first) return true;
    onOddity(`What follows the compressed data, from byte ${input.position}, is no part of it and was left out.`);
    break;
  }
  return false;
}

/** Every gzip member in turn, each tested against its CRC and length. */
export async function* gunzip(chunks: AsyncIterable<Uint8Array>, onOddity: OnOddity): AsyncGenerator<Uint8Array> {
  const input = new Cursor(chunks);
  const inflate = newInflater("gzip");
  try {
    do yield* inflate(input, Number.POSITIVE_INFINITY, "its gzip data");
    while (await anotherStream(input, 0x1f, onOddity));
  } finally {
    await input.close();
  }
}
