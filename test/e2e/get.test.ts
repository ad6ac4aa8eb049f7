import { chmodSync, existsSync, lstatSync, readFileSync } from "node:fs";
import { beforeAll, describe, expect, it } from "vitest";
import { seededBytes } from "../support/bytes.ts";
import { archived, withPreload } from "../support/get-fixtures.ts";
import { useService } from "../support/service.ts";
import { tempFolder } from "../support/temp.ts";
import { makeTree, snapshot } from "../support/tree.ts";

const service = useService();
const deep = Array(6).fill("d".repeat(200)).join("/");

async function get(args: string[], { out = tempFolder(), env = {} } = {}) {
  const run = await service.firn(["get", ...args, "-C", out], { env });
  return { ...run, out, tree: snapshot(out) };
}

describe("a package of odd things", () => {
  let source: ReturnType<typeof snapshot>;
  beforeAll(async () => {
    const root = await archived(service, "odd", {
      "run/a.nc": { content: "a", mode: 0o640, mtime: 1_600_000_000.123_457 },
      "run/tool": { content: "#!/bin/sh", mode: 0o6755, mtime: -86_400.25 },
      "run/empty": "",
      "run/nothing/": { mode: 0o2750, mtime: 0 },
      "run/locked/": { mode: 0o555, mtime: 1_000_000_000.5 },
      "run/locked/b.nc": { content: "b", mode: 0o444 },
      "run/dangling": { symlink: "../../gone\\xff", mtime: 1234.5 },
      "run/x[1].txt": "brackets",
      "run/line\nbreak": "newline",
      "run/caf\\xe9": "latin-1",
      "run/caf\u00e9": "composed",
      "run/cafe\u0301": "decomposed",
      "run/back\\\\slash": "backslash",
      [`run/${deep}/far`]: "far",
    });
    source = snapshot(root);
  });

  it("comes back with its names, modes, times and links, and a summary on standard error", async () => {
    const run = await get(["odd", "-v"]);
    expect(run).toMatchObject({ code: 0, stdout: "" });
    expect(run.tree).toEqual(source);
    expect(run.stderr).toContain("fetched run/line\\x0abreak\n");
    expect(run.stderr).toMatch(/Fetched 11 files \(\d+ B\) into .*; made 1 link\.\n$/);
  });

  it("gives the files that patterns select, with their parents as they were, and no other directory", async () => {
    const { code, tree } = await get(["odd", "*.nc", "run/x[1].txt", "run/caf\\xe9"]);
    const paths = ["run", "run/a.nc", "run/locked", "run/locked/b.nc", "run/x[1].txt", "run/caf\\xe9"];
    expect(code).toBe(0);
    expect(tree).toEqual(Object.fromEntries(paths.map((path) => [path, source[path]])));
  });

  it("writes a path target under its own name, as cp would", async () => {
    expect((await get(["/odd/run/locked/b.nc"])).tree).toEqual({ "b.nc": source["run/locked/b.nc"] });
    const { tree } = await get(["/odd/run", "locked/b.nc", "run/empty", "/odd/run/nothing"]);
    expect(Object.keys(tree)).toEqual(["run", "run/empty", "run/locked", "run/locked/b.nc", "run/nothing"]);
  });

  it("exits 1 for a pattern that matches nothing, and still fetches what the others match", async () => {
    const run = await get(["odd", "run/a.nc", "run/b.nc"]);
    expect(run).toMatchObject({ code: 1, stderr: expect.stringContaining("Nothing matches run/b.nc") });
    expect(Object.keys(run.tree)).toEqual(["run", "run/a.nc"]);
  });

  it("lists and writes nothing on a dry run", async () => {
    const out = `${tempFolder()}/new`;
    const run = await service.firn(["get", "odd", "a.nc", "--dry-run", "-C", out]);
    expect(run).toMatchObject({ code: 0, stdout: "run\nrun/a.nc\n" });
    expect(existsSync(out)).toBe(false);
  });

  it("can be fetched again into its read-only directories by a user who is not root", async () => {
    const out = tempFolder();
    chmodSync(out, 0o777);
    // Root gives up its rights at the first write, when the command has been loaded.
    const env = withPreload(`const { mkdirSync } = fs;
      fs.mkdirSync = (path, options) => {
        if (path === ${JSON.stringify(out)} && process.getuid() === 0) process.setuid(65534);
        return mkdirSync(path, options);
      };`);
    const first = await get(["odd", "b.nc"], { out, env });
    expect(lstatSync(`${out}/run`).uid).not.toBe(0);
    expect(first.tree["run/locked"].mode).toBe("555");
    chmodSync(`${out}/run/locked/b.nc`, 0o644);
    makeTree({ "run/locked/b.nc": "changed" }, out);
    const second = await get(["odd", "locked", "--overwrite"], { out, env });
    expect(second.code, second.stderr).toBe(0);
    expect(second.tree).toEqual(first.tree);
  });
});

describe("hard links", () => {
  let source: ReturnType<typeof snapshot>;
  const inodes = (out: string, ...names: string[]) => new Set(names.map((name) => lstatSync(`${out}/h/${name}`).ino));
  beforeAll(async () => {
    const filler = { "h/m1": seededBytes(900_000, 1), "h/m2": seededBytes(900_000, 2) };
    const links = { "h/y": { hardLink: "h/a" }, "h/z/z": { hardLink: "h/a" } };
    source = snapshot(await archived(service, "hard", { "h/a": "shared", ...filler, ...links }, "-L", "1M"));
  });

  it("come back as one file, also across volumes", async () => {
    expect((await service.client.package("hard")).volumes).toBeGreaterThan(1);
    const { out, tree } = await get(["hard"]);
    expect(tree).toEqual(source);
    expect(inodes(out, "a", "y", "z/z").size).toBe(1);
  });

  it("come back as a plain file when one name is fetched, and linked when two later ones are", async () => {
    expect((await get(["/hard/h/y"])).tree).toEqual({ y: source["h/y"] });
    const { out, tree } = await get(["hard", "y", "z"]);
    expect(Object.keys(tree)).toEqual(["h", "h/y", "h/z", "h/z/z"]);
    expect(inodes(out, "y", "z/z").size).toBe(1);
  });

  it("are not linked to another file that holds their first name", async () => {
    const { code, out } = await get(["hard"], { out: makeTree({ "h/a": "mine!!" }) });
    expect(code).toBe(2);
    expect(readFileSync(`${out}/h/y`, "utf8")).toBe("shared");
  });

  it("come back as copies where the destination has none", async () => {
    const { code, out, tree } = await get(["hard"], {
      env: withPreload('fs.linkSync = () => { throw failure("EPERM") };'),
    });
    expect(code).toBe(0);
    expect(tree).toEqual(source);
    expect(inodes(out, "a", "y", "z/z").size).toBe(3);
  });
});

it("takes each path of a folder from the newest package, whatever its type, and loses no older path", async () => {
  const older = { "v/kept": "old", "v/changed": "old", "v/was-file": "file", "v/was-directory/x": "x" };
  const newer = { "v/changed": "new", "v/was-file/y": "y", "v/was-directory": { symlink: "kept" } };
  const first = snapshot(await archived(service, "view", older));
  const second = snapshot(await archived(service, "view-2", newer, "--to", "/view"));
  const run = await get(["/view/v"]);
  expect(run.code, run.stderr).toBe(0);
  expect(run.tree).toEqual({ "v/kept": first["v/kept"], ...second });
});
