/** `firn share` by path, and what `firn archive` says of an update. Each command that they advise is run. */

import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { beforeAll, expect, it } from "vitest";
import { addUser, type Person } from "../support/people.ts";
import { type Rig, startRig } from "../support/rig.ts";
import { tempFolder } from "../support/temp.ts";

let rig: Rig;
let ann: Person;
let cwd: string;

beforeAll(async () => {
  rig = await startRig();
  ann = await addUser(rig, "ann", { join: ["ice"] });
  cwd = tempFolder();
});

const attempt = (command: string) => rig.firn(command.split(" "), { cwd, env: ann.env });

/** Returns what it said on standard error. */
async function firn(command: string): Promise<string> {
  const { code, stderr } = await attempt(command);
  expect(code, stderr).toBe(0);
  return stderr;
}

function write(path: string, content = path) {
  mkdirSync(dirname(join(cwd, path)), { recursive: true });
  writeFileSync(join(cwd, path), content);
}

/** Adds a file to the folder that the id starts with, and archives that. */
function archive(id: string, flags = "") {
  write(`${id[0]}/${id}`);
  return firn(`archive ${id[0]} --id ${id} ${flags}`.trim());
}

const advice = (said: string) => [...said.matchAll(/run `firn ([^`]+)`/g)].map((match) => match[1]);
const visibilities = (...ids: string[]) =>
  Promise.all(ids.map(async (id) => (await ann.client.package(id)).visibility));

it("warns of an update with fewer readers or a shorter keep, and its advice mends that for good", async () => {
  await archive("a1", "--title Ice --licence CC0-1.0 --keep-until 2090-01-01");
  expect(advice(await firn("share a1 --group ice"))).toEqual(["share /users/ann/a --group ice"]);
  const said = await archive("a2");
  expect(said).not.toContain("Hint");
  expect(advice(said)).toEqual(["share /users/ann/a --group ice", "keep a2 --until 2090-01-01"]);
  for (const command of advice(said)) await firn(command);
  // The folder is the same source, although none of its files is left.
  rmSync(join(cwd, "a"), { recursive: true });
  expect(advice(await archive("a3", "--data-version 3 --keep-until 2090-01-01"))).toEqual([]);
  expect(await ann.client.package("a3")).toMatchObject({
    visibility: "group",
    description: { title: "Ice", licence: "CC0-1.0", version: "3" },
  });
});

it("shares earlier versions only with --series, and says when they stay open", async () => {
  await archive("b1");
  await archive("b2");
  await firn("share /users/ann/b --public");
  expect(await visibilities("b1", "b2")).toEqual(["private", "public"]);
  expect(advice(await archive("b3", "--embargo 2090-01-01"))).toEqual(["share b3 --public --no-embargo"]);
  const [command] = advice(await firn("share /users/ann/b --private --no-embargo"));
  expect(command).toBe("share b3 --series --private");
  await firn(command);
  expect(await visibilities("b1", "b2", "b3")).toEqual(["private", "private", "private"]);
  await firn("share b1 b2 --public");
  expect(await visibilities("b1", "b2", "b3")).toEqual(["public", "public", "private"]);
  expect(advice(await firn("slk chmod -R o+r /users/ann/b"))).toEqual(["share /users/ann/b --public"]);
  expect(await ann.client.series.rule("b3")).toEqual({ visibility: "private" });
});

it("changes nothing for a path that holds several series or lies inside one, or beside a mistyped id", async () => {
  await archive("c1");
  await archive("d1");
  expect((await attempt("share /users/ann --public")).stderr).toMatch(/several data sets[\s\S]*c1/);
  expect((await attempt("share /users/ann/c/c1 --public")).stderr).toContain("only part of the package c1");
  expect((await attempt("share c1 none --public")).stderr).toContain("no package none");
  expect(await visibilities("c1", "d1")).toEqual(["private", "private"]);
  await archive("e1", "--to /users/ann/c/inner");
  expect(await firn("share /users/ann/c --public")).toContain("Other packages sit inside /users/ann/c");
  expect(await visibilities("c1", "e1")).toEqual(["public", "private"]);
  expect(advice(await firn("slk group -R ice /users/ann/d"))).toEqual(["share /users/ann/d --private --group ice"]);
});

it("hands on the present version by path, and all with --series", async () => {
  await addUser(rig, "bob");
  for (const id of ["f1", "f2", "f3"]) await archive(id);
  const [command] = advice(await firn("share /users/ann/f --owner bob"));
  expect(command).toBe("share f2 --series --owner bob");
  await firn(command);
  for (const id of ["f1", "f2", "f3"]) expect((await rig.client.package(id)).owner).toBe("bob");
});

it("passes nothing from one list to another with the same top name", async () => {
  write("top/one");
  write("top/two");
  write("list", "top/one\n");
  await firn("archive -T list --id one --title One");
  await firn("share /users/ann/top --public");
  write("list", "top/two\n");
  expect(await firn("archive -T list --id two")).toMatch(/inherits nothing[\s\S]*Hint/);
  const { visibility, description } = await ann.client.package("two");
  expect([visibility, description]).toEqual(["private", {}]);
});
