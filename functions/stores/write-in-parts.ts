import { MiB } from "../../shared/limits.ts";
import type { Multipart, ObjectStore } from "./object-store.ts";

const PART_BYTES = 8 * MiB;

/** A stretch of an object's content. Starting the source at `cursor` must give the same bytes again, from this piece on. */
export interface Piece {
  cursor?: string;
  bytes: Uint8Array;
}

/** How far an object has been written. It survives JSON. */
export interface Writing {
  upload: Multipart;
  parts: number;
  cursor?: string;
  /** How much of the piece at the cursor is in those parts. */
  skip: number;
}

/**
 * Writes an object of any size in bounded memory, yielding after each part the state to go on from.
 * (The SDK's lib-storage cannot go on in another process.)
 */
export async function* writeInParts(
  objects: ObjectStore,
  key: string,
  source: (cursor?: string) => AsyncIterable<Piece>,
  from?: Writing,
): AsyncGenerator<Writing> {
  let { upload, parts = 0, skip = 0 } = from ?? {};
  let held: Uint8Array[] = [];
  let heldBytes = 0;
  for await (const { cursor, bytes } of source(from?.cursor)) {
    while (heldBytes + bytes.length - skip > PART_BYTES) {
      const end = skip + PART_BYTES - heldBytes;
      upload ??= await objects.createMultipart(key, PART_BYTES);
      await objects.putPart(upload, ++parts, Buffer.concat([...held, bytes.subarray(skip, end)]));
      [held, heldBytes, skip] = [[], 0, end];
      yield { upload, parts, cursor, skip };
    }
    held.push(bytes.subarray(skip));
    heldBytes += bytes.length - skip;
    skip = 0;
  }
  if (!upload) return void (await objects.put(key, Buffer.concat(held)));
  await objects.putPart(upload, ++parts, Buffer.concat(held));
  await objects.completeMultipart(upload, parts);
}
