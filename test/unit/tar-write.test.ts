import fc from "fast-check";
import { expect, it } from "vitest";
import { memberBytes, tarHeader } from "../../shared/archives/tar/write.ts";
import type { Entry } from "../../shared/format/entries.ts";
import { GiB } from "../../shared/limits.ts";
import { escapeName } from "../../shared/names/escape.ts";

const FILE: Entry = { path: "run/a", type: "file", size: 5, mode: 0o644, mtime: 1e9 + 0.75, uid: 1000, gid: 100 };

/** Reads a header by the letter of POSIX, apart from the code under test. */
function readHeader(bytes: Uint8Array) {
  const text = Buffer.from(bytes).toString("latin1");
  const block = text.slice(-512);
  const field = (at: number, length: number) => block.slice(at, at + length).split("\0")[0];
  const octal = (at: number, length: number) => Number.parseInt(field(at, length), 8);
  const blanked = Buffer.from(`${block.slice(0, 148)}        ${block.slice(156)}`, "latin1");
  expect(octal(148, 8)).toBe(blanked.reduce((sum, byte) => sum + byte, 0));
  const pax: Record<string, string> = {};
  let records = text.length > 512 ? text.slice(512, 512 + Number.parseInt(text.slice(124, 135), 8)) : "";
  while (records !== "") {
    const [, key, value] = /^\d+ (\w+)=(.*)\n$/s.exec(records.slice(0, Number.parseInt(records, 10)));
    pax[key] = value;
    records = records.slice(Number.parseInt(records, 10));
  }
  return {
    pax,
    flag: block[156],
    path: pax.path ?? [field(345, 155), field(0, 100)].filter(Boolean).join("/"),
    linkpath: pax.linkpath ?? field(157, 100),
    mode: octal(100, 8),
    uid: Number(pax.uid ?? octal(108, 8)),
    size: Number(pax.size ?? octal(124, 12)),
    mtime: Number(pax.mtime ?? octal(136, 12)),
  };
}

it("gives an ordinary file one ustar block, with a whole-second mtime", () => {
  expect(tarHeader(FILE)).toHaveLength(512);
  expect(readHeader(tarHeader(FILE))).toMatchObject({ flag: "0", path: "run/a", size: 5, mtime: 1e9, mode: 0o644 });
  expect(memberBytes(FILE)).toBe(1024);
});

it.each([
  [{ path: `${"d".repeat(155)}/${"f".repeat(100)}`, size: 8 * GiB - 1, uid: 2_097_151, mtime: 0 }, []],
  [{ path: "f".repeat(101) }, ["path"]],
  [{ path: "café" }, ["path"]],
  [{ size: 8 * GiB }, ["size"]],
  [{ uid: 2_097_152, gid: 2 ** 32 - 2 }, ["uid", "gid"]],
  [{ mtime: -0.5 }, ["mtime"]],
])("adds pax records only for what ustar cannot hold: case %#", (change, keys) => {
  expect(Object.keys(readHeader(tarHeader({ ...FILE, ...change })).pax)).toEqual(keys);
});

it("gives a hard link no content", () => {
  const link = { ...FILE, link: "run/first" };
  expect(readHeader(tarHeader(link))).toMatchObject({ flag: "1", size: 0, linkpath: "run/first" });
  expect(memberBytes(link)).toBe(512);
});

it("writes any name and number so that it reads back, in the room that was planned", () => {
  const name = fc
    .oneof(
      fc.uint8Array({ min: 1, minLength: 1, maxLength: 255, size: "max" }),
      fc.nat(120).map((n) => Buffer.alloc(n + 1, "x")),
    )
    .map((bytes) => Buffer.from(bytes).toString("latin1").replaceAll("/", "_"));
  const path = fc.array(name, { minLength: 1, maxLength: 5 }).map((names) => names.join("/"));
  const escaped = (raw: string) => escapeName(Buffer.from(raw, "latin1"));
  const numbers = fc.record({ uid: fc.nat(), mtime: fc.integer({ min: -1e10, max: 1e11 }) });
  const property = fc.property(path, path, fc.boolean(), numbers, (raw, target, isLink, given) => {
    const kind = isLink ? { type: "symlink", target: escaped(target) } : { type: "directory" };
    const entry = { ...FILE, ...given, ...kind, size: 0, path: escaped(raw) } as Entry;
    const header = tarHeader(entry);
    expect(readHeader(header)).toMatchObject({
      ...given,
      path: isLink ? raw : `${raw}/`,
      linkpath: isLink ? target : "",
    });
    expect([header.length, header.length % 512]).toEqual([memberBytes(entry), 0]);
  });
  fc.assert(property, { seed: 1, numRuns: 150 });
});
