import { KiB } from "../../../shared/limits.ts";
import type { Extracted } from "../../../shared/metadata/fields.ts";
import { decodeText, detectEncoding } from "../../../shared/text/decode.ts";
import type { Source } from "./source.ts";

const KEPT_BYTES = 64 * KiB;

export function readReadme(source: Source): Extracted {
  const bytes = source.read(0, KEPT_BYTES);
  const cut = source.size > KEPT_BYTES;
  // Half a character at the cut must not make UTF-8 look like Windows-1252.
  const whole = [0, 1, 2, 3].map((less) => bytes.subarray(0, bytes.length - less));
  const text = decodeText((cut && whole.find((part) => detectEncoding(part) !== "windows-1252")) || bytes);
  if (text.includes("\0")) return { fields: {}, note: "It is not plain text." };
  return cut ? { fields: {}, text, note: "Only the first 64 KiB of its text are shown." } : { fields: {}, text };
}
