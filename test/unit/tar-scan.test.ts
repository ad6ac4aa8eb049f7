import fc from "fast-check";
import { expect, it } from "vitest";
import { paddingBytes } from "../../shared/archives/tar/parse.ts";
import { TarScanner } from "../../shared/archives/tar/scan.ts";
import { tarHeader } from "../../shared/archives/tar/write.ts";
import { FirnError } from "../../shared/errors.ts";
import { escapeName } from "../../shared/names/escape.ts";

const SEEDED = { seed: 11, numRuns: 60 };

const name = fc.array(
  fc.integer({ min: 1, max: 255 }).filter((byte) => byte !== 0x2f),
  { minLength: 1, maxLength: 120, size: "max" },
);
const path = fc.array(
  fc.oneof(
    name.map((bytes) => escapeName(Uint8Array.from(bytes))),
    fc.stringMatching(/^[a-z]{1,90}$/),
  ),
  { minLength: 1, maxLength: 4 },
);
const member = fc.record({
  path: path.map((names) => names.join("/")),
  content: fc.uint8Array({ maxLength: 1100, size: "max" }),
  mode: fc.nat(0o7777),
  mtime: fc.integer({ min: -1e9, max: 1e11 }),
  uid: fc.nat(2 ** 31),
});

function tarOf(members): Buffer {
  const blocks = members.flatMap(({ content, ...rest }) => [
    tarHeader({ type: "file", size: content.length, gid: 0, ...rest }),
    content,
    Buffer.alloc(paddingBytes(content.length)),
  ]);
  return Buffer.concat([...blocks, Buffer.alloc(1024)]);
}

/** Moves to a new scanner, through JSON, wherever that can be done. */
function scan(tar: Buffer, chunkBytes: number) {
  const found = [];
  let content = [];
  const visitor = {
    start: () => (content = []),
    content: (bytes) => content.push(bytes),
    end({ path, mode, mtime, uid, offset, size }) {
      expect(Buffer.concat(content).equals(tar.subarray(offset, offset + size))).toBe(true);
      found.push({ path, mode, mtime, uid, content: new Uint8Array(Buffer.concat(content)) });
    },
  };
  let scanner = new TarScanner(visitor);
  for (let at = 0; at < tar.length; at += chunkBytes) {
    scanner.feed(tar.subarray(at, at + chunkBytes));
    const state = scanner.save();
    if (state) scanner = new TarScanner(visitor, JSON.parse(JSON.stringify(state)));
  }
  scanner.finish();
  return found;
}

it("finds what was packed, however the bytes are cut and wherever it pauses", () => {
  const check = (members, chunkBytes) => void expect(scan(tarOf(members), chunkBytes)).toEqual(members);
  fc.assert(fc.property(fc.array(member, { maxLength: 4 }), fc.integer({ min: 50, max: 3000 }), check), SEEDED);
});

it("answers a damaged or cut tar with its members or a plain error", () => {
  const check = (members, at, byte, length) => {
    const tar = tarOf(members);
    tar[at % tar.length] = byte;
    try {
      expect(scan(tar.subarray(0, length), 700).length).toBeLessThanOrEqual(members.length);
    } catch (error) {
      expect(error).toBeInstanceOf(FirnError);
    }
  };
  fc.assert(fc.property(fc.array(member, { maxLength: 3 }), fc.nat(3000), fc.nat(255), fc.nat(9000), check), SEEDED);
});

it("names the member that a tar stops in", () => {
  const tar = tarOf([{ path: "cut.bin", content: Buffer.alloc(900), mode: 0, mtime: 0, uid: 0 }]);
  expect(() => scan(tar.subarray(0, 800), 512)).toThrow("The tar stops at byte 800, inside cut.bin.");
});
