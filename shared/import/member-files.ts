/** Lets the packer read an archive's members as if they were files, though a compressed archive only reads forwards. */

import type { Archive, ArchiveBytes, Member } from "../archives/archive.ts";
import { FirnError } from "../errors.ts";
import type { OpenFile } from "../upload/source.ts";

/** More than the number of files that an upload reads at once. */
const MAX_IDLE_PASSES = 16;
const EMPTY: Uint8Array = new Uint8Array(0);

const changed = (): FirnError => new FirnError("source-changed", "The archive changed while it was read.");

/** Copies ranges of a stream of chunks into buffers. It only moves forwards. */
class ChunkReader {
  readonly #chunks: AsyncIterator<Uint8Array>;
  #rest = EMPTY;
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
    let next = await this.#chunks.next();
    while (!next.done) next = await this.#chunks.next();
  }

  async close(): Promise<void> {
    await this.#chunks.return?.();
  }
}

/** One reading of the archive from its start, paused inside a member. */
interface Pass {
  members: AsyncIterator<Member>;
  /** The index of the member that `content` reads; -1 before the first. */
  index: number;
  content?: ChunkReader;
}

/** Each read continues the pass that is nearest before it. A new pass starts only if all are already beyond it. */
export class MemberFiles {
  readonly #archive: Archive;
  /** The least recently used comes first. */
  readonly #idle: Pass[] = [];

  constructor(archive: Archive) {
    this.#archive = archive;
  }

  /** `index` counts the archive's members from 0. */
  open(index: number, size: number): OpenFile {
    const read = async (into: Uint8Array, position: number): Promise<void> => {
      const pass = this.#take(index, position);
      try {
        await (await this.#contentAt(pass, index, size)).read(into, position);
      } catch (error) {
        await pass.members.return?.();
        throw error;
      }
      this.#idle.push(pass);
      if (this.#idle.length > MAX_IDLE_PASSES) await this.#idle.shift()?.members.return?.();
    };
    // There is nothing to confirm: the service compares these bytes with the digests from the first reading.
    return { read, confirm() {}, close() {} };
  }

  async close(): Promise<void> {
    for (const { members } of this.#idle.splice(0)) await members.return?.();
  }

  #take(index: number, position: number): Pass {
    const reached = ({ content }: Pass): number => content?.position ?? 0;
    const [nearest] = this.#idle
      .filter((pass) => pass.index < index || (pass.index === index && reached(pass) <= position))
      .sort((a, b) => b.index - a.index || reached(b) - reached(a));
    if (nearest) this.#idle.splice(this.#idle.indexOf(nearest), 1);
    return nearest ?? { members: this.#archive.members()[Symbol.asyncIterator](), index: -1 };
  }

  async #contentAt(pass: Pass, index: number, size: number): Promise<ChunkReader> {
    if (pass.index === index && pass.content) return pass.content;
    await pass.content?.drain();
    for (;;) {
      const next = await pass.members.next();
      if (next.done) throw changed();
      pass.index++;
      if (pass.index < index) continue;
      if (next.value.size !== size) throw changed();
      pass.content = new ChunkReader(next.value.content());
      return pass.content;
    }
  }
}

/** Opens the archive's own bytes as one file, which must be read in order. */
export function openWhole(bytes: ArchiveBytes): OpenFile {
  let stream: ChunkReader | undefined;
  return {
    read(into, position) {
      stream ??= new ChunkReader(bytes.read(position, bytes.size - position), position);
      return stream.read(into, position);
    },
    confirm() {},
    close: () => void stream?.close().catch(() => undefined),
  };
}
