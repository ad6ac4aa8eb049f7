import { MiB } from "../../shared/limits.ts";
import type { Multipart, ObjectStore } from "./object-store.ts";

const PART_BYTES = 8 * MiB;

/** A stretch of an object's content. Starting the source at `cursor` must give the same bytes again, from this piece on. */
interface Piece {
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

/** Writes an object of any size in bounded memory. (The SDK's lib-storage cannot go on in another process.) */
export class PartWriter {
  /** The state to go on from, once there is a part. */
  writing: Writing | undefined;
  readonly #objects: ObjectStore;
  readonly #key: string;
  #resuming: boolean;
  #held: Uint8Array[] = [];
  #heldBytes = 0;

  /** The pieces before the cursor of `from` are passed over, so they may start earlier. */
  constructor(objects: ObjectStore, key: string, from?: Writing) {
    this.#objects = objects;
    this.#key = key;
    this.writing = from;
    this.#resuming = from !== undefined;
  }

  /** Whether a part was written. */
  async add({ cursor, bytes }: Piece): Promise<boolean> {
    const before = this.writing;
    if (this.#resuming && cursor !== before?.cursor) return false;
    let skip = this.#resuming ? (before?.skip ?? 0) : 0;
    this.#resuming = false;
    while (this.#heldBytes + bytes.length - skip > PART_BYTES) {
      const end = skip + PART_BYTES - this.#heldBytes;
      const upload = this.writing?.upload ?? (await this.#objects.createMultipart(this.#key, PART_BYTES));
      const parts = (this.writing?.parts ?? 0) + 1;
      await this.#objects.putPart(upload, parts, Buffer.concat([...this.#held, bytes.subarray(skip, end)]));
      [this.#held, this.#heldBytes, skip] = [[], 0, end];
      this.writing = { upload, parts, cursor, skip };
    }
    this.#held.push(bytes.subarray(skip));
    this.#heldBytes += bytes.length - skip;
    return this.writing !== before;
  }

  async finish(): Promise<void> {
    const rest = Buffer.concat(this.#held);
    if (!this.writing) return void (await this.#objects.put(this.#key, rest));
    const { upload, parts } = this.writing;
    await this.#objects.putPart(upload, parts + 1, rest);
    await this.#objects.completeMultipart(upload, parts + 1);
  }
}

/** For an object that is written in one step. */
export async function writeInParts(
  objects: ObjectStore,
  key: string,
  chunks: AsyncIterable<Uint8Array>,
): Promise<void> {
  const writer = new PartWriter(objects, key);
  for await (const bytes of chunks) await writer.add({ bytes });
  await writer.finish();
}
