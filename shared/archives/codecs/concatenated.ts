/** A gzip, bzip2 or xz file may hold several compressed streams end to end, with zeros between them and after them. */

import type { OnWarning } from "../archive.ts";
import { Cursor, leadingZeros } from "../cursor.ts";

/** Skips the padding after a stream, and says whether another stream follows. */
async function skipToNextStream(input: Cursor, firstByte: number, onWarning: OnWarning): Promise<boolean> {
  for (let bytes = await input.peek(); bytes.length > 0; bytes = await input.peek()) {
    const zeros = leadingZeros(bytes);
    input.take(zeros);
    if (zeros === bytes.length) continue;
    if (bytes[zeros] === firstByte) return true;
    onWarning(`What follows the compressed data, from byte ${input.position}, is no part of it and was left out.`);
    break;
  }
  return false;
}

/** Decodes every stream. Each starts with `firstByte`, and `decodeStream` must leave the cursor just after its end. */
export async function* decodeStreams(
  chunks: AsyncIterable<Uint8Array>,
  firstByte: number,
  decodeStream: (input: Cursor) => AsyncIterable<Uint8Array>,
  onWarning: OnWarning,
): AsyncGenerator<Uint8Array> {
  const input = new Cursor(chunks);
  try {
    for (let more = true; more; ) {
      yield* decodeStream(input);
      more = await skipToNextStream(input, firstByte, onWarning);
    }
  } finally {
    await input.close();
  }
}
