import fc from "fast-check";
import { expect, it } from "vitest";
import {
  canonicalName,
  escapeName,
  escapeText,
  nameBytes,
  printable,
  unescapeName,
} from "../../shared/names/escape.ts";

const check = (arbitrary, test) => fc.assert(fc.property(arbitrary, test), { seed: 3, numRuns: 300 });
const utf8 = (text) => [...Buffer.from(text)];
const awkward = ["\\", "x", "4", "1", "c", "\n", "\x1b", "\u0085", "\u202e", "\ufeff", "é", "😀"].map(utf8);
const piece = fc.oneof(
  fc.constantFrom(...awkward, [0xed, 0xa0, 0x80], [0xc0, 0xaf], [0xf0, 0x9f]),
  fc.array(fc.nat(255), { maxLength: 3 }),
);
const names = fc.array(piece).map((pieces) => Uint8Array.from(pieces.flat()));

/** What bash's `printf %b` does with \\ and \xH[H]. It gives other escapes meanings of their own, so none may occur. */
function printfB(escaped) {
  const latin1 = Buffer.from(escaped)
    .toString("latin1")
    .replace(/\\(\\|x[0-9a-fA-F]{1,2})?/g, (_all, rest) => {
      expect(rest).toBeDefined();
      return rest === "\\" ? rest : String.fromCharCode(Number.parseInt(rest.slice(1), 16));
    });
  return Uint8Array.from(Buffer.from(latin1, "latin1"));
}

it("gives any bytes back, by its own reader and by the rules of printf %b", () => {
  check(names, (bytes) => {
    expect(unescapeName(escapeName(bytes))).toEqual(bytes);
    expect(printfB(escapeName(bytes))).toEqual(bytes);
    expect(nameBytes(escapeName(bytes))).toBe(bytes.length);
  });
});

it("escapes to well-formed text that cannot steer a terminal", () => {
  check(names, (bytes) => {
    const escaped = escapeName(bytes);
    expect(escaped).not.toMatch(/[\p{Cc}\p{Cs}\p{Bidi_Control}\u2028\u2029]/u);
    expect(printable(escaped)).toBe(escaped);
  });
});

it("escapes a string and its UTF-8 alike", () => {
  check(fc.string({ unit: "binary" }), (text) => {
    expect(escapeText(text)).toBe(escapeName(Buffer.from(text)));
  });
});

it("leaves ordinary UTF-8 alone, in either normalisation", () => {
  for (const name of ["Straße 7.nc", "caf\u00e9", "cafe\u0301", "雪😀", "\ufeffa"]) expect(escapeText(name)).toBe(name);
});

it("has one spelling for whatever is typed", () => {
  expect(["a\nb", "a\\x0Ab", "\\x41", "a\\b"].map(canonicalName)).toEqual(["a\\x0ab", "a\\x0ab", "A", "a\\\\b"]);
  check(names, (bytes) => {
    expect(canonicalName(escapeName(bytes))).toBe(escapeName(bytes));
    const once = canonicalName(Buffer.from(bytes).toString());
    expect(canonicalName(once)).toBe(once);
  });
});
