/** The two framings of LZMA: plain, as 7z has it, and in the chunks of LZMA2. */

import { FirnError } from "../../errors.ts";
import { GiB } from "../../limits.ts";
import { type Cursor, cutShort, damaged, viewOf } from "../cursor.ts";
import { LzmaDecoder, PART, SYMBOL_BYTES } from "./lzma-decoder.ts";

/** The most that xz can write. */
const MAX_DICTIONARY_BYTES = 1.5 * GiB;

/** The first byte of an LZMA2 chunk. From `compressed` up, each range also resets all that the one below does. */
const CONTROL = {
  end: 0,
  uncompressedWithReset: 1,
  uncompressed: 2,
  compressed: 0x80,
  resetState: 0xa0,
  newProperties: 0xc0,
  resetDictionary: 0xe0,
};

function newDecoder(dictionaryBytes: number): LzmaDecoder {
  if (dictionaryBytes <= MAX_DICTIONARY_BYTES) return new LzmaDecoder(dictionaryBytes);
  throw new FirnError(
    "too-large",
    "The archive needs a dictionary of over 1.5 GiB. Extract it, and archive the folder.",
  );
}

/** `properties` holds the byte for lc, lp and pb, and then the dictionary's size. `size` is the output's. */
export async function* unlzma(input: Cursor, properties: Uint8Array, size: number): AsyncGenerator<Uint8Array> {
  if (properties.length < 5) throw damaged(PART);
  const decoder = newDecoder(Math.min(size, viewOf(properties).getUint32(1, true)));
  decoder.resetState(properties[0] ?? 0);
  decoder.start(await input.readExactly(5, PART));
  for (let left = size; left > 0; ) {
    decoder.input = await input.peek(SYMBOL_BYTES);
    decoder.at = 0;
    const output = decoder.decode(left, Math.max(0, decoder.input.length - SYMBOL_BYTES));
    const consumed = input.take(decoder.at);
    if (consumed.length < decoder.at) throw cutShort(PART);
    left -= output.length;
    yield output;
  }
}

/** Leaves the cursor just after the data. `size` is the output's, where it is known. */
export async function* unlzma2(
  input: Cursor,
  [dictionaryCode = 0]: Uint8Array,
  size = Number.POSITIVE_INFINITY,
): AsyncGenerator<Uint8Array> {
  const dictionaryBytes = (2 + (dictionaryCode & 1)) * 2 ** ((dictionaryCode >> 1) + 11);
  const decoder = newDecoder(Math.min(size, dictionaryBytes));
  let properties: number | undefined;
  for (;;) {
    const [control = 0] = await input.readExactly(1, PART);
    if (control === CONTROL.end) return;
    if (control === CONTROL.uncompressedWithReset || control >= CONTROL.resetDictionary) {
      decoder.resetDictionary();
      properties = undefined;
    }
    if (control <= CONTROL.uncompressed) {
      const length = viewOf(await input.readExactly(2, PART)).getUint16(0) + 1;
      const stored = await input.readExactly(length, PART);
      decoder.addUncompressed(stored);
      yield stored;
      continue;
    }
    const header = viewOf(await input.readExactly(control >= CONTROL.newProperties ? 5 : 4, PART));
    if (control >= CONTROL.newProperties) properties = header.getUint8(4);
    if (control < CONTROL.compressed || properties === undefined) throw damaged(PART);
    if (control >= CONTROL.resetState) decoder.resetState(properties);
    const packed = await input.readExactly(header.getUint16(2) + 1, PART);
    decoder.start(packed);
    for (let left = ((control & 0x1f) << 16) + header.getUint16(0) + 1; left > 0; ) {
      const output = decoder.decode(left, packed.length);
      if (decoder.at > packed.length) throw damaged(PART);
      left -= output.length;
      yield output;
    }
    if (decoder.at !== packed.length || !decoder.isFinished) throw damaged(PART);
  }
}
