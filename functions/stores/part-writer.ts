import { MiB } from "../../shared/limits.ts";
import type { Multipart, ObjectStore } from "./object-store.ts";

const PART_BYTES = 8 * MiB;

/** A stretch of an object's content. Starting the source at `cursor` must give the same bytes again, from this piece on. */
interface Piece {
  cursor?: string;
  bytes: Uint8Array;
}

/** How far an object has been written. Saved in the job's checkpoint, so it holds only JSON values. */
export interface WriteProgress {
  upload: Multipart;
  parts: number;
  cursor?: string;
  /** How much of the piece at the cursor is in those parts. */
  skip: number;
}

/**
 * Writes an object of any size in bounded memory, over several steps of a job: another process can go on from its
 * `progress`. An object that is written in one step needs only ObjectStore.putStream.
 */
export class PartWriter {
  /** The state to go on from, once there is a part. */
  progress: WriteProgress | undefined;
  readonly #objects: ObjectStore;
  readonly #key: string;
  #resuming: boolean;
  #buffered: Uint8Array[] = [];
  #bufferedBytes = 0;

  /** The pieces before the cursor of `from` are passed over, so they may start earlier. */
  constructor(objects: ObjectStore, key: string, from?: WriteProgress) {
    this.#objects = objects;
    this.#key = key;
    this.progress = from;
    this.#resuming = from !== undefined;
  }

  /** Returns whether a part was written, in which case `progress` is worth saving. */
  async add({ cursor, bytes }: Piece): Promise<boolean> {
    const before = this.progress;
    if (this.#resuming && cursor !== before?.cursor) return false;
    let skip = this.#resuming ? (before?.skip ?? 0) : 0;
    this.#resuming = false;
    while (this.#bufferedBytes + bytes.length - skip > PART_BYTES) {
      const end = skip + PART_BYTES - this.#bufferedBytes;
      const upload = this.progress?.upload ?? (await this.#objects.createMultipart(this.#key, PART_BYTES));
      const parts = (this.progress?.parts ?? 0) + 1;
      await this.#objects.putPart(upload, parts, Buffer.concat([...this.#buffered, bytes.subarray(skip, end)]));
      this.#buffered = [];
      this.#bufferedBytes = 0;
      skip = end;
      this.progress = { upload, parts, cursor, skip };
    }
    this.#buffered.push(bytes.subarray(skip));
    this.#bufferedBytes += bytes.length - skip;
    return this.progress !== before;
  }

  async finish(): Promise<void> {
    const rest = Buffer.concat(this.#buffered);
    if (!this.progress) {
      await this.#objects.put(this.#key, rest);
      return;
    }
    const { upload, parts } = this.progress;
    await this.#objects.putPart(upload, parts + 1, rest);
    await this.#objects.completeMultipart(upload, parts + 1);
  }
}
