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

function decode(bytes: Uint8Array): string | undefined {
  try {
    return decoder.decode(bytes);
  } catch {
    return undefined;
  }
}

export function escapeName(bytes: Uint8Array): string {
  const whole = decode(bytes);
  if (whole !== undefined) return escapeText(whole);
  let escaped = "";
  for (let at = 0; at < bytes.length; ) {
    const lead = bytes[at] ?? 0;
    const length = lead < 0xc0 ? 1 : lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
    const character = decode(bytes.subarray(at, at + length));
    escaped += character === undefined ? hexEscape(lead) : escapeText(character);
    at += character === undefined ? 1 : length;
  }
  return escaped;
}

/** The bytes of an escaped name. A backslash that starts no escape stands for itself, as a person would mean it. */
export function unescapeName(escaped: string): Uint8Array {
  if (!escaped.includes("\\")) return encoder.encode(escaped);
  const pieces = escaped.split(/(\\\\|\\x[0-9a-fA-F]{2})/);
  return Uint8Array.from(
    pieces.flatMap((piece, index) => {
      if (index % 2 === 0) return [...encoder.encode(piece)];
      return piece === "\\\\" ? 0x5c : Number.parseInt(piece.slice(2), 16);
    }),
  );
}

/** The one spelling of a name that a person typed, raw or as `firn ls` shows it. */
export function canonicalName(typed: string): string {
  return isPlainName(typed) ? typed : escapeName(unescapeName(typed));
}

export function nameBytes(escaped: string): number {
  return isPlainName(escaped) ? escaped.length : unescapeName(escaped).length;
}
