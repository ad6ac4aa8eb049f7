import type { FileHandle } from "node:fs/promises";
import { FirnError } from "../../../shared/errors.ts";
import { MiB } from "../../../shared/limits.ts";
import type { ByteRange } from "../object-store.ts";

/**
 * Reads one chunk ahead. With `reuse` it needs only two buffers, where a stream's new one for each chunk keeps the garbage
 * collector busy for a third of the time; a chunk then lasts until the next is asked for.
 */
export async function* readChunks(
  file: FileHandle,
  { offset, length }: ByteRange,
  reuse = false,
): AsyncGenerator<Uint8Array> {
  const end = offset + length;
  const buffers: Buffer[] = [];
  let turn = 0;
  const start = (at: number): Promise<Uint8Array> | undefined => {
    if (at === end) return undefined;
    turn = 1 - turn;
    const buffer = (reuse && buffers[turn]) || Buffer.allocUnsafe(Math.min(MiB, end - at));
    buffers[turn] = buffer;
    const reading = file.read(buffer, 0, Math.min(buffer.length, end - at), at).then(({ bytesRead }) => {
      if (bytesRead > 0) return buffer.subarray(0, bytesRead);
      throw new FirnError("internal", `A stored file was cut short at byte ${at} while being read.`);
    });
    // It is awaited later, or never if the reader stops.
    reading.catch(() => undefined);
    return reading;
  };
  for (let at = offset, next = start(at); next; ) {
    const chunk = await next;
    at += chunk.length;
    next = start(at);
    yield chunk;
  }
}
