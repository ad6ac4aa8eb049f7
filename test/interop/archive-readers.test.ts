import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import { crc32 } from "node:zlib";
import fc from "fast-check";
import { beforeAll, describe, expect, it } from "vitest";
import { bunzip2 } from "../../shared/archives/codecs/bzip2.ts";
import { isDmftarFolder, openLocalArchive } from "../../shared/archives/open-local.ts";
import { seededBytes, sha256 } from "../support/bytes.ts";
import { bytesInMemory, readArchive, readMembers } from "../support/read-archive.ts";
import { tempFolder } from "../support/temp.ts";

const root = tempFolder();
const LONG = `data/${"long-name-".repeat(14)}`;
const MTIME = 1_600_000_001;
const sh = (script: string, input?: Uint8Array) =>
  execFileSync("sh", ["-ec", script], {
    cwd: root,
    input,
    stdio: "pipe",
    maxBuffer: 1 << 26,
    env: { ...process.env, LC_ALL: "C.UTF-8" },
  });
const make = (script: string) => sh(`rm -f out.*; (${script}) >&2; cat out.*`);
const read = async (path: string) => readMembers((await openLocalArchive(join(root, path))).archive);

const summary = ({ members }) =>
  members
    .map(
      ({ path, type, mode, mtime, target, data }) =>
        `${path.replace(/\/$/, "")} ${type} ${mode} ${mtime} ${target ?? sha256(data)}`,
    )
    .sort();
let expected: string[];

beforeAll(() => {
  const at = (path: string) => join(root, path);
  fs.mkdirSync(at("data/empty"), { recursive: true });
  fs.writeFileSync(at(LONG), seededBytes(150_000, 1));
  fs.writeFileSync(
    at("data/größe.txt"),
    Array.from({ length: 9000 }, (_, line) => `${line},${(line * line) % 977}\n`).join(""),
  );
  // Dense in what the filters for programs look for.
  const opcodes = [0xe8, 0xe9, 0, 0xff, 0x94, 0x90];
  fs.writeFileSync(
    at("data/program"),
    seededBytes(40_000, 2).map((byte) => opcodes[byte % 8] ?? byte),
    { mode: 0o750 },
  );
  fs.writeFileSync(at("data/nothing"), "");
  fs.symlinkSync("program", at("data/link"));
  const holes = fs.openSync(at("data/holes"), "w");
  for (let fragment = 1; fragment <= 30; fragment++) fs.writeSync(holes, `fragment ${fragment}`, fragment * 12_288);
  fs.ftruncateSync(holes, 400_000);
  fs.closeSync(holes);
  const paths = sh(`find data -exec touch -h -d @${MTIME} {} + -print`).toString().trim().split("\n");
  const members = paths.map((path) => {
    const stat = fs.lstatSync(at(path));
    const type = stat.isFile() ? "file" : stat.isDirectory() ? "directory" : "symlink";
    const target = type === "symlink" ? fs.readlinkSync(at(path)) : undefined;
    return {
      path,
      type,
      mode: stat.mode & 0o7777,
      mtime: MTIME,
      target,
      data: type === "file" ? fs.readFileSync(at(path)) : "",
    };
  });
  expected = summary({ members });
});

it.each([
  ["tar", "tar -cSf out.tar -H gnu -V label data"],
  ["tar", "tar -cSf out.tar -H oldgnu -G data"],
  ["tar", "tar -cSf out.tar -H pax --sparse-version=0.0 -V label data"],
  ["tar", "tar -cSf out.tar -H pax --sparse-version=0.1 -G data"],
  ["tar.gz", "tar -cSzf out.tgz -H pax --sparse-version=1.0 data"],
  ["tar.bz2", "tar -c data | split -b 400000 --filter 'bzip2 -1' > out.bz2"],
  ["tar.xz", "tar -c data | split -b 400000 --filter 'xz -1' > out.xz"],
  ["tar.xz", "tar -c data | xz -T2 --block-size=100000 -C sha256 --x86 --lzma2=dict=4096,lc=1,lp=2,pb=0 > out.xz"],
  ["tar.xz", "tar -c data | xz -C crc32 --delta=dist=3 --lzma2=preset=1 > out.xz"],
  ["zip", "zip -ry out.zip data"],
  ["zip", "zip -ry -0 -fz out.zip data"],
  ["zip", "bsdtar -cf out.zip --format zip data"],
  ["zip", "7zz a -snl out.zip data"],
  ["7z", "7zz a -snl out.7z data"],
  ["7z", "7zz a -snl -m0=LZMA:d=64k -mf=BCJ out.7z data"],
  ["7z", "7zz a -snl -mf=ARM64 -ms=off -mhc=off out.7z data"],
  ["7z", "7zz a -snl -m0=Deflate -mf=Delta:4 out.7z data"],
  ["7z", "7zz a -snl -m0=BZip2 out.7z data"],
  ["7z", "7zz a -snl -m0=Copy out.7z data"],
])("reads the %s made by: %s", async (format, script) => {
  const found = await readArchive(make(script), 4099);
  expect([found.format, found.oddities, summary(found)]).toEqual([format, [], expected]);
});

describe("bzip2", () => {
  const decode = async (packed: Buffer, warnings: string[] = []) => {
    const chunks = [];
    const input = bytesInMemory(packed).read(0, packed.length);
    for await (const chunk of bunzip2(input, (warning) => warnings.push(warning))) chunks.push(chunk);
    return Buffer.concat(chunks);
  };

  it("finds each block, at whatever bit it starts", async () => {
    const data = seededBytes(3_000_000, 4).map((byte) => byte % 23);
    expect(sha256(await decode(sh("bzip2 -1", data)))).toBe(sha256(data));
  });

  it("reads past padding and an empty stream, and warns of other bytes", async () => {
    const warnings: string[] = [];
    const packed = sh("echo a | bzip2; head -c 9 /dev/zero; bzip2 < /dev/null; echo b | bzip2; echo stray");
    expect(String(await decode(packed, warnings))).toBe("a\nb\n");
    expect(warnings).toEqual([expect.stringContaining(`from byte ${packed.length - 6}`)]);
  });

  it("refuses a stream whose own CRC is wrong", async () => {
    const packed = sh("echo a | bzip2");
    packed[packed.length - 2] ^= 1;
    await expect(decode(packed)).rejects.toThrow("damaged, inside its bzip2 data");
  });
});

it("keeps a name in a 7z that is not UTF-8", async () => {
  const { members } = await readArchive(
    make(String.raw`mkdir raw; cd raw; echo x > "$(printf 'caf\351')"; 7zz a ../out.7z .`),
  );
  expect(members.map(({ path }) => path)).toEqual([String.raw`caf\xe9`]);
});

it.each([
  ["data/program is encrypted", "zip -P secret out.zip data/program"],
  ["data/program is compressed with bzip2", "zip -Z bzip2 out.zip data/program"],
  ["one part of a split zip", "zip -r -s 64k parts.zip data; mv parts.zip out.zip"],
  ["data/program is encrypted", "7zz a -psecret out.7z data/program"],
  ["sample is encrypted", "7zz a -psecret -mhe out.7z data/program"],
  ["data/program is compressed with PPMd", "7zz a -m0=PPMd out.7z data/program"],
  ["data/program is compressed with BCJ2", "7zz a -mf=BCJ2 out.7z data/program"],
  ["one compressed file (.xz)", "xz < data/program > out.xz"],
])("refuses with: %s (%s)", (message, script) => expect(readArchive(make(script))).rejects.toThrow(message));

describe.each([
  "tar -czf out.tgz",
  "tar -cjf out.bz2",
  "tar -cJf out.xz",
  "zip out.zip",
  "7zz a out.7z",
  "7zz a -m0=LZMA out.7z",
])("an archive made by %s", (command) => {
  const SEEDED = { seed: 3, numRuns: 40 };
  let whole: Buffer;
  beforeAll(() => {
    whole = make(`seq 300 > a; seq 50 > b; ${command} a b`);
  });

  it("fails wherever it is cut", () =>
    fc.assert(
      fc.asyncProperty(fc.nat(whole.length - 1), async (cut) => {
        await expect(readArchive(whole.subarray(0, cut))).rejects.toMatchObject({ code: "invalid" });
      }),
      SEEDED,
    ));

  it("never gives other content after a bit flips", () =>
    fc.assert(
      fc.asyncProperty(fc.nat(whole.length - 1), fc.nat(7), async (at, bit) => {
        const damaged = Buffer.from(whole);
        damaged[at] ^= 1 << bit;
        await readArchive(damaged).then(
          ({ members }) =>
            expect(members.map(({ data }) => data.toString())).toEqual(
              ["a", "b"].map((name) => fs.readFileSync(join(root, name), "utf8")),
            ),
          (error) => expect(error.name).toBe("FirnError"),
        );
      }),
      SEEDED,
    ));
});

it("reads or refuses a 7z whose header has any byte changed and its CRCs mended", async () => {
  const whole = make("seq 30 > a; seq 5 > b; 7zz a -mhc=off out.7z a b data/empty");
  const start = 32 + whole.readUInt32LE(12);
  await fc.assert(
    fc.asyncProperty(fc.integer({ min: start, max: whole.length - 1 }), fc.nat(255), async (at, byte) => {
      const changed = Buffer.from(whole);
      changed[at] = byte;
      changed.writeUInt32LE(crc32(changed.subarray(start)), 28);
      changed.writeUInt32LE(crc32(changed.subarray(12, 32)), 8);
      expect(
        await readArchive(changed).then(
          ({ format }) => format,
          ({ name }) => name,
        ),
      ).toMatch(/^(7z|FirnError)$/);
    }),
    { seed: 5, numRuns: 120 },
  );
});

describe("a dmftar folder", () => {
  /** No real dmftar was at hand: the volumes are GNU tar's, laid out as dmftar's manual shows them. Returns their folders. */
  function makeFolder(options: string, algorithm = "blake2b", program = "b2sum"): string[] {
    sh(`rm -rf d.dmftar v; mkdir d.dmftar v
      tar -cM ${options} $(seq -f '-f v/%04g' 0 99) data < /dev/null
      for n in $(ls v); do
        mkdir d.dmftar/$n; mv v/$n d.dmftar/$n/d.dmftar.tar
        (cd d.dmftar/$n; echo ${algorithm} $(${program} d.dmftar.tar) > d.dmftar.tar.chksum)
      done`);
    return fs.readdirSync(join(root, "d.dmftar")).map((name) => `d.dmftar/${name}`);
  }

  it.each([
    ["-L 100 -H gnu", "blake2b", "b2sum"],
    ["-L 100 -H pax", "md5", "md5sum"],
    ["-L 40 -H gnu -S -V label", "blake2b", "b2sum -l 256"],
    ["-L 40 -H pax -S -V label", "sha256", "sha256sum"],
  ])("joins the members that tar -M %s split, and tests %s", async (options, algorithm, program) => {
    const folders = makeFolder(options, algorithm, program);
    expect(folders.length).toBeGreaterThan(3);
    expect([isDmftarFolder(join(root, "d.dmftar")), isDmftarFolder(join(root, "data"))]).toEqual([true, false]);
    const found = await read("d.dmftar");
    expect([found.format, found.oddities, summary(found)]).toEqual(["dmftar", [], expected]);
    await expect(read(`${folders[1]}/d.dmftar.tar`)).rejects.toThrow("later volume");
  });

  it.each([0, 2, -1])("names the missing volume at place %i", async (place) => {
    const folder = makeFolder("-L 200").at(place);
    sh(`rm -r ${folder}`);
    await expect(read("d.dmftar")).rejects.toThrow(`${folder}) is missing`);
  });

  it.each([
    ["0001/d.dmftar.tar is damaged", "printf damage | dd of=0001/d.dmftar.tar bs=1 seek=9000 conv=notrunc"],
    ["cut short or out of order", "mv 0001 x; mv 0002 0001; mv x 0002"],
  ])("refuses with: %s", async (message, script) => {
    makeFolder("-L 100 --sort=name");
    sh(`cd d.dmftar; ${script}`);
    await expect(read("d.dmftar")).rejects.toThrow(message);
  });
});
