/**
 * Names are bytes. Everywhere inside Firn they travel as text in one reversible escaping: a backslash is doubled, and
 * each byte that is not well-formed UTF-8, or belongs to a character that steers a terminal, is written \xNN.
 * `printf %b` undoes it.
 */

const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

/** Fixed by the stored format: C0 and C1 controls, line separators, and the marks that reorder text. */
const UNSAFE_SET = "\\0-\\x1f\\x7f-\\x9f\\u061c\\u200e\\u200f\\u2028-\\u202e\\u2066-\\u2069";
const UNSAFE = new RegExp(`[${UNSAFE_SET}]`, "g");
const PLAIN_ASCII = /^[ -[\]-~]*$/;

const hexEscape = (byte: number): string => `\\x${byte.toString(16).padStart(2, "0")}`;

/** Makes free text, such as a title or a message, safe to show on one line of a terminal. Not reversible. */
export function printable(text: string): string {
  return text.replace(UNSAFE, (character) => Array.from(encoder.encode(character), hexEscape).join(""));
}

/** Whether a name is printable ASCII without a backslash, and so the same as bytes and as escaped text. */
export function isPlainName(text: string): boolean {
  return PLAIN_ASCII.test(text);
}

/** Escapes a name that is known as a string, such as one from a browser. */
export function escapeText(name: string): string {
  return printable(name.replaceAll("\\", "\\\\"));
}

/**
 * The length of the well-formed character at `at`, or 0, after table 3-7 of the Unicode standard. TextDecoder tells that
 * only by throwing, which takes seconds for a few hundred kilobytes.
 */
function characterLength(bytes: Uint8Array, at: number): number {
  const lead = bytes[at] ?? 0;
  if (lead < 0x80) return 1;
  if (lead < 0xc2 || lead > 0xf4) return 0;
  let length = 2;
  if (lead >= 0xe0) length = 3;
  if (lead >= 0xf0) length = 4;
  const second = bytes[at + 1] ?? 0;
  if (second < 0x80 || second > 0xbf) return 0;
  // A longer form of a character that has a shorter one.
  if ((lead === 0xe0 && second < 0xa0) || (lead === 0xf0 && second < 0x90)) return 0;
  // A surrogate, or a code point past U+10FFFF.
  if ((lead === 0xed && second > 0x9f) || (lead === 0xf4 && second > 0x8f)) return 0;
  for (let next = 2; next < length; next++) if (((bytes[at + next] ?? 0) & 0xc0) !== 0x80) return 0;
  return length;
}

export function escapeName(bytes: Uint8Array): string {
  let escaped = "";
  let start = 0;
  for (let at = 0; at < bytes.length; ) {
    const length = characterLength(bytes, at);
    if (length === 0) {
      if (at > start) escaped += escapeText(decoder.decode(bytes.subarray(start, at)));
      escaped += hexEscape(bytes[at] ?? 0);
      start = at + 1;
    }
    at += length || 1;
  }
  return escaped + escapeText(decoder.decode(start === 0 ? bytes : bytes.subarray(start)));
}

/** The bytes of an escaped name. A backslash that starts no escape stands for itself, as a person would mean it. */
export function unescapeName(escaped: string): Uint8Array {
  if (!escaped.includes("\\")) return encoder.encode(escaped);
  const bytes = new Uint8Array(3 * escaped.length);
  let length = 0;
  for (const [index, piece] of escaped.split(/(\\\\|\\x[0-9a-fA-F]{2})/).entries()) {
    if (index % 2 === 1) bytes[length++] = piece === "\\\\" ? 0x5c : Number.parseInt(piece.slice(2), 16);
    else if (piece !== "") length += encoder.encodeInto(piece, bytes.subarray(length)).written;
  }
  return bytes.slice(0, length);
}

/** The one spelling of a name that a person typed, raw or as `firn ls` shows it. */
export function canonicalName(typed: string): string {
  return isPlainName(typed) ? typed : escapeName(unescapeName(typed));
}

export function nameBytes(escaped: string): number {
  return isPlainName(escaped) ? escaped.length : unescapeName(escaped).length;
}
