import { FirnError } from "../../errors.ts";
import type { ArchiveBytes } from "../archive.ts";
import { bunzip2 } from "../codecs/bzip2.ts";
import { arm64, delta, type Filter, x86 } from "../codecs/filters.ts";
import { createInflater } from "../codecs/inflate.ts";
import { unlzma, unlzma2 } from "../codecs/lzma.ts";
import { Cursor, cutShort, damaged } from "../cursor.ts";
import { HEADER } from "./fields.ts";
import type { Block, Coder } from "./header.ts";

type Decode = (chunks: AsyncIterable<Uint8Array>, coder: Coder) => AsyncIterable<Uint8Array>;

const withCursor = (decode: (input: Cursor, coder: Coder) => AsyncIterable<Uint8Array>): Decode =>
  async function* (chunks, coder) {
    const input = new Cursor(chunks);
    try {
      yield* decode(input, coder);
    } finally {
      await input.close();
    }
  };

const withFilter =
  (filter: Filter): Decode =>
  (chunks, { properties }) =>
    filter(chunks, properties);

/** By the method's id: Copy, Delta, ARM64, BCJ, LZMA2, LZMA, Deflate and BZip2. */
const DECODERS: Record<string, Decode> = {
  "00": (chunks) => chunks,
  "03": withFilter(delta),
  "0a": withFilter(arm64),
  "03030103": withFilter(x86),
  "21": withCursor((input, { properties, size }) => unlzma2(input, properties, size)),
  "030101": withCursor((input, { properties, size }) => unlzma(input, properties, size)),
  "040108": withCursor((input) => createInflater("raw")(input, Number.POSITIVE_INFINITY, "its deflate data")),
  "040202": (chunks) => bunzip2(chunks, () => {}),
};
const AES = "06f10701";
const METHOD_NAMES: Record<string, string> = {
  "0303011b": "BCJ2",
  "03030205": "the PowerPC filter",
  "03030501": "the ARM filter",
  "030401": "PPMd",
  "040109": "Deflate64",
  "04f71101": "Zstandard",
};

/** Returns a function that decodes the block. Throws at once if Firn cannot, naming `what` the block holds. */
export function blockReader(bytes: ArchiveBytes, block: Block, what: string): () => AsyncIterable<Uint8Array> {
  const refusal = (why: string): FirnError =>
    new FirnError("invalid", `${what} ${why}. Extract the 7z with 7-Zip, and archive the folder.`);
  if (block.coders.some(({ method }) => method === AES)) throw refusal("is encrypted");
  const { method } = block.coders.find((coder) => !DECODERS[coder.method]) ?? {};
  if (method !== undefined) {
    throw refusal(`is compressed with ${METHOD_NAMES[method] ?? `method ${method}`}, which Firn does not read`);
  }
  if (block.inputs !== 1 || block.chain.length !== block.coders.length) throw damaged(HEADER);
  if (block.start + block.packedSize > bytes.size) throw cutShort(what);
  return () =>
    block.chain.reduce(
      (chunks, coder) => DECODERS[coder.method]?.(chunks, coder) ?? chunks,
      bytes.read(block.start, block.packedSize),
    );
}
