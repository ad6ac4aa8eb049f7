import zlib from "node:zlib";
import { FirnError } from "../errors.ts";

/** The CRC-32 of the bytes, continued from `previous`. zlib's can forget `previous` when it is given no bytes. */
export const crc32 = (bytes: Uint8Array, previous = 0): number =>
  bytes.length === 0 ? previous : zlib.crc32(bytes, previous);

/** Passes content on, never more than `size` bytes of it, and fails if its length or its CRC-32 is not as recorded. */
export async function* checkSizeAndCrc(
  chunks: AsyncIterable<Uint8Array>,
  recorded: { path: string; size: number; crc: number | undefined },
): AsyncGenerator<Uint8Array> {
  const differs = (what: string): FirnError =>
    new FirnError("invalid", `The archive is damaged: ${recorded.path} does not have its recorded ${what}.`);
  let size = 0;
  let crc = 0;
  for await (const chunk of chunks) {
    size += chunk.length;
    if (size > recorded.size) throw differs("size");
    crc = crc32(chunk, crc);
    yield chunk;
  }
  if (size < recorded.size) throw differs("size");
  if (recorded.crc !== undefined && crc !== recorded.crc) throw differs("CRC");
}
