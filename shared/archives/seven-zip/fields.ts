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

  /** Passes the next byte if it is `id`. */
  has(id: number): boolean {
    return this.#rest[0] === id && this.byte() === id;
  }

  expect(id: number): void {
    if (!this.has(id)) throw damaged(HEADER);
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

  /** A number of things that are each described further on. */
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

  /** Which of `count` values are there. */
  present(count: number): boolean[] {
    return this.byte() === 0 ? this.bits(count) : new Array(count).fill(true);
  }

  crcs(count: number): (number | undefined)[] {
    return this.present(count).map((present) => (present ? this.uint32() : undefined));
  }
}
