/**
 * Deflate and gzip, decoded by pako. Node's zlib stops without an error at zeros between two gzip members.
 * DecompressionStream is slow to start for each small member of a zip, and does not tell where a stream ends.
 */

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
import type { Decompress } from "../archive.ts";
import { type Cursor, cutShort, damaged } from "../cursor.ts";
import { decodeStreams } from "./concatenated.ts";

const WINDOW_BITS = { raw: -15, gzip: 31 };
const OUTPUT_BYTES = 256 * KiB;

/**
 * Returns a function that inflates the stream at a cursor, reading no further than the position `end`. Its calls share
 * one window and one buffer, so they must not overlap.
 */
export function createInflater(
  wrapper: keyof typeof WINDOW_BITS,
): (input: Cursor, end: number, part: string) => AsyncGenerator<Uint8Array> {
  const stream = new ZStream();
  zlibInflateInit2(stream, WINDOW_BITS[wrapper]);
  return async function* (input, end, part) {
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
      if (status === Z_BUF_ERROR) throw cutShort(part);
      if (status !== Z_OK && status !== Z_STREAM_END) throw damaged(`${part} (${stream.msg})`);
      input.take(stream.next_in);
      const reached = input.position;
      if (stream.next_out > start) yield stream.output.subarray(start, stream.next_out);
      if (input.position !== reached) throw new FirnError("internal", `${part} was read too late.`);
    }
  };
}

/** Decodes every gzip member in turn. pako checks the CRC and the length of each. */
export const gunzip: Decompress = (chunks, onWarning) => {
  const inflate = createInflater("gzip");
  return decodeStreams(chunks, 0x1f, (input) => inflate(input, Number.POSITIVE_INFINITY, "its gzip data"), onWarning);
};
