/** The two framings of LZMA: plain, as 7z has it, and in the chunks of LZMA2. */

import { FirnError } from "../../errors.ts";
import { GiB } from "../../limits.ts";
import { type Cursor, cutShort, damaged, viewOf } from "../cursor.ts";
import { INSIDE, LzmaDecoder, SYMBOL_BYTES } from "./lzma-decoder.ts";

/** The most that xz can write. */
const MAX_DICTIONARY_BYTES = 1.5 * GiB;

function newDecoder(dictionaryBytes: number): LzmaDecoder {
  if (dictionaryBytes <= MAX_DICTIONARY_BYTES) return new LzmaDecoder(dictionaryBytes);
  throw new FirnError(
    "too-large",
    "The archive needs a dictionary of over 1.5 GiB. Extract it, and archive the folder.",
  );
}

export async function* unlzma(input: Cursor, properties: Uint8Array, size: number): AsyncGenerator<Uint8Array> {
  if (properties.length < 5) throw damaged(INSIDE);
  const decoder = newDecoder(Math.min(size, viewOf(properties).getUint32(1, true)));
  decoder.resetState(properties[0] ?? 0);
  decoder.start(await input.exactly(5, INSIDE));
  for (let left = size; left > 0; ) {
    decoder.input = await input.peek(SYMBOL_BYTES);
    decoder.at = 0;
    const output = decoder.decode(left, Math.max(0, decoder.input.length - SYMBOL_BYTES));
    if (input.pass(decoder.at).length < decoder.at) throw cutShort(INSIDE);
    left -= output.length;
    yield output;
  }
}

/** Leaves the cursor just after the data. `size` is the output's, where it is known. */
export async function* unlzma2(
  input: Cursor,
  [code = 0]: Uint8Array,
  size = Number.POSITIVE_INFINITY,
): AsyncGenerator<Uint8Array> {
  const decoder = newDecoder(Math.min(size, (2 + (code & 1)) * 2 ** ((code >> 1) + 11)));
  let properties: number | undefined;
  for (;;) {
    const [control = 0] = await input.exactly(1, INSIDE);
    if (control === 0) return;
    if (control === 1 || control >= 0xe0) {
      decoder.emptyDictionary();
      properties = undefined;
    }
    if (control <= 2) {
      const stored = await input.exactly(viewOf(await input.exactly(2, INSIDE)).getUint16(0) + 1, INSIDE);
      decoder.remember(stored);
      yield stored;
      continue;
    }
    const header = viewOf(await input.exactly(control >= 0xc0 ? 5 : 4, INSIDE));
    if (control >= 0xc0) properties = header.getUint8(4);
    if (control < 0x80 || properties === undefined) throw damaged(INSIDE);
    if (control >= 0xa0) decoder.resetState(properties);
    const packed = await input.exactly(header.getUint16(2) + 1, INSIDE);
    decoder.start(packed);
    for (let left = ((control & 0x1f) << 16) + header.getUint16(0) + 1; left > 0; ) {
      const output = decoder.decode(left, packed.length);
      if (decoder.at > packed.length) throw damaged(INSIDE);
      left -= output.length;
      yield output;
    }
    if (decoder.at !== packed.length || !decoder.atRest) throw damaged(INSIDE);
  }
}
