import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import fs from "node:fs";
import { gunzipSync, gzipSync } from "node:zlib";
import fc from "fast-check";
import { beforeAll, expect, it } from "vitest";
import { wrongEntryKey } from "../../cli/pack/format.ts";
import { openPack } from "../../cli/pack/read.ts";
import { launch } from "../../scripts/processes.ts";
import { Entry } from "../../shared/api/files.ts";
import { digestLine } from "../../shared/format/entries.ts";
import { parseJsonLines } from "../../shared/format/listings.ts";
import { OWN_VOLUME_BYTES } from "../../shared/limits.ts";
import { firnEntry, runFirn, spawnFirn } from "../support/firn.ts";
import { useService } from "../support/service.ts";
import { tempFolder } from "../support/temp.ts";
import { makeTree, snapshot } from "../support/tree.ts";

const service = useService();
const source = makeTree({
  "run/a.nc": "a".repeat(5000),
  "run/b.nc": "b".repeat(5000),
  "run/caf\\xe9\n.txt": { content: "odd", mode: 0o640, mtime: 1_000_000_000.25 },
  "run/empty": "",
  "run/hollow/": {},
  "run/link": { symlink: "a.nc" },
  "run/sub/c.log": "c".repeat(5000),
  "run/sub/same": { hardLink: "run/a.nc" },
});
const pack = `${tempFolder()}/run.pack`;
const firnPack = (...args: string[]) => runFirn(["pack", ...args], { cwd: source });
const bash = (script: string, cwd: string) => execFileSync("bash", ["-euc", script], { cwd, encoding: "utf8" });
const sha256 = (content) => createHash("sha256").update(content).digest("hex");

function copyOfPack() {
  const copy = tempFolder();
  fs.cpSync(pack, copy, { recursive: true });
  return copy;
}

/** A copy with other entries, whose digests all agree with them. */
function rewritten(change) {
  const copy = copyOfPack();
  const lines = gunzipSync(fs.readFileSync(`${copy}/files.jsonl.gz`))
    .toString()
    .trimEnd()
    .split("\n");
  const entries = lines.map((line) => JSON.parse(line)).map((entry) => ({ ...entry, ...change(entry) }));
  const list = gzipSync(entries.map((entry) => `${JSON.stringify(entry)}\n`).join(""));
  const document = JSON.parse(fs.readFileSync(`${copy}/pack.json`, "utf8"));
  document.listings["files.jsonl.gz"] = sha256(list);
  document.digest = sha256(entries.map(digestLine).join(""));
  fs.writeFileSync(`${copy}/files.jsonl.gz`, list);
  fs.writeFileSync(`${copy}/pack.json`, JSON.stringify(document));
  return copy;
}

beforeAll(async () => {
  expect(await firnPack("run", "-o", pack, "-L", "8K")).toMatchObject({ code: 0 });
});

it("writes volumes that GNU tar extracts, and listings that sha256sum and dd confirm", () => {
  const out = tempFolder();
  expect(fs.readdirSync(`${pack}/volumes`).length).toBeGreaterThan(2);
  bash(
    `for tar in ${pack}/volumes/*.tar; do tar -xf $tar; done; sha256sum -c --quiet ${pack}/manifest-sha256.txt`,
    out,
  );
  bash(`diff -r --no-dereference run ${source}/run`, out);
  const byIndex = `read -r _ _ _ v o n _ < <(grep c.log index.txt); dd if=$v iflag=skip_bytes,count_bytes skip=$o count=$n status=none`;
  expect(bash(byIndex, pack)).toBe("c".repeat(5000));
});

it("lists, verifies and extracts with no service", async () => {
  const [all, some] = [tempFolder(), tempFolder()];
  const [listed, verified, , selected] = await Promise.all([
    firnPack("--list", pack, "*.nc"),
    firnPack("--verify", pack),
    firnPack("--extract", pack, "-C", all),
    firnPack("--extract", pack, "same", "absent", "-C", some),
  ]);
  expect(listed.stdout).toBe("run/a.nc\nrun/b.nc\n");
  expect(verified).toMatchObject({ code: 0, stdout: expect.stringContaining("sound: 6 files") });
  expect(snapshot(all)).toEqual(snapshot(source));
  expect(selected).toMatchObject({ code: 1, stderr: expect.stringContaining("Nothing matches absent") });
  expect(Object.keys(snapshot(some))).toEqual(["run", "run/sub", "run/sub/same"]);
});

it("is imported as a package with the same digest and volumes", async () => {
  expect(await service.firn(["import", pack, "--id", "packed"])).toMatchObject({ code: 0 });
  const { digest, volumes } = await openPack(pack);
  expect(await service.client.package("packed")).toMatchObject({ digest, volumes: volumes.length });
});

it("names the files of a damaged and a missing volume, and extracts the others", async () => {
  const [copy, out] = [copyOfPack(), tempFolder()];
  bash(`sed -i s/bbbb/bxbb/ $(grep -l bbbb volumes/*); rm $(grep -l cccc volumes/*)`, copy);
  const [verified, extracted] = await Promise.all([firnPack("--verify", copy), firnPack("--extract", copy, "-C", out)]);
  expect(verified.code).toBe(1);
  expect(verified.stdout.match(/^run.*/gm)).toEqual([
    "run/b.nc: its bytes are damaged",
    "run/sub/c.log: its bytes are missing",
  ]);
  expect(extracted).toMatchObject({ code: 1, stderr: expect.stringContaining("run/b.nc is damaged") });
  const { "run/b.nc": _damaged, "run/sub/c.log": _missing, ...rest } = snapshot(source);
  expect(snapshot(out)).toEqual(rest);
});

it("writes nothing for an index with a path that leads outside", async () => {
  const out = tempFolder();
  const copy = rewritten(({ path }) => (path === "run/sub/same" ? { path: "run/sub/../../../same" } : {}));
  expect(await firnPack("--extract", copy, "-C", `${out}/in`)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('the "path" of line'),
  });
  expect(snapshot(out)).toEqual({});
});

it("notices an index that points at the wrong bytes of a sound volume", async () => {
  const copy = rewritten(({ path, offset }) => (path === "run/b.nc" ? { offset: offset + 1 } : {}));
  expect(await firnPack("--verify", copy)).toMatchObject({ code: 1, stdout: "run/b.nc: its bytes are damaged\n" });
});

it("accepts its own pack again, and overwrites no other pack or folder", async () => {
  const [before, occupied] = [snapshot(pack), makeTree({ "index.txt": "mine" })];
  const [again, other, foreign] = await Promise.all([
    firnPack("run", "-o", pack),
    firnPack("run/sub", "-o", pack),
    firnPack("run", "-o", occupied),
  ]);
  expect(again).toMatchObject({ code: 0, stderr: expect.stringContaining("Already packed") });
  expect([other.code, foreign.code]).toEqual([2, 2]);
  expect(snapshot(pack)).toEqual(before);
  expect(fs.readdirSync(occupied)).toEqual(["index.txt"]);
});

it("does not pack its own output", async () => {
  const cwd = makeTree({ "run/a": "a" });
  expect(await runFirn(["pack", "-T", "-", "-o", "run/pack"], { cwd, input: "run\n" })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("would hold itself"),
  });
  expect(fs.readdirSync(`${cwd}/run`)).toEqual(["a"]);
});

it("fails at once where no folder can be made, though its parent exists", async () => {
  expect(await firnPack("run", "-o", "/proc/x/y")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("Cannot write a pack into /proc/x/y"),
  });
});

it("leaves nothing when a write finds no room", async () => {
  const cwd = makeTree({ big: "x".repeat(3_000_000) });
  const limited = ["-c", `trap '' XFSZ; ulimit -f 2000; exec "$@"`, "-", process.execPath, firnEntry()];
  const run = launch("bash", [...limited, "pack", "big", "-o", "pack"], { cwd, env: { FIRN_HOME: tempFolder() } });
  expect(await run.done).toMatchObject({ code: 2, stderr: expect.stringContaining("no room") });
  expect(fs.readdirSync(cwd)).toEqual(["big"]);
});

it("is no pack after a kill, and a second run finishes it with a big file as its own volume", async () => {
  const cwd = makeTree({ "run/big": "", "run/small": "small" });
  fs.truncateSync(`${cwd}/run/big`, OWN_VOLUME_BYTES);
  const args = ["pack", "run", "-o", "pack"];
  const first = spawnFirn(args, { cwd });
  const begun = () => fs.readdirSync(cwd, { recursive: true }).some((name) => String(name).endsWith(".file"));
  await expect.poll(begun, { interval: 5, timeout: 30_000 }).toBe(true);
  await first.kill("SIGKILL");
  await expect(openPack(`${cwd}/pack`)).rejects.toThrow("unfinished");
  expect(await runFirn(args, { cwd })).toMatchObject({ code: 0 });
  expect(bash("cmp run/big pack/volumes/000002.file; tar -xOf pack/volumes/000001.tar; ls pack | wc -l", cwd)).toBe(
    "small6\n",
  );
});

it("accepts no entry that the service would refuse", () => {
  const volumes = [{ number: 1, kind: "tar" as const, size: 2048, sha256: "" }];
  const sound = {
    path: "a",
    type: "file",
    size: 1,
    mode: 0,
    mtime: 0,
    uid: 0,
    gid: 0,
    sha256: sha256(""),
    volume: 1,
    offset: 512,
  };
  const value = fc.oneof(fc.jsonValue(), fc.integer(), fc.constantFrom("..", "/a", "a\n", "", "symlink", undefined));
  expect(wrongEntryKey(sound as never, volumes)).toBeUndefined();
  const property = fc.property(fc.constantFrom(...Object.keys(sound), "target", "link"), value, (key, changed) => {
    const entry = { ...sound, [key]: changed };
    return wrongEntryKey(entry as never, volumes) !== undefined || Entry.safeParse(entry).success;
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
});

it("reads the same lines wherever the text is cut", async () => {
  const property = fc.asyncProperty(fc.array(fc.string()), fc.integer({ min: 1, max: 9 }), async (values, size) => {
    const text = values.map((value) => `${JSON.stringify(value)}\n`).join("");
    async function* pieces() {
      for (let at = 0; at < text.length; at += size) yield text.slice(at, at + size);
    }
    const read: unknown[] = [];
    for await (const batch of parseJsonLines(pieces())) read.push(...batch);
    expect(read).toEqual(values);
  });
  await fc.assert(property, { seed: 1 });
});
