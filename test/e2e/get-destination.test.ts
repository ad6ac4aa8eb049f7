import { readdirSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { beforeAll, describe, expect, it } from "vitest";
import { archived, withPreload } from "../support/get-fixtures.ts";
import { isCall, isDownload, startProxy } from "../support/proxy.ts";
import { useService } from "../support/service.ts";
import { tempFolder } from "../support/temp.ts";
import { makeTree, snapshot } from "../support/tree.ts";

const service = useService();
const get = (out: string, args: string[], env = {}) => service.firn(["get", ...args, "-C", out], { env });
const text = (path: string) => readFileSync(path, "utf8");
let source: ReturnType<typeof snapshot>;

beforeAll(async () => {
  source = snapshot(await archived(service, "p", { "p/a": "first", "p/b": "second", "p/sub/c": "third" }));
});

describe("what is there already", () => {
  it("stays if it differs, while the rest arrives, until --overwrite is given", async () => {
    const out = makeTree({ "p/a": "mine!", "p/b": "second" });
    const refused = await get(out, ["p"]);
    expect(refused).toMatchObject({ code: 2, stderr: expect.stringMatching(/p\/a is already there.*--overwrite/) });
    expect(text(`${out}/p/a`)).toBe("mine!");
    expect({ ...snapshot(out), "p/a": source["p/a"] }).toEqual(source);
    expect((await get(out, ["p", "--overwrite"])).code).toBe(0);
    expect(snapshot(out)).toEqual(source);
  });

  it("stays if it appears while the bytes are on their way", async () => {
    const out = tempFolder();
    const proxy = await startProxy(service);
    proxy.on(isDownload, { before: () => makeTree({ "p/a": "mine" }, out) });
    expect((await get(out, ["p"], proxy.env)).code).toBe(2);
    expect(text(`${out}/p/a`)).toBe("mine");
    expect(readdirSync(`${out}/p`)).toEqual(["a", "b", "sub"]);
  });

  it("stays if it is a directory, even with --overwrite", async () => {
    const out = makeTree({ "p/a/thesis": "mine" });
    const run = await get(out, ["p", "--overwrite"]);
    expect(run).toMatchObject({ code: 2, stderr: expect.stringContaining("p/a is a directory") });
    expect(text(`${out}/p/a/thesis`)).toBe("mine");
  });

  it("is never followed if it is a symbolic link", async () => {
    const outside = makeTree({ a: "outside" });
    const before = snapshot(outside);
    const out = makeTree({ "p/a": { symlink: `${outside}/a` }, "p/sub": { symlink: outside } });
    expect(await get(out, ["p"])).toMatchObject({ code: 2, stderr: expect.stringContaining("p/sub/c was left out") });
    expect((await get(out, ["p", "--overwrite"])).code).toBe(0);
    expect(snapshot(out)).toEqual(source);
    expect(snapshot(outside)).toEqual(before);
  });

  it("is not followed at a temporary name either", async () => {
    const out = tempFolder();
    await get(out, ["p", "a"], withPreload("fs.renameSync = () => process.exit(9);"));
    const temporary = `${out}/p/${readdirSync(`${out}/p`)[0]}`;
    const outside = makeTree({ a: "outside" });
    rmSync(temporary);
    symlinkSync(`${outside}/a`, temporary);
    expect((await get(out, ["p"])).code).toBe(0);
    expect(snapshot(out)).toEqual(source);
    expect(text(`${outside}/a`)).toBe("outside");
  });
});

describe("a listing", () => {
  async function getEdited(change: (entries: Record<string, object>, outside: string) => void) {
    const top = makeTree({ "out/": {}, "outside/": {} });
    const proxy = await startProxy(service);
    const edit = ({ items }) => change(Object.fromEntries(items.map((item) => [item.member, item])), `${top}/outside`);
    proxy.on((request) => isCall("GET", /files$/)(request) && request.query.has("recursive"), { edit });
    const run = await get(`${top}/out`, ["p", "--overwrite"], proxy.env);
    expect(readdirSync(`${top}/outside`)).toEqual([]);
    return { ...run, tree: snapshot(`${top}/out`) };
  }

  it("is refused whole if a path leads upwards", async () => {
    const run = await getEdited((entries) => Object.assign(entries["p/sub/c"], { member: "p/../../outside/c" }));
    expect(run).toMatchObject({ code: 2, stderr: expect.stringContaining("Nothing was written") });
    expect(run.tree).toEqual({});
  });

  it("cannot write through a link of its own", async () => {
    const run = await getEdited((entries, target) => Object.assign(entries["p/sub"], { type: "symlink", target }));
    expect(run).toMatchObject({ code: 2, stderr: expect.stringContaining("p/sub is a symbolic link") });
  });

  it("cannot make another user's program run as ours", async () => {
    const { tree } = await getEdited((entries) =>
      Object.assign(entries["p/a"], { mode: 0o6755, uid: 4321, gid: 4321 }),
    );
    expect(tree["p/a"].mode).toBe("755");
  });
});

describe("a destination that ignores letter case and normalisation", () => {
  /** As on macOS: a name keeps its spelling, and answers to any other. */
  const folding = (out: string) =>
    withPreload(`const out = ${JSON.stringify(out)};
      const { readdirSync } = fs;
      const fold = (name) => name.normalize("NFD").toLowerCase();
      const step = (directory, name) => {
        let names = [];
        try { names = readdirSync(directory); } catch {}
        return directory + "/" + (names.find((other) => fold(other) === fold(name)) ?? name);
      };
      const resolve = (path) =>
        typeof path === "string" && path.startsWith(out + "/") ? path.slice(out.length + 1).split("/").reduce(step, out) : path;
      for (const [name, real] of Object.entries(fs)) {
        if (name.endsWith("Sync")) fs[name] = Object.assign((...args) => real(...args.map(resolve)), real);
      }`);

  beforeAll(async () => {
    const twins = { "c/README": "upper", "c/readme": "lower", "c/cafe\u0301": "same", "c/caf\u00e9": "same" };
    await archived(service, "c", { ...twins, "c/Data/1": "one", "c/data/deep/2": "two", "c/other": "other" });
  });

  it("gets the first of two such names and an error for the second, even with --overwrite", async () => {
    const out = tempFolder();
    const run = await get(out, ["c", "--overwrite"], folding(out));
    expect(run.code).toBe(2);
    expect(run.stderr.match(/\S+(?= collides)/g)).toEqual(["c/caf\u00e9", "c/data", "c/readme"]);
    expect(Object.keys(snapshot(out))).toEqual(["c", "c/Data", "c/Data/1", "c/README", "c/cafe\u0301", "c/other"]);
    expect(text(`${out}/c/README`)).toBe("upper");
  });

  it("keeps the one that an earlier run brought", async () => {
    const out = makeTree({ "c/README": "upper" });
    const run = await get(out, ["c", "readme", "--overwrite"], folding(out));
    expect(run).toMatchObject({ code: 2, stderr: expect.stringContaining("c/readme collides") });
    expect(text(`${out}/c/README`)).toBe("upper");
  });
});
