import { execFileSync } from "node:child_process";
import { beforeAll, expect, it } from "vitest";
import { ALGORITHM_NAMES } from "../../shared/checksums/algorithms.ts";
import { gather } from "../support/by-hand.ts";
import { seededBytes } from "../support/bytes.ts";
import { firnEntry } from "../support/firn.ts";
import { useService } from "../support/service.ts";
import { tempFolder } from "../support/temp.ts";
import { makeTree } from "../support/tree.ts";

const service = useService();
const cwd = makeTree({
  "run/big": seededBytes(3_000_000),
  "run/empty": "",
  "run/abc": "abc",
  "run/caf\\xe9": "not UTF-8",
  "run/new\nline": "newline",
  "run/back\\\\slash": "backslash",
  "run/twin": { hardLink: "run/big" },
});
const fetched = tempFolder();

const PYTHON = `
import hashlib, json, sys, zlib
data = open(sys.argv[1], "rb").read()
found = {name: hashlib.new(name, data).hexdigest() for name in sys.argv[2:]}
print(json.dumps({**found, "adler32": "%08x" % zlib.adler32(data)}))`;

beforeAll(async () => {
  const all = ["--checksum", ALGORITHM_NAMES.slice(1).join(",").toUpperCase(), "--checksum", "adler-32"];
  expect(await service.firn(["archive", "run", "--id", "all", "--to", "/all", ...all], { cwd })).toMatchObject({
    code: 0,
  });
  expect(await service.firn(["archive", "run", "--id", "none", "--to", "/none"], { cwd })).toMatchObject({ code: 0 });
  expect(await service.firn(["get", "all", "-C", fetched])).toMatchObject({ code: 0 });
});

/** As bytes, since a name need not be UTF-8. */
function lines(...args: string[]) {
  const env = { FIRN_URL: service.url, FIRN_TOKEN: service.token, FIRN_HOME: service.home };
  return execFileSync(process.execPath, [firnEntry(), "checksum", ...args], { env });
}

const passed = (program: string, input: Buffer, cwd: string) =>
  execFileSync(program, ["--strict", "-c"], { input, cwd, encoding: "latin1" }).match(/: OK$/gm)?.length;

it.each(["md5", "sha1", "sha224", "sha256", "sha384", "sha512", "blake2b"])(
  "prints %s lines that coreutils accepts",
  (name) => {
    expect(passed(name === "blake2b" ? "b2sum" : `${name}sum`, lines("all", "-t", name), fetched)).toBe(7);
  },
);

it.each(["blake2b", "xxh128"])("computes the same %s as it would have recorded", (name) => {
  expect(lines("none", "-t", name)).toEqual(lines("all", "-t", name));
});

it.each(["all", "none"])("prints lines for the volumes of a package with %s of the digests recorded", (id) => {
  expect(passed("b2sum", lines(id, "--volumes", "-t", "blake2b"), `${service.data}/objects`)).toBe(1);
});

it("records what Python's hashlib and zlib find, for files and volumes", async () => {
  const names = ALGORITHM_NAMES.filter((name) => !/^(xxh|adler)/.test(name));
  const judge = (path: string) =>
    JSON.parse(execFileSync("python3", ["-c", PYTHON, path, ...names], { encoding: "utf8" }));
  const file = await service.client.stat({ package: "all", path: "run/twin" });
  const [volume] = await gather(service.client.volumes("all"));
  expect({ ...file.checksums, sha256: file.sha256 }).toMatchObject(judge(`${cwd}/run/big`));
  expect({ ...volume.checksums, sha256: volume.sha256 }).toMatchObject(judge(`${service.data}/objects/${volume.key}`));
});

it.each([
  ["empty", { xxh32: "02cc5d05", xxh64: "ef46db3751d8e999", xxh128: "99aa06d3014798d86001c324468d497f" }],
  ["abc", { xxh32: "32d153ff", xxh64: "44bc2cf5ad770999", xxh128: "06b05ab6733a618578af5f94892f3950" }],
])("records xxHash's published values for %s", async (name, vectors) => {
  expect((await service.client.stat({ package: "all", path: `run/${name}` })).checksums).toMatchObject(vectors);
});
