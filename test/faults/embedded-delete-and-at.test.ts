/** `firn archive --delete`, and looking back with --at. */

import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { beforeAll, expect, it } from "vitest";
import { entriesOf, open, sendVolume, tarOf } from "../support/by-hand.ts";
import { sha256 } from "../support/bytes.ts";
import { pathIn } from "../support/damage.ts";
import { jsonLines } from "../support/firn.ts";
import { addUser, type Person } from "../support/people.ts";
import { type Rig, startRig } from "../support/rig.ts";
import { tempFolder } from "../support/temp.ts";
import { makeTree, snapshot } from "../support/tree.ts";

let rig: Rig;
let ann: Person;
let cwd: string;

async function firn(...args: string[]) {
  return rig.firn(args, { cwd, env: ann.env });
}

async function archive(...flags: string[]) {
  const outcome = await firn("archive", "run", "--to", "/lab", "--json", ...flags);
  expect(outcome.code, outcome.stderr).toBe(0);
  await rig.work();
  return jsonLines(outcome.stdout).at(-1);
}

const shown = async (...flags: string[]) =>
  (await firn("ls", "-R", "/lab/run", ...flags)).stdout.replaceAll("/lab/run/", "").split("\n").filter(Boolean);

const ALL = ["bobs", "gone", "kept", "logs", "old", "logs/a.log", "logs/b", "old/x"];
const LEFT = ["bobs", "kept", "logs", "logs/a.log"];
let firstDay: string;

beforeAll(async () => {
  rig = await startRig({ mirror: true });
  await rig.client.access.setGroup("lab");
  await rig.client.access.grant({ folder: "/lab", group: "lab" });
  ann = await addUser(rig, "ann", { join: ["lab"] });
  const bob = await addUser(rig, "bob", { join: ["lab"] });
  const bobs = { cwd: makeTree({ "run/bobs": "his" }), env: bob.env };
  await rig.firn(["archive", "run", "--to", "/lab", "--public"], bobs);
  cwd = makeTree({
    "run/kept": "k",
    "run/gone": "g",
    "run/old/x": "x".repeat(300_000),
    "run/logs/a.log": "a",
    "run/logs/b": "b",
  });
  firstDay = (await archive("--id", "v1", "--delete")).sealedAt.slice(0, 10);
  rig.skip(2 * 86_400);
  for (const name of ["gone", "old", "logs"]) rmSync(`${cwd}/run/${name}`, { recursive: true });
});

it("refuses --delete with a list of paths", async () => {
  const outcome = await rig.firn(["archive", "-T", "-", "--delete"], { cwd, input: "run\n" });
  expect(outcome).toMatchObject({ code: 2, stderr: expect.stringMatching(/--delete.*-T/s) });
});

it("lists what would go in a dry run, without what is excluded or someone else's", async () => {
  const { stdout } = await firn("archive", "run", "--to", "/lab", "--delete", "--exclude", "*.log", "--dry-run");
  expect(stdout.match(/(?<=^would remove ).*/gm)).toEqual(["run/gone", "run/old", "run/logs/b", "run/old/x"]);
  expect(await shown()).toEqual(ALL);
});

it("makes a version that only removes, and finds it when the command is repeated", async () => {
  expect(await archive("--id", "v2")).toMatchObject({ status: "archived" });
  expect(await shown()).toEqual(ALL);
  const flags = ["--delete", "--exclude", "*.log"];
  rig.stepMs = 0;
  expect(await archive("--id", "v3", ...flags)).toMatchObject({ status: "archived", removed: 4, removedNow: 4 });
  rig.stepMs = Infinity;
  expect(await shown()).toEqual(LEFT);
  expect(await archive(...flags)).toMatchObject({ status: "unchanged", id: "v3" });
  expect((await firn("ls", "v1")).stdout).toContain("run/old/x");
});

it("seals the removed paths as a text file with a digest, in both copies", async () => {
  const text = "file\trun/gone\ndirectory\trun/old\nfile\trun/logs/b\nfile\trun/old/x\n";
  for (const stores of [rig.stores, rig.mirrorStores]) {
    const stored = (name: string) => readFileSync(pathIn(stores, `packages/v3/${name}`), "utf8");
    expect(stored("removed.txt")).toBe(text);
    expect(JSON.parse(stored("package.json"))).toMatchObject({ removed: 4, removedDigest: sha256(text) });
  }
});

it("finds a damaged removed.txt, and writes it again", async () => {
  await rig.stores.objects.put("packages/v3/removed.txt", Buffer.from("file\trun/kept\n"));
  expect(await firn("verify", "v3")).toMatchObject({ code: 1, stdout: expect.stringContaining("removed.txt") });
  expect(await rig.firn(["admin", "check"])).toMatchObject({ code: 1, stdout: expect.stringContaining("Repaired") });
  expect((await rig.firn(["admin", "check"])).code).toBe(0);
});

it("keeps paths gone after a later version, the deletion of the one that removed them, and a rebuild", async () => {
  writeFileSync(`${cwd}/run/kept`, "changed");
  await archive("--id", "v4");
  await rig.finish(await ann.client.keeping.delete("v3"));
  expect(await shown()).toEqual(LEFT);
  await rig.loseTable();
  rig.stepMs = 0;
  const report = await rig.finish(await rig.client.keeping.rebuild());
  rig.stepMs = Infinity;
  expect(report).toMatchObject({ missing: { count: 0 }, orphaned: { count: 0 }, problems: { count: 0 } });
  expect(await shown()).toEqual(LEFT);
});

it("shows a path again when it comes back", async () => {
  writeFileSync(`${cwd}/run/gone`, "back");
  expect(await archive("--id", "v5")).toMatchObject({ removed: 3 });
  expect(await shown()).toContain("gone");
});

it("lists and fetches a path or a series as it was at the end of a day", async () => {
  expect(await shown("--at", firstDay)).toEqual(ALL);
  expect((await firn("ls", "v5", "--at", firstDay)).stdout).toBe((await firn("ls", "v1")).stdout);
  const into = tempFolder();
  expect((await firn("get", "v5", "--at", firstDay, "-C", into)).code).toBe(0);
  expect([readFileSync(`${into}/run/kept`, "utf8"), "run/old/x" in snapshot(into)]).toEqual(["k", true]);
  expect(await firn("ls", "v5", "--at", "2001-01-01 12:00")).toMatchObject({
    stderr: expect.stringContaining("No version"),
  });
  expect(await firn("ls", "/lab", "--at", "soon")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("--at takes"),
  });
});

it("recalls the files of that day when they are cold", async () => {
  await rig.finish(await rig.client.keeping.freeze({ package: "v1" }));
  await rig.pass(2 * 86_400);
  const at = ["/lab/run", "--at", firstDay];
  expect(await firn("get", ...at, "-C", tempFolder())).toMatchObject({
    code: 3,
    stderr: expect.stringContaining(`firn recall /lab/run --at ${firstDay}`),
  });
  expect(jsonLines((await firn("status", ...at, "--json")).stdout)).toMatchObject([{ cold: { files: 5 } }]);
  expect((await firn("recall", ...at, "old")).code).toBe(0);
  await rig.pass(7200);
  expect((await firn("get", ...at, "-C", tempFolder())).code).toBe(0);
});

it.each([
  ["run/a", "both listed and removed"],
  ["elsewhere/a", "no such directory"],
])("refuses to seal a package that removes %s", async (path, reason) => {
  const upload = await open(rig.client, `bad-${path.length}`);
  await sendVolume(rig.client, upload, tarOf({ "run/a": "a" }));
  await rig.client.declareEntries(upload, 1, entriesOf({ "run/a": "a" }));
  await rig.client.declareRemoved(upload, 1, [{ path, type: "file" }]);
  await expect(rig.finish(await rig.client.completeUpload(upload, { pages: 1, removedPages: 1 }))).rejects.toThrow(
    reason,
  );
});
