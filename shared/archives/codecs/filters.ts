/** Undoes the filters that 7-Zip chooses by itself for programs and sound, and that xz offers too. */

import { viewOf } from "../cursor.ts";

/**
 * Decodes bytes in place, and returns how many are done. The others may be the start of an instruction, so they are
 * passed again at the front of the next call. `position` is that of the first byte in the whole output.
 */
type Convert = (bytes: Uint8Array, position: number) => number;

export type Filter = (chunks: AsyncIterable<Uint8Array>, properties: Uint8Array) => AsyncIterable<Uint8Array>;

async function* converted(
  chunks: AsyncIterable<Uint8Array>,
  convert: Convert,
  start: number,
): AsyncGenerator<Uint8Array> {
  let rest: Uint8Array = new Uint8Array(0);
  let position = start;
  for await (const chunk of chunks) {
    const bytes = Buffer.concat([rest, chunk]);
    const done = convert(bytes, position);
    position += done;
    rest = bytes.subarray(done);
    yield bytes.subarray(0, done);
  }
  yield rest;
}

const startOffset = (properties: Uint8Array): number =>
  properties.length === 4 ? viewOf(properties).getUint32(0, true) : 0;

/** Each byte is stored as its difference from the byte a fixed distance before it. */
export const delta: Filter = (chunks, [distanceLessOne = 0]) => {
  const history = new Uint8Array(256);
  const convert: Convert = (bytes, position) => {
    for (let at = 0; at < bytes.length; at++) {
      const byte = (bytes[at] ?? 0) + (history[(position + at - distanceLessOne - 1) & 0xff] ?? 0);
      bytes[at] = byte;
      history[(position + at) & 0xff] = byte;
    }
    return bytes.length;
  };
  return converted(chunks, convert, 0);
};

const isSignByte = (byte: number): boolean => byte === 0 || byte === 0xff;

/** Makes the addresses of CALL and JMP relative again. */
export const x86: Filter = (chunks, properties) => {
  // Marks which of the last bytes looked like such an instruction, and were left alone.
  let mask = 0;
  let previous = Number.NEGATIVE_INFINITY;
  const convert: Convert = (bytes, position) => {
    const view = viewOf(bytes);
    let at = 0;
    for (; at + 5 <= bytes.length; at++) {
      if ((view.getUint8(at) & 0xfe) !== 0xe8) continue;
      if (position + at - previous > 5) mask = 0;
      else for (; previous < position + at; previous++) mask = (mask & 0x77) << 1;
      previous = position + at;
      const signed = isSignByte(view.getUint8(at + 4));
      if (!signed || mask >> 1 > 4 || mask >> 1 === 3) {
        mask |= signed ? 0x11 : 0x01;
        continue;
      }
      let address = (view.getInt32(at + 1, true) - (previous + 5)) | 0;
      const shift = 24 - 8 * (32 - Math.clz32(mask >> 1));
      if (mask !== 0 && isSignByte((address >>> shift) & 0xff)) {
        address = ((address ^ ((1 << (shift + 8)) - 1)) - (previous + 5)) | 0;
      }
      view.setInt32(at + 1, (address << 7) >> 7, true);
      at += 4;
      mask = 0;
    }
    return at;
  };
  return converted(chunks, convert, startOffset(properties));
};

/** Makes the addresses of BL and ADRP relative again. */
export const arm64: Filter = (chunks, properties) => {
  const convert: Convert = (bytes, position) => {
    const view = viewOf(bytes);
    let at = 0;
    for (; at + 4 <= bytes.length; at += 4) {
      const word = view.getUint32(at, true);
      if (word >>> 26 === 0x25) view.setInt32(at, 0x94000000 | ((word - ((position + at) >>> 2)) & 0x03ffffff), true);
      else if (((word >>> 24) & 0x9f) === 0x90) {
        const stored = ((word >>> 29) & 3) | ((word >>> 3) & 0x1ffffc);
        if ((stored + 0x20000) & 0x1c0000) continue;
        const page = stored - ((position + at) >>> 12);
        const bits = ((page & 3) << 29) | ((page & 0x3fffc) << 3) | (-(page & 0x20000) & 0xe00000);
        view.setInt32(at, (word & 0x9000001f) | bits, true);
      }
    }
    return at;
  };
  return converted(chunks, convert, startOffset(properties));
};
