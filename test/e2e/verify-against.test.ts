import { rmSync } from "node:fs";
import { beforeAll, expect, it } from "vitest";
import { jsonLines } from "../support/firn.ts";
import { useService } from "../support/service.ts";
import { makeTree } from "../support/tree.ts";

const service = useService();
const treeNamed = (name: string) => ({
  [`${name}/a`]: { content: "one", mtime: 1e9 },
  [`${name}/link`]: { symlink: "a" },
  [`${name}/run/b`]: "two",
  [`${name}/caf\\xe9`]: "three",
  [`${name}/empty/`]: {},
});
const PAIR = { "left/x": "1", "right/y": "2" };
const verify = (cwd: string, target: string, ...args: string[]) =>
  service.firn(["verify", target, "--against", ...args], { cwd });

beforeAll(async () => {
  const cwd = makeTree({ ...treeNamed("run"), ...PAIR });
  const runs = [
    ["run", "--id", "one", "--to", "/arch"],
    ["left", "right", "--id", "pair"],
  ].map((args) => service.firn(["archive", ...args], { cwd }));
  expect(await Promise.all(runs)).toMatchObject([{ code: 0 }, { code: 0 }]);
});

it.each([
  ["a package and its original", "one", treeNamed("run"), "run"],
  ["a package and a renamed copy", "one", treeNamed("copy"), "copy/"],
  ["a package and the folder that it was fetched into", "one", treeNamed("out/run"), "out"],
  ["a package fetched into a folder of its own name", "one", treeNamed("run/run"), "run"],
  ["a package of two sources and their parent", "pair", PAIR, "."],
  ["a path and a renamed copy", "/arch/run", treeNamed("copy"), "copy"],
  ["a path and a folder with a child of that name", "/arch/run/run", { "out/run/b": "two" }, "out"],
  ["a single file", "/arch/run/a", { copy: "one" }, "copy"],
])("finds no difference between %s", async (_, target, tree, against) => {
  const outcome = await verify(makeTree(tree), target, against);
  expect(outcome).toMatchObject({ code: 0, stdout: "", stderr: expect.stringMatching(/^No differences/) });
});

it("prints each difference and exits with 1, also for a change that keeps size and mtime", async () => {
  const cwd = makeTree(treeNamed("run"));
  for (const name of ["link", "empty", "caf\xe9"])
    rmSync(Buffer.from(`${cwd}/run/${name}`, "latin1"), { recursive: true });
  const changes = { "run/a": { content: "eno", mtime: 1e9 }, "run/link": { symlink: "b" }, "run/empty": "" };
  makeTree({ ...changes, "run/run/b": "longer", "run/run/new": "" }, cwd);
  const { code, stdout } = await verify(cwd, "one", "run", "--json");
  expect(code).toBe(1);
  expect(jsonLines(stdout).map(({ path, kind }) => `${kind} ${path}`)).toEqual([
    "content run/a",
    "only-archived run/caf\\xe9",
    "type run/empty",
    "target run/link",
    "size run/run/b",
    "not-archived run/run/new",
  ]);
});

it("leaves what -x and --exclude match out of both sides", async () => {
  const cwd = makeTree({ ...treeNamed("run"), "run/.hidden": "", "run/x.tmp": "" });
  rmSync(`${cwd}/run/link`);
  expect(await verify(cwd, "one", "run", "-x", "--exclude", "*.tmp")).toMatchObject({
    code: 1,
    stdout: "run/link: only in the archive\n",
  });
  expect((await verify(cwd, "one", "run", "-x", "--exclude", "*.tmp", "--exclude", "link")).code).toBe(0);
});

it("says what it did not compare in a folder that holds more than the package", async () => {
  const outcome = await verify(makeTree({ ...treeNamed("run"), other: "" }), "one", ".");
  expect(outcome).toMatchObject({ code: 0, stderr: expect.stringMatching(/also holds other.*not compared/) });
});

it("tells a missing package from a missing source and an option that needs --against", async () => {
  const cwd = makeTree(PAIR);
  const runs = [verify(cwd, "none", "."), verify(cwd, "one", "none"), service.firn(["verify", "one", "-x"])];
  expect((await Promise.all(runs)).map(({ code }) => code)).toEqual([1, 2, 2]);
});
