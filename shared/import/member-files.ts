/** Lets the packer read an archive's members as if they were files, though a compressed archive only reads forwards. */

import type { Archive, ArchiveBytes, Member } from "../archives/archive.ts";
import { FirnError } from "../errors.ts";
import type { OpenFile } from "../upload/source.ts";

/** More than the sender reads at once. */
const MOST_KEPT = 16;
const NOTHING: Uint8Array = new Uint8Array(0);

const changed = (): FirnError => new FirnError("source-changed", "The archive changed while it was read.");

/** A stream of chunks, read into buffers. */
class Stream {
  readonly #chunks: AsyncIterator<Uint8Array>;
  #rest = NOTHING;
  position: number;

  constructor(chunks: AsyncIterable<Uint8Array>, position = 0) {
    this.#chunks = chunks[Symbol.asyncIterator]();
    this.position = position;
  }

  async read(into: Uint8Array, from: number): Promise<void> {
    while (this.position < from + into.length) {
      if (this.#rest.length === 0) {
        const next = await this.#chunks.next();
        if (next.done) throw changed();
        this.#rest = next.value;
      }
      const wanted = this.position >= from;
      const piece = this.#rest.subarray(0, (wanted ? from + into.length : from) - this.position);
      if (wanted) into.set(piece, this.position - from);
      this.#rest = this.#rest.subarray(piece.length);
      this.position += piece.length;
    }
  }

  async drain(): Promise<void> {
    while (!(await this.#chunks.next()).done);
  }

  async close(): Promise<void> {
    await this.#chunks.return?.();
  }
}

interface Cursor {
  members: AsyncIterator<Member>;
  /** The place of the member that `content` is of. */
  at: number;
  content?: Stream;
}

/** Each read takes the cursor that is nearest before it, and starts the archive anew only if all have passed. */
export class Cursors {
  readonly #archive: Archive;
  /** The one that was used last comes last. */
  readonly #idle: Cursor[] = [];

  constructor(archive: Archive) {
    this.#archive = archive;
  }

  open(place: number, size: number): OpenFile {
    const read = async (into: Uint8Array, position: number): Promise<void> => {
      const cursor = this.#take(place, position);
      try {
        await (await this.#contentAt(cursor, place, size)).read(into, position);
      } catch (error) {
        await cursor.members.return?.();
        throw error;
      }
      if (this.#idle.push(cursor) > MOST_KEPT) await this.#idle.shift()?.members.return?.();
    };
    // The service compares what is read now with the digests of the first reading.
    return { read, confirm() {}, close() {} };
  }

  async close(): Promise<void> {
    for (const { members } of this.#idle.splice(0)) await members.return?.();
  }

  #take(place: number, position: number): Cursor {
    const reached = ({ content }: Cursor): number => content?.position ?? 0;
    const [nearest] = this.#idle
      .filter((cursor) => cursor.at < place || (cursor.at === place && reached(cursor) <= position))
      .sort((a, b) => b.at - a.at || reached(b) - reached(a));
    if (nearest) this.#idle.splice(this.#idle.indexOf(nearest), 1);
    return nearest ?? { members: this.#archive.members()[Symbol.asyncIterator](), at: -1 };
  }

  async #contentAt(cursor: Cursor, place: number, size: number): Promise<Stream> {
    if (cursor.at === place && cursor.content) return cursor.content;
    await cursor.content?.drain();
    for (;;) {
      const next = await cursor.members.next();
      if (next.done) throw changed();
      if (++cursor.at < place) continue;
      if (next.value.size !== size) throw changed();
      cursor.content = new Stream(next.value.content());
      return cursor.content;
    }
  }
}

/** The archive's own bytes, to be read from start to end. */
export function openWhole(bytes: ArchiveBytes): OpenFile {
  let stream: Stream | undefined;
  return {
    read(into, position) {
      stream ??= new Stream(bytes.read(position, bytes.size - position), position);
      return stream.read(into, position);
    },
    confirm() {},
    close: () => void stream?.close().catch(() => undefined),
  };
}
