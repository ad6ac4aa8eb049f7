import fc from "fast-check";
import { expect, it } from "vitest";
import { decodeText, linesOf } from "../../shared/text/decode.ts";

it("decodes any text that has a byte-order mark", () => {
  const property = fc.property(fc.string({ unit: "grapheme" }), (text) => {
    const utf16 = () => Buffer.from(`\ufeff${text}`, "utf16le");
    const saved = [Buffer.from(`\ufeff${text}`), utf16(), utf16().swap16()];
    expect(saved.map((bytes) => decodeText(bytes))).toEqual([text, text, text]);
  });
  fc.assert(property, { seed: 1 });
});

it("tells UTF-8, UTF-16 and Windows-1252 apart without a mark", () => {
  const utf16 = () => Buffer.from("café €\n", "utf16le");
  const saved = [Buffer.from("café €\n"), utf16(), utf16().swap16(), Buffer.from("caf\xe9 \x80\n", "latin1")];
  expect(saved.map((bytes) => decodeText(bytes))).toEqual(Array(4).fill("café €\n"));
});

it("splits lines at LF, CRLF and CR", () => {
  expect([...linesOf("a\nb\r\n\r\nc\rd")]).toEqual(["a", "b", "", "c", "d"]);
  expect([...linesOf("a\n")]).toEqual(["a"]);
});
