import { FirnError } from "../../errors.ts";
import { damaged, viewOf } from "../cursor.ts";

export const HEADER = "its 7z header";
/** The header lists every member, column by column, so it has to be held in memory. */
const MAX_MEMBERS = 2_000_000;

/** Reads the kinds of field that a 7z header is made of, and never past its end. */
export class Fields {
  #rest: Uint8Array;

  constructor(bytes: Uint8Array) {
    this.#rest = bytes;
  }

  bytes(length = this.#rest.length): Uint8Array {
    if (length > this.#rest.length) throw damaged(HEADER);
    const bytes = this.#rest.subarray(0, length);
    this.#rest = this.#rest.subarray(length);
    return bytes;
  }

  byte(): number {
    return this.bytes(1)[0] ?? 0;
  }

  nextIs(id: number): boolean {
    return this.#rest[0] === id;
  }

  expect(id: number): void {
    const found = this.byte();
    if (found !== id) throw damaged(HEADER);
  }

  /** Reads a section with `read` if the next byte is its id. Undefined if the section is not there. */
  optional<T>(id: number, read: () => T): T | undefined {
    if (!this.nextIs(id)) return undefined;
    this.expect(id);
    return read();
  }

  uint32(): number {
    return viewOf(this.bytes(4)).getUint32(0, true);
  }

  uint64(): bigint {
    return viewOf(this.bytes(8)).getBigUint64(0, true);
  }

  /** The first byte's leading ones count the bytes that follow, and its other bits are the highest. */
  number(): number {
    const first = this.byte();
    const more = Math.clz32(~(first << 24));
    const value = this.bytes(more).reduceRight((high, byte) => high * 256 + byte, first & (0x7f >> more));
    if (!Number.isSafeInteger(value)) throw damaged(HEADER);
    return value;
  }

  /** The length of a list. Each item takes at least one bit of the header, which limits it. */
  count(): number {
    const count = this.number();
    if (count > 8 * this.#rest.length) throw damaged(HEADER);
    if (count > MAX_MEMBERS) {
      throw new FirnError("too-large", `The 7z has over ${MAX_MEMBERS} members. Extract it, and archive the folder.`);
    }
    return count;
  }

  bits(count: number): boolean[] {
    const bytes = this.bytes(Math.ceil(count / 8));
    return Array.from({ length: count }, (_, at) => ((bytes[at >> 3] ?? 0) & (0x80 >> (at & 7))) !== 0);
  }

  /** Which of `count` optional values are stored: a byte that says "all", or else one bit for each. */
  present(count: number): boolean[] {
    const allPresent = this.byte() !== 0;
    return allPresent ? new Array(count).fill(true) : this.bits(count);
  }

  crcs(count: number): (number | undefined)[] {
    return this.present(count).map((present) => (present ? this.uint32() : undefined));
  }
}
