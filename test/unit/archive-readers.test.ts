import { Readable } from "node:stream";
import { crc32, deflateRawSync, gzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { checkSizeAndCrc } from "../../shared/archives/crc.ts";
import { openArchive } from "../../shared/archives/open.ts";
import { paddingBytes } from "../../shared/archives/tar/parse.ts";
import { tarHeader } from "../../shared/archives/tar/write.ts";
import { bytesInMemory, readArchive, readMembers } from "../support/read-archive.ts";

const SEEDED = { seed: 9, numRuns: 12 };
const END = Buffer.alloc(1024);
const INVALID = { code: "invalid" };

const files = fc.array(
  fc.record({
    path: fc.stringMatching(/^[a-zé]{1,9}(\/[a-zé]{1,120})?$/),
    data: fc.uint8Array({ maxLength: 700, size: "max" }).map((bytes) => Buffer.from(bytes)),
  }),
  { minLength: 1, maxLength: 4 },
);
const step = fc.integer({ min: 30, max: 2000 });
const file = (path, text = "text") => ({ path, data: Buffer.from(text) });
const contents = ({ members }) => members.map(({ path, data }) => ({ path, data }));

function tarMember({ path, data, flag = "0" }): Buffer {
  const header = Buffer.from(
    tarHeader({ path, type: "file", size: data.length, mode: 0o644, mtime: 1, uid: 0, gid: 0 }),
  );
  const last = header.subarray(-512);
  last.fill(" ", 148, 156).write(flag, 156);
  last.write(
    `${last
      .reduce((sum, byte) => sum + byte, 0)
      .toString(8)
      .padStart(6, "0")}\0`,
    148,
  );
  return Buffer.concat([header, data, Buffer.alloc(paddingBytes(data.length))]);
}

const tarOf = (members) => Buffer.concat([...members.map(tarMember), END]);

function sparseTar(size, map, data) {
  const numbers = Buffer.from(`${[map.length / 2, ...map].join("\n")}\n`);
  const records = ["major=1", "name=holes", `realsize=${size}`].map(
    (text) => `${text.length + 15} GNU.sparse.${text}\n`,
  );
  return tarOf([
    { ...file("pax", records.join("")), flag: "x" },
    { path: "stored", data: Buffer.concat([numbers, Buffer.alloc(paddingBytes(numbers.length)), data]) },
  ]);
}

/** Little-endian fields, as a width and a value by turns. */
function packed(...fields: number[]): Buffer {
  const bytes = (width, value) => Array.from({ length: width }, (_, at) => Math.floor(value / 256 ** at) % 256);
  return Buffer.from(fields.flatMap((width, at) => (at % 2 ? [] : bytes(width, fields[at + 1]))));
}

function zipOf(members, arrange = (records) => records): Buffer {
  const body = [];
  const records = [];
  let offset = 0;
  for (const { path, data, method = 8, host = 3, flags = 0, extra = Buffer.alloc(0), size = data.length } of members) {
    const name = Buffer.from(path);
    const stored = method === 8 ? deflateRawSync(data) : data;
    const common = packed(
      2,
      20,
      2,
      flags,
      2,
      method,
      4,
      0x50216000,
      4,
      crc32(data),
      4,
      stored.length,
      4,
      size,
      2,
      name.length,
    );
    body.push(Buffer.concat([packed(4, 0x04034b50), common, packed(2, 0), name, stored]));
    records.push(
      Buffer.concat([
        packed(4, 0x02014b50, 1, 20, 1, host),
        common,
        packed(2, extra.length, 10, 0, 4, offset),
        name,
        extra,
      ]),
    );
    offset += body.at(-1).length;
  }
  const listed = arrange(records);
  const directory = Buffer.concat(listed);
  const end = packed(4, 0x06054b50, 4, 0, 2, listed.length, 2, listed.length, 4, directory.length, 4, offset, 2, 0);
  return Buffer.concat([...body, directory, end]);
}

it("keeps a CRC going over an empty chunk", async () => {
  const chunks = [Buffer.from("te"), new Uint8Array(new ArrayBuffer(0)), Buffer.from("xt")];
  const checked = checkSizeAndCrc(Readable.from(chunks), { path: "a", size: 4, crc: crc32("text") });
  expect(await Readable.from(checked).toArray()).toEqual(chunks);
});

describe("tar", () => {
  it("gives its files however the bytes arrive, plain or in two gzip members", () =>
    fc.assert(
      fc.asyncProperty(files, step, fc.nat(), async (members, bytes, cut) => {
        const tar = tarOf(members);
        const plain = await readArchive(tar, bytes);
        expect(contents(plain)).toEqual(members);
        for (const { offset, data } of plain.members) expect(data.compare(tar, offset, offset + data.length)).toBe(0);
        const halves = [tar.subarray(0, cut % tar.length), tar.subarray(cut % tar.length)];
        const zipped = await readArchive(Buffer.concat(halves.map((half) => gzipSync(half))), bytes);
        expect([contents(zipped), zipped.oddities]).toEqual([members, []]);
      }),
      SEEDED,
    ));

  it("fails when cut inside a member, and is odd when cut after one", async () => {
    const tar = tarOf([file("a"), file("b")]);
    for (const cut of [512, 514, 600, 1100, 1536])
      await expect(readArchive(tar.subarray(0, cut))).rejects.toMatchObject(INVALID);
    expect((await readArchive(tar.subarray(0, 1024))).oddities).toEqual([expect.stringContaining("no end blocks")]);
  });

  it("reads on after its end, and tells of what it found there", async () => {
    const read = await readArchive(Buffer.concat([tarOf([file("a")]), tarOf([file("b")]), Buffer.from("stray")]));
    expect(contents(read)).toEqual([file("a"), file("b")]);
    expect(read.oddities).toEqual([expect.stringContaining("More members"), expect.stringContaining("from byte 4096")]);
  });

  it("fills the holes of any sparse file", () =>
    fc.assert(
      fc.asyncProperty(fc.array(fc.tuple(fc.nat(9), fc.nat(9)), { maxLength: 120, size: "max" }), async (runs) => {
        const map = [];
        let whole = "";
        for (const [hole, length] of runs) {
          map.push(whole.length + hole, length);
          whole += "\0".repeat(hole) + "x".repeat(length);
        }
        const tar = sparseTar(whole.length + 1, map, Buffer.from(whole.replaceAll("\0", "")));
        expect(contents(await readArchive(tar))).toEqual([file("holes", `${whole}\0`)]);
      }),
      SEEDED,
    ));

  it.each([
    ["overlaps itself", 9, [0, 2, 1, 2], "map of the sparse file holes"],
    ["leaves stored bytes out", 9, [0, 3], "map of the sparse file holes"],
    ["reaches past the file", 3, [0, 4], "map of the sparse file holes"],
    ["claims an exabyte", 1e18, [0, 4], "holes is larger"],
  ])("refuses a sparse map that %s", (_, size, map, message) =>
    expect(readArchive(sparseTar(size, map, Buffer.from("text")))).rejects.toThrow(message),
  );
});

describe("zip", () => {
  it("gives its files however the bytes arrive and the directory is ordered", () =>
    fc.assert(
      fc.asyncProperty(files, step, fc.constantFrom(0, 8), async (members, bytes, method) => {
        const zip = zipOf(
          members.map((member) => ({ ...member, method })),
          (records) => (bytes % 2 ? records.reverse() : records),
        );
        const read = await readArchive(zip, bytes);
        expect([contents(read), read.oddities]).toEqual([members, []]);
      }),
      SEEDED,
    ));

  it("decodes names as their writers meant them, and takes DOS times as UTC", async () => {
    const unicode = (crc) => Buffer.concat([packed(2, 0x7075, 2, 8, 1, 1, 4, crc), Buffer.from("€")]);
    const { members } = await readArchive(
      zipOf([
        { ...file(Buffer.of(0x99, 0x6c, 0xff)), host: 0 },
        file(Buffer.of(0x99, 0x6c, 0xff)),
        { ...file("a\\b"), host: 0 },
        file("a\\b"),
        { ...file("E"), extra: unicode(crc32("E")) },
        { ...file("renamed"), extra: unicode(crc32("E")) },
      ]),
    );
    expect(members.map(({ path }) => path)).toEqual(["Öl\u00a0", "\\x99l\\xff", "a/b", "a\\\\b", "€", "renamed"]);
    expect(members[0].mtime).toBe(Date.parse("2020-01-01T12:00Z") / 1000);
  });

  it.each([
    ["a overlaps", zipOf([file("a")], ([record]) => [record, record])],
    ["a is compressed with Deflate64", zipOf([{ ...file("a"), method: 9 }])],
    ["a does not have its recorded size", zipOf([{ ...file("a"), size: 0 }])],
    ["cut short", zipOf([{ path: "inner.zip", data: zipOf([file("a")]), method: 0 }]).subarray(0, -30)],
  ])("refuses with: %s", (message, zip) => expect(readArchive(zip)).rejects.toThrow(message));

  it("tells of bytes that its directory does not list", async () => {
    const { oddities } = await readArchive(zipOf([file("a"), file("b")], (records) => records.slice(1)));
    expect(oddities).toEqual([expect.stringContaining("in no member")]);
  });
});

it.each([
  ["tar", tarOf],
  ["zip", zipOf],
])("reads a %s with a few requests, and leaves none open", async (_, write) => {
  const bytes = bytesInMemory(write(Array.from({ length: 100 }, (_, at) => ({ ...file(`f${at}`), method: 0 }))));
  const archive = await openArchive(bytes, "many");
  expect((await readMembers(archive)).members).toHaveLength(100);
  for await (const _ of archive.members()) break;
  expect(bytes.requests).toBeLessThan(9);
  expect(bytes.open).toBe(0);
});

it.each([
  ["one compressed file (.gz)", gzipSync("just text")],
  ["bzip2 format, which the service does not unpack. Use firn import", Buffer.from("BZh91AY&SY")],
  ["RAR format", Buffer.from("Rar!\x1a\x07\0")],
  ["is empty", Buffer.alloc(0)],
  ["not an archive", Buffer.concat([Buffer.alloc(32768), Buffer.from("\x01CD001")])],
])("says what it cannot open: %s", (message, bytes) =>
  expect(openArchive(bytesInMemory(bytes), "x")).rejects.toThrow(message),
);
