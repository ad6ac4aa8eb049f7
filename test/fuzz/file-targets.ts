/** Archives, packs, bags and netCDF. Checksums are mended after a change, or it would never get past them. */

import { execFileSync } from "node:child_process";
import crypto from "node:crypto";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { crc32, gzipSync } from "node:zlib";
import { checkBag } from "../../cli/bag/check.ts";
import { descriptionOf, parseTags } from "../../cli/bag/info.ts";
import { LISTINGS } from "../../cli/pack/format.ts";
import { openPack } from "../../cli/pack/read.ts";
import { readClassic } from "../../functions/discovery/extraction/netcdf-classic.ts";
import { describeNetcdf } from "../../functions/discovery/extraction/netcdf-fields.ts";
import { cachedSource } from "../../functions/discovery/extraction/source.ts";
import { unlzma, unlzma2 } from "../../shared/archives/codecs/lzma.ts";
import { Cursor } from "../../shared/archives/cursor.ts";
import { openArchive } from "../../shared/archives/open.ts";
import { openLocalArchive } from "../../shared/archives/open-local.ts";
import { hashersFrom } from "../../shared/checksums/sha256.ts";
import { FirnError } from "../../shared/errors.ts";
import { digestLine } from "../../shared/format/entries.ts";
import { jsonLines } from "../../shared/format/listings.ts";
import { ImportedArchive } from "../../shared/import/imported-archive.ts";
import { MiB } from "../../shared/limits.ts";
import { renderCdl } from "../../shared/metadata/netcdf-header.ts";
import { listOver } from "../../shared/upload/source.ts";
import { entriesOf } from "../support/by-hand.ts";
import { sha256 } from "../support/bytes.ts";
import { foreignTar } from "../support/foreign-tar.ts";
import { classicFile } from "../support/netcdf.ts";
import { bytesInMemory } from "../support/read-archive.ts";
import { drain } from "./text-targets.ts";
import type { Target } from "./thread.ts";

const TREE = `mkdir -p d/empty; seq 200 > d/größe; seq 9 > d/${"long".repeat(30)}; ln -s größe d/link; ln d/größe d/hard
  for at in 1 3 5 7 9 11; do echo $at | dd of=holes bs=4096 seek=$at conv=notrunc status=none; done
  find . -exec touch -h -d @1600000000 {} +`;
const TAR = "tar -c -b1 --sort=name --owner=0 --group=0";
const PAX = "-H pax --pax-option=delete=atime,delete=ctime,exthdr.name=x,globexthdr.name=g,globexthdr.mtime=0";

/** What each script prints, in a small tree. */
function madeBy(...scripts: string[]): Target["seeds"] {
  return (cwd) => {
    const env = { ...process.env, LC_ALL: "C.UTF-8", TZ: "UTC" };
    return [TREE, ...scripts].map((script) => execFileSync("sh", ["-ec", script], { cwd, env })).slice(1);
  };
}
const sevenZip = (options: string) => `rm -f o.7z; 7zz a -snl ${options} o.7z d > log; cat o.7z`;

function write(folder: string, files: Record<string, Buffer | string>): string {
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content);
  }
  return folder;
}

/** A few bytes may rightly hold terabytes, so reading stops early. */
function survey({ archive, bytes }) {
  let read = 0;
  const onBytes = (count: number) => {
    read += count;
    if (read > 2 * MiB) throw new FirnError("too-large", "That is enough.");
  };
  const options = { newHasher: hashersFrom(crypto), newList: () => listOver(), onBytes };
  return ImportedArchive.read({ name: "a", label: "a", archive, bytes }, options);
}

async function readArchive(input: Buffer) {
  const bytes = bytesInMemory(input, 1021);
  await survey({ archive: await openArchive(bytes, "a", { allFormats: true }), bytes });
}

function mendTar(input: Buffer): Buffer {
  for (let at = 0; at + 512 <= input.length; at += 512) {
    const block = input.subarray(at, at + 512);
    if (block.toString("latin1", 257, 262) !== "ustar") continue;
    const sum = block.fill(" ", 148, 156).reduce((total, byte) => total + byte);
    block.write(`${sum.toString(8).padStart(6, "0")}\0`, 148);
  }
  return input;
}

function mendCrc(input: Buffer, at: number, start: number, end: number): Buffer {
  if (at + 4 <= input.length) input.writeUInt32LE(crc32(input.subarray(start, end)), at);
  return input;
}

function mendXz(input: Buffer): Buffer {
  const end = 12 + 4 * (input[12] ?? 0);
  return mendCrc(mendCrc(input, 8, 6, 8), end, 12, end);
}

function mend7z(input: Buffer): Buffer {
  if (input.length < 32) return input;
  const start = 32 + input.readUInt32LE(12);
  input.writeUInt32LE(Math.max(0, input.length - start), 20);
  return mendCrc(mendCrc(input, 28, start, input.length), 8, 12, 32);
}

const SMALL_TAR = foreignTar([["a", "text"]]);
const VOLUME = "a.dmftar/0000/a.dmftar.tar";
const readDmftar = async (folder: string) => survey(await openLocalArchive(join(folder, "a.dmftar")));

const ENTRIES = entriesOf({ "d/a": "alpha" }).map((entry) => (entry.volume ? { ...entry, offset: 1024 } : entry));
const LIST = jsonLines(ENTRIES);
const packJson = (list: Buffer) =>
  JSON.stringify({
    format: "firn-pack",
    formatVersion: 1,
    name: "d",
    totals: { entries: 2, files: 1, bytes: 5 },
    digest: sha256(ENTRIES.map((entry) => Buffer.from(digestLine(entry))).join("")),
    listings: Object.fromEntries(LISTINGS.map((name) => [name, sha256(list)])),
    volumes: [{ number: 1, kind: "tar", size: 4096, sha256: sha256(""), checksums: { md5: "00" } }],
  });

async function readPack(folder: string, list: Buffer, json: Buffer | string = packJson(list)) {
  await drain((await openPack(write(folder, { "pack.json": json, "files.jsonl.gz": list }))).entries());
}

const BAG = {
  "data/a b%": "x",
  "bagit.txt": "BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n",
  "bag-info.txt":
    "Payload-Oxum: 1.1\nTitle: Ice\nContact-Name: A\nContact-Email: a@example.org\nExternal-Description: One\n  two\n",
  "manifest-sha256.txt": `${sha256("x")}  data/a b%25\r\n${" ".repeat(20)}\n`,
  "fetch.txt": "https://example.org/a 1 data/a b%25\n",
};

const bagFile = (name: string): Target => ({
  runs: 200,
  seeds: () => [BAG[name]],
  parse: (input, folder) => checkBag(write(folder, { ...BAG, [name]: input })),
});

const ATTRIBUTES = [
  { name: "title", type: "char", values: ["Ice"] },
  { name: "range", type: "double", values: [0.5, 2] },
  { name: "flag", type: "short", values: [1] },
];
const NETCDF = {
  dimensions: [
    { name: "time", size: 3, unlimited: true },
    { name: "x", size: 2 },
  ],
  attributes: ATTRIBUTES,
  variables: [{ name: "t", type: "int", dimensions: ["time", "x"], attributes: ATTRIBUTES }],
};

export const FILE_TARGETS: Record<string, Target> = {
  tars: {
    runs: 800,
    seeds: madeBy(`${TAR} -H gnu -V label d`, `${TAR} ${PAX},comment=c d`, `${TAR} -H ustar d/größe d/hard d/link`),
    parse: (input) => readArchive(mendTar(input)),
  },
  "sparse files": {
    runs: 500,
    seeds: madeBy(
      ...["-H gnu", ...["0.0", "0.1", "1.0"].map((version) => `${PAX} --sparse-version=${version}`)].map(
        (format) => `${TAR} -S ${format} holes`,
      ),
    ),
    parse: (input) => readArchive(mendTar(input)),
  },
  "gzip framing": {
    runs: 300,
    seeds: madeBy(
      `${TAR} d > t; touch -d @1 t; gzip -c t`,
      `${TAR} d | split -b 3000 --filter 'gzip -n; head -c 9 /dev/zero'`,
    ),
    parse: readArchive,
  },
  bzip2: { runs: 60, seeds: madeBy(`${TAR} d | split -b 4000 --filter 'bzip2 -1'`), parse: readArchive },
  zips: {
    runs: 700,
    seeds: madeBy("zip -qr - d | cat", "zip -qry -0 -fz o.zip d; cat o.zip", "7zz a -snl n.zip d > log; cat n.zip"),
    parse: readArchive,
  },
  xz: {
    runs: 300,
    seeds: madeBy(
      `${TAR} d | xz -0 -C none`,
      `${TAR} d | xz -T2 --block-size=3000 -C sha256 --x86 --delta --lzma2=dict=4096`,
    ),
    parse: (input) => readArchive(mendXz(input)),
  },
  LZMA: {
    runs: 300,
    seeds: madeBy("xz -0 -F lzma < d/größe"),
    parse: (input) => drain(unlzma(new Cursor(bytesInMemory(input.subarray(13), 61)), input.subarray(0, 5), 692)),
  },
  LZMA2: {
    runs: 300,
    seeds: madeBy(`printf '\\0'; ${TAR} d | xz -F raw --lzma2=dict=4096`),
    parse: (input) => drain(unlzma2(new Cursor(bytesInMemory(input.subarray(1), 61)), input.subarray(0, 1))),
  },
  "7z": {
    runs: 700,
    seeds: madeBy(
      ...["", "-mhc=off -m0=LZMA:d=64k -mf=BCJ", "-mhc=off -ms=off -m0=Copy", "-mhc=off -m0=Deflate -mf=Delta:4"].map(
        sevenZip,
      ),
    ),
    parse: (input) => readArchive(mend7z(input)),
  },
  "dmftar checksums": {
    runs: 250,
    seeds: () =>
      ["sha256", "md5"].map((name) => `${name} ${crypto.createHash(name).update(SMALL_TAR).digest("hex")} a.tar\n`),
    parse: (input, folder) => readDmftar(write(folder, { [VOLUME]: SMALL_TAR, [`${VOLUME}.chksum`]: input })),
  },
  "dmftar volumes": {
    runs: 200,
    seeds: madeBy(
      `head -c 12000 /dev/zero > big; touch -d @1 big; ${TAR} -H gnu -M -L 10 -f first -f second big; cat second`,
    ),
    parse: (input, folder) =>
      readDmftar(
        write(folder, { [VOLUME]: readFileSync(join(folder, "first")), "a.dmftar/0001/a.dmftar.tar": mendTar(input) }),
      ),
  },
  "pack.json": {
    runs: 300,
    seeds: () => [packJson(gzipSync(LIST))],
    parse: (input, folder) => readPack(folder, gzipSync(LIST), input),
  },
  "entry lists of packs": {
    runs: 300,
    seeds: () => [LIST.replace("{", `{"note":"${"passed over ".repeat(5)}",`)],
    parse: (input, folder) => readPack(folder, gzipSync(input)),
  },
  "bag declarations": bagFile("bagit.txt"),
  "bag manifests": bagFile("manifest-sha256.txt"),
  "bag fetch lists": bagFile("fetch.txt"),
  "bag-info.txt": bagFile("bag-info.txt"),
  "descriptions in bags": {
    runs: 500,
    seeds: () => [BAG["bag-info.txt"]],
    parse: (input) =>
      descriptionOf(
        parseTags(input.toString(), () => {}),
        () => {},
      ),
  },
  "classic netCDF": {
    runs: 1500,
    seeds: () => [1, 2, 5].map((version) => classicFile(NETCDF, version)),
    parse(input) {
      const header = readClassic(cachedSource(input.length, (offset) => input.subarray(offset)));
      return [describeNetcdf(header), renderCdl(header)];
    },
  },
};
