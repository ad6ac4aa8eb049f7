/**
 * The LZMA decoder, after the specification in the LZMA SDK, whose names it follows.
 *
 * No library decodes raw LZMA and LZMA2, which 7z needs, as a stream on Node 20 without a native module. node-liblzma and
 * @napi-rs/lzma need Node 22 to stream. xz-decompress reads only whole .xz files. xz-compat 1.2 fails on valid LZMA2 that
 * arrives in chunks, and installs a native module while it runs.
 */

import { KiB } from "../../limits.ts";
import { damaged } from "../cursor.ts";

export const PART = "its LZMA data";
/** The most input that one symbol can take. */
export const SYMBOL_BYTES = 32;
const OUTPUT_BYTES = 256 * KiB;
/** Flipping this bit in two signed numbers makes `<` compare them as unsigned. */
const SIGN = 1 << 31;

// Where each group of probabilities starts.
const IS_MATCH = 0;
const IS_REP = IS_MATCH + 192;
const IS_REP0 = IS_REP + 12;
const IS_REP1 = IS_REP0 + 12;
const IS_REP2 = IS_REP1 + 12;
const IS_LONG_REP0 = IS_REP2 + 12;
const SLOT = IS_LONG_REP0 + 192;
const NEAR = SLOT + 256;
const ALIGN = NEAR + 128;
const MATCH_LENGTH = ALIGN + 16;
const REP_LENGTH = MATCH_LENGTH + 514;
const LITERAL = REP_LENGTH + 514;

export class LzmaDecoder {
  /** The input, and the next byte to read in it. The caller may replace both between calls. */
  input: Uint8Array = new Uint8Array(0);
  at = 0;

  readonly #dictionaryBytes: number;
  /** Grows with the output up to the dictionary's size, so that a claimed size allocates nothing. Then it is a ring. */
  #window = new Uint8Array(4 * KiB);
  #position = 0;
  /** Output since the dictionary was last emptied. */
  #total = 0;
  #probabilities = new Uint16Array(0);
  #contextBits = 0;
  #literalMask = 0;
  #positionMask = 0;
  #state = 0;
  /** The last four distances, each less one. */
  readonly #distances = new Uint32Array(4);
  /** How many bytes of the current match are still to be copied. */
  #pending = 0;
  // Unsigned, but held as signed 32-bit numbers, which are much faster.
  #range = 0;
  #code = 0;

  constructor(dictionaryBytes: number) {
    this.#dictionaryBytes = dictionaryBytes;
  }

  /** Whether the range coder has ended cleanly, as it must at the end of an LZMA2 chunk. */
  get isFinished(): boolean {
    return this.#pending === 0 && this.#code === 0;
  }

  resetDictionary(): void {
    this.#total = 0;
  }

  /** `properties` is the byte that holds lc, lp and pb. */
  resetState(properties: number): void {
    if (properties >= 225) throw damaged(PART);
    const literalBits = Math.floor(properties / 9) % 5;
    this.#contextBits = properties % 9;
    this.#literalMask = (1 << literalBits) - 1;
    this.#positionMask = (1 << Math.floor(properties / 45)) - 1;
    this.#probabilities = new Uint16Array(LITERAL + (0x300 << (this.#contextBits + literalBits))).fill(1024);
    this.#state = 0;
    this.#distances.fill(0);
  }

  /** Starts the range decoder on the first five bytes. */
  start(input: Uint8Array): void {
    if (input.length < 5 || input[0] !== 0) throw damaged(PART);
    this.input = input;
    this.at = 5;
    this.#range = -1;
    this.#code = input.subarray(1, 5).reduce((code, byte) => (code << 8) | byte, 0);
  }

  /** Adds the bytes of an uncompressed chunk to the dictionary. */
  addUncompressed(bytes: Uint8Array): void {
    for (let at = 0; at < bytes.length; ) {
      const piece = bytes.subarray(at, at + this.#makeRoom());
      this.#window.set(piece, this.#position);
      this.#position += piece.length;
      this.#total += piece.length;
      at += piece.length;
    }
  }

  /** Returns up to `most` bytes of output. It starts no symbol once `at` is past `lastInput`. */
  decode(most: number, lastInput: number): Uint8Array {
    const length = Math.min(most, this.#makeRoom(), OUTPUT_BYTES);
    const window = this.#window;
    const start = this.#position;
    const stop = start + length;
    const base = this.#total - start;
    let position = start;
    while (position < stop) {
      if (this.#pending === 0) {
        if (this.at > lastInput) break;
        const total = base + position;
        const posState = total & this.#positionMask;
        if (this.#bit(IS_MATCH + (this.#state << 4) + posState) === 0) {
          window[position] = this.#literal(position, total);
          position++;
          continue;
        }
        this.#pending = this.#match(posState);
        if ((this.#distances[0] ?? 0) >= Math.min(total, window.length)) throw damaged(PART);
      }
      const end = Math.min(stop, position + this.#pending);
      this.#pending -= end - position;
      for (let from = this.#matchStart(position, this.#distances[0] ?? 0); position < end; ) {
        window[position++] = window[from++] ?? 0;
        if (from === window.length) from = 0;
      }
    }
    this.#position = position;
    this.#total = base + position;
    return window.slice(start, position);
  }

  /** Grows or wraps a full window, and returns how many bytes fit before its end. */
  #makeRoom(): number {
    const { length } = this.#window;
    if (this.#position === length && length >= this.#dictionaryBytes) this.#position = 0;
    else if (this.#position === length) {
      const larger = new Uint8Array(Math.min(4 * length, this.#dictionaryBytes));
      larger.set(this.#window);
      this.#window = larger;
    }
    return this.#window.length - this.#position;
  }

  /** Where in the window a match starts. `distance` is stored less one. */
  #matchStart(position: number, distance: number): number {
    return position - distance - 1 + (position > distance ? 0 : this.#window.length);
  }

  #normalise(): void {
    if (this.#range >>> 24 !== 0) return;
    this.#range <<= 8;
    this.#code = (this.#code << 8) | (this.input[this.at++] ?? 0);
  }

  #bit(index: number): number {
    const probability = this.#probabilities[index] ?? 0;
    const bound = Math.imul(this.#range >>> 11, probability);
    let bit = 0;
    if ((this.#code ^ SIGN) < (bound ^ SIGN)) {
      this.#range = bound;
      this.#probabilities[index] = probability + ((2048 - probability) >> 5);
    } else {
      this.#range = (this.#range - bound) | 0;
      this.#code = (this.#code - bound) | 0;
      this.#probabilities[index] = probability - (probability >> 5);
      bit = 1;
    }
    this.#normalise();
    return bit;
  }

  #tree(start: number, bits: number): number {
    let node = 1;
    for (let left = bits; left > 0; left--) node = (node << 1) | this.#bit(start + node);
    return node - (1 << bits);
  }

  #reverseTree(start: number, bits: number): number {
    let value = 0;
    for (let at = 0, node = 1; at < bits; at++) {
      const bit = this.#bit(start + node);
      node = (node << 1) | bit;
      value |= bit << at;
    }
    return value;
  }

  #literal(position: number, total: number): number {
    const previous = total === 0 ? 0 : (this.#window[this.#matchStart(position, 0)] ?? 0);
    const context = ((total & this.#literalMask) << this.#contextBits) + (previous >> (8 - this.#contextBits));
    const start = LITERAL + 0x300 * context;
    const state = this.#state;
    let node = 1;
    if (state >= 7) {
      const expected = this.#window[this.#matchStart(position, this.#distances[0] ?? 0)] ?? 0;
      for (let shift = 7; shift >= 0; shift--) {
        const expectedBit = (expected >> shift) & 1;
        node = (node << 1) | this.#bit(start + ((1 + expectedBit) << 8) + node);
        if ((node & 1) !== expectedBit) break;
      }
    }
    while (node < 0x100) node = (node << 1) | this.#bit(start + node);
    this.#state = state < 4 ? 0 : state < 10 ? state - 3 : state - 6;
    return node & 0xff;
  }

  #length(start: number, posState: number): number {
    if (this.#bit(start) === 0) return 2 + this.#tree(start + 2 + (posState << 3), 3);
    if (this.#bit(start + 1) === 0) return 10 + this.#tree(start + 130 + (posState << 3), 3);
    return 18 + this.#tree(start + 258, 8);
  }

  #distance(length: number): number {
    const slot = this.#tree(SLOT + (Math.min(length - 2, 3) << 6), 6);
    if (slot < 4) return slot;
    const bits = (slot >> 1) - 1;
    const base = (2 | (slot & 1)) << bits;
    if (slot < 14) return base + this.#reverseTree(NEAR + base - slot, bits);
    let middle = 0;
    for (let left = bits - 4; left > 0; left--) {
      this.#range >>>= 1;
      const bit = (this.#code ^ SIGN) < (this.#range ^ SIGN) ? 0 : 1;
      this.#code = (this.#code - bit * this.#range) | 0;
      middle = (middle << 1) | bit;
      this.#normalise();
    }
    return base | (middle << 4) | this.#reverseTree(ALIGN, 4);
  }

  /** Decodes a match: returns its length, and moves its distance to the front of `#distances`. */
  #match(posState: number): number {
    const state = this.#state;
    const distances = this.#distances;
    const repeats = this.#bit(IS_REP + state) === 1;
    let index = 3;
    if (repeats && this.#bit(IS_REP0 + state) === 0) {
      index = 0;
      if (this.#bit(IS_LONG_REP0 + (state << 4) + posState) === 0) {
        this.#state = state < 7 ? 9 : 11;
        return 1;
      }
    } else if (repeats) index = this.#bit(IS_REP1 + state) === 0 ? 1 : 2 + this.#bit(IS_REP2 + state);
    const length = this.#length(repeats ? REP_LENGTH : MATCH_LENGTH, posState);
    const distance = repeats ? (distances[index] ?? 0) : this.#distance(length);
    for (; index > 0; index--) distances[index] = distances[index - 1] ?? 0;
    distances[0] = distance;
    this.#state = (state < 7 ? 7 : 10) + (repeats ? 1 : 0);
    return length;
  }
}
