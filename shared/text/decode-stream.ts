/** Decodes text files as decode.ts does, but piece by piece, for files that do not fit in memory. */

import { detectEncoding, type TextEncoding } from "./decode.ts";

const HEAD_BYTES = 4096;

/** Reads all the bytes: only the last one can show that they are UTF-8. */
export async function detectStreamEncoding(chunks: AsyncIterable<Uint8Array>): Promise<TextEncoding> {
  const head: number[] = [];
  const decoder = new TextDecoder("utf-8", { fatal: true });
  const decodes = (chunk?: Uint8Array): boolean => {
    try {
      decoder.decode(chunk, { stream: chunk !== undefined });
      return true;
    } catch {
      return false;
    }
  };
  let isUtf8 = true;
  for await (const chunk of chunks) {
    head.push(...chunk.subarray(0, HEAD_BYTES - head.length));
    isUtf8 &&= decodes(chunk);
  }
  const byHead = detectEncoding(Uint8Array.from(head));
  if (byHead.startsWith("utf-16")) return byHead;
  return isUtf8 && decodes() ? "utf-8" : "windows-1252";
}

/** The text without its byte-order mark. */
export async function* decodeStream(chunks: AsyncIterable<Uint8Array>, encoding: TextEncoding): AsyncGenerator<string> {
  const decoder = new TextDecoder(encoding);
  for await (const chunk of chunks) yield decoder.decode(chunk, { stream: true });
  yield decoder.decode();
}

/** The text in pieces of whole lines that end in LF, whether they ended in LF, CRLF, CR or nothing. */
export async function* wholeLines(text: AsyncIterable<string> | Iterable<string>): AsyncGenerator<string> {
  const unify = (lines: string): string => lines.replace(/\r{0,2}\n|\r/g, "\n");
  let rest = "";
  for await (const piece of text) {
    let open = piece.length;
    while (piece[open - 1] === "\r") open--;
    const end = Math.max(piece.lastIndexOf("\n"), piece.slice(0, open).lastIndexOf("\r")) + 1;
    if (end > 0) yield unify(rest + piece.slice(0, end));
    rest = end > 0 ? piece.slice(end) : rest + piece;
  }
  if (rest !== "") yield unify(`${rest}\n`);
}
