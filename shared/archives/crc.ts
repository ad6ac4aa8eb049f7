import type { IHasher } from "hash-wasm";
import { FirnError } from "../errors.ts";

export const crcOf = (bytes: Uint8Array, crc32: IHasher): number =>
  Number.parseInt(crc32.init().update(bytes).digest(), 16);

/** Passes content on, never more than `size` bytes of it, and fails if its length or its CRC-32 is not as recorded. */
export async function* tested(
  chunks: AsyncIterable<Uint8Array>,
  recorded: { path: string; size: number; crc: number | undefined },
  crc32: IHasher,
): AsyncGenerator<Uint8Array> {
  const differs = (what: string): FirnError =>
    new FirnError("invalid", `The archive is damaged: ${recorded.path} does not have its recorded ${what}.`);
  let size = 0;
  crc32.init();
  for await (const chunk of chunks) {
    size += chunk.length;
    if (size > recorded.size) throw differs("size");
    crc32.update(chunk);
    yield chunk;
  }
  if (size < recorded.size) throw differs("size");
  if (recorded.crc !== undefined && Number.parseInt(crc32.digest(), 16) !== recorded.crc) throw differs("CRC");
}
