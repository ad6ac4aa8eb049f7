/** What an update says of its changes, files that were only moved, and a version that borrows nothing. */

import { readFileSync, renameSync, rmSync } from "node:fs";
import { beforeAll, expect, it } from "vitest";
import { succeed } from "../../scripts/processes.ts";
import { expectHolds, isDeclaration, REFUSAL, setUp } from "../support/archive-fixtures.ts";
import { entriesOf, gather, open, submit } from "../support/by-hand.ts";
import { seededBytes } from "../support/bytes.ts";
import { damage, keysIn, pathIn } from "../support/damage.ts";
import { codeUnder } from "../support/docs.ts";
import { addUser } from "../support/people.ts";
import { type Rig, startRig } from "../support/rig.ts";
import { tempFolder } from "../support/temp.ts";
import { makeTree, snapshot, type Tree } from "../support/tree.ts";

let rig: Rig;
beforeAll(async () => {
  rig = await startRig({ mirror: true, coldAfter: "100y", auditBytes: 0 });
});

const at = (content: string | Uint8Array) => ({ content, mtime: 1e9 });

async function source(tree: Tree) {
  const made = await setUp(rig, tree);
  async function archive(...flags: string[]) {
    const { stdout, stderr } = await rig.during(made.archived(["run", "--json", ...flags]));
    await rig.work();
    return { ...JSON.parse(stdout), stderr };
  }
  const move = (from: string, to: string) => renameSync(`${made.cwd}/run/${from}`, `${made.cwd}/run/${to}`);
  return { ...made, attempt: made.archive, archive, move };
}

async function expectFetched(id: string, cwd: string) {
  const into = tempFolder();
  const { code, stderr } = await rig.firn(["get", id], { cwd: into });
  expect(code, stderr).toBe(0);
  expect(snapshot(into)).toEqual(snapshot(cwd));
}

it("says what was added, changed and gone since the last version of the same source", async () => {
  const { archive, archived, cwd } = await source({ "run/a": at("1"), "run/d/b": "2", "run/c": "3", "run/same": "4" });
  const first = await archive();
  expect([first.changes, first.stderr.includes("Since")]).toEqual([undefined, false]);
  makeTree({ other: "x" }, cwd);
  await rig.during(archived(["run", "other"]));
  rmSync(`${cwd}/run/d`, { recursive: true });
  makeTree({ "run/a": at("9"), "run/c": "33", "run/d": "now a file", "run/e/f": "", "run/g": "5" }, cwd);
  const changes = { since: first.id, added: 3, changed: 2, gone: 1, moved: 0 };
  expect(await archive("--dry-run", "--full")).toMatchObject({ changes, skipped: { files: 0 } });
  const second = await archive();
  expect(second.changes).toEqual(changes);
  expect(second.stderr).toContain(`Since ${first.id}: 3 files added, 2 changed, 1 gone.`);
  expect(second.stderr).toMatch(/still show.*--delete/);
  makeTree({ "run/h": "6" }, cwd);
  expect((await archive()).stderr).not.toContain("--delete");
});

it("does not call an excluded file gone, nor advise --delete where that would not help", async () => {
  const { archive, cwd } = await source({ "run/a": "1", "run/tmp/b": at("2"), "run/c": "3" });
  const first = await archive();
  makeTree({ "run/copy-of-b": at("2") }, cwd);
  const second = await archive("--exclude", "tmp");
  expect(second.changes).toEqual({ since: first.id, added: 1, changed: 0, gone: 0, moved: 0, excluded: 1 });
  expect(second.stderr).toContain(`1 file of ${first.id} is now excluded.`);
  expect(second.stderr).not.toContain("takes them out");
  makeTree({ list: "run/a\n" }, cwd);
  const { stderr } = await rig.firn(["archive", "-T", "list", "--to", first.folder, "--dry-run"], { cwd });
  expect(stderr).toContain("not on this list");
  expect(stderr).not.toContain("--delete");
});

it("does not send a renamed folder again, although it is cold, and every way of reading finds its files", async () => {
  const tree = { "run/old/big": seededBytes(200_000), "run/old/x": at("1"), "run/old/y": at("1"), "run/old/z": "" };
  const { archive, cwd, move } = await source({ ...tree, "run/old/zz": { hardLink: "run/old/big" } });
  const first = await archive();
  await rig.finish(await rig.client.keeping.freeze({ package: first.id }));
  expect((await gather(rig.client.volumes(first.id)))[0].state).toBe("cold");
  move("old", "new");
  expect(await archive("--dry-run")).toMatchObject({ sent: { files: 0 }, changes: { moved: 4 } });
  const second = await archive();
  expect(second).toMatchObject({ sent: { files: 0 }, borrowsFrom: [first.id], changes: { added: 5, gone: 5 } });
  expect(second.storedBytes).toBeLessThan(10_000);
  await expectHolds(rig, second.id, cwd);
  expect(await archive()).toMatchObject({ status: "unchanged", id: second.id });

  expect((await rig.firn(["recall", second.id])).code).toBe(0);
  for (let hour = 0; hour < 3; hour++) await rig.pass(3600);
  await expectFetched(second.id, cwd);
  const into = tempFolder();
  const env = { BUCKET: pathIn(rig.stores, ""), ID: second.id };
  await succeed("bash", ["-ec", codeUnder("recovery.md", "Any package")], { cwd: into, env });
  expect(readFileSync(`${into}/run/new/big`)).toEqual(readFileSync(`${cwd}/run/new/big`));
});

it("sends a look-alike, a copy, a second taker of one gone file, and a new README", async () => {
  const { archive, cwd, move } = await source({ "run/a": at("1"), "run/b": at("2"), "run/c": at("3"), "run/t": "Hi" });
  await archive();
  rmSync(`${cwd}/run/a`);
  move("b", "b1");
  move("t", "README.md");
  makeTree({ "run/like-a": at("9"), "run/b2": at("2"), "run/copy-of-c": at("3") }, cwd);
  const second = await archive();
  expect(second).toMatchObject({ sent: { files: 4 }, skipped: { files: 2 }, changes: { moved: 1 } });
  await expectFetched(second.id, cwd);

  makeTree({ "run/b": at("2") }, cwd);
  const third = await archive();
  expect(third.sent.files).toBe(0);
  await expectFetched(third.id, cwd);
});

it("keeps a moved file's tags, and repairs its volume from the folder as it is now", async () => {
  const { archive, cwd, move } = await source({ "run/old/a": seededBytes(9000), "run/stays": "2" });
  const first = await archive();
  expect((await rig.firn(["tag", `${first.folder}/run/old/a`, "site.Station=north"])).code).toBe(0);
  move("old", "new");
  const second = await archive();
  expect((await rig.firn(["meta", "show", `${first.folder}/run/new/a`])).stdout).toContain("north");
  await damage(rig, first.id);
  expect(await rig.firn(["repair", second.id, "--from", `${cwd}/run`])).toMatchObject({ code: 0 });
  await expectFetched(second.id, cwd);
});

it("sends a moved file whose volume is damaged", async () => {
  const { archive, move } = await source({ "run/a": seededBytes(9000) });
  await damage(rig, (await archive()).id);
  move("a", "b");
  expect(await archive()).toMatchObject({ sent: { files: 1 }, borrowsFrom: [], changes: { moved: 0 } });
});

it("lends only the owner's own bytes, and only for their SHA-256", async () => {
  const ann = await addUser(rig, "ann");
  const where = { folder: "/users/ann", access: { visibility: "public" } };
  await rig.finish(await submit(rig.client, "theirs", { theirs: "1" }, where));
  await rig.finish(await submit(ann.client, "mine", { mine: "2" }, where));
  const upload = await open(ann.client, "moved", where);
  const declare = (content: string, movedFrom: string) =>
    ann.client.declareEntries(upload, 1, [{ ...entriesOf({ b: content })[0], volume: undefined, movedFrom }]);
  await expect(declare("1", "theirs")).rejects.toMatchObject({ code: "conflict" });
  await expect(declare("3", "mine")).rejects.toMatchObject({ code: "conflict" });
  await declare("2", "mine");
  expect(await rig.finish(await ann.client.completeUpload(upload, { pages: 1 }))).toMatchObject({
    borrowsFrom: ["mine"],
  });
});

it("drops a mistaken file from both buckets by a full version and rm, also if that run is resumed", async () => {
  const { archive, attempt, cwd, proxy } = await source({ "run/kept": "kept bytes", "run/secret": "mistaken bytes" });
  const first = await archive();
  expect(await archive("--full")).toMatchObject({ status: "unchanged", id: first.id });
  rmSync(`${cwd}/run/secret`);
  const second = await archive();
  expect(second.borrowsFrom).toEqual([first.id]);

  proxy.on(isDeclaration, REFUSAL);
  expect((await rig.during(attempt(["run", "--full"]))).code).not.toBe(0);
  const full = await archive("--full");
  expect(full).toMatchObject({ status: "archived", borrowsFrom: [], sent: { files: 1 }, skipped: { files: 0 } });
  expect(full.stderr).toContain("Resuming");
  expect(await archive("--full")).toMatchObject({ status: "unchanged", id: full.id });

  const holding = async (stores) =>
    (await keysIn(stores, "packages/")).filter(
      (key) => key.includes("/volumes/") && readFileSync(pathIn(stores, key)).includes("mistaken bytes"),
    );
  for (const stores of [rig.stores, rig.mirrorStores]) expect(await holding(stores)).toHaveLength(1);
  for (const { id } of [second, first]) expect(await rig.firn(["rm", id, "--yes"])).toMatchObject({ code: 0 });
  await rig.work();
  for (const stores of [rig.stores, rig.mirrorStores]) {
    expect(await holding(stores)).toEqual([]);
    expect(await keysIn(stores, `packages/${first.id}/`)).toEqual([`packages/${first.id}/tombstone.json`]);
  }
  await expectFetched(full.id, cwd);
});

it("lets go of the lenders of an interrupted update that --full takes over", async () => {
  const { archive, attempt, cwd, proxy } = await source({ "run/a": "1" });
  const first = await archive();
  makeTree({ "run/b": "2" }, cwd);
  proxy.on(isDeclaration, REFUSAL);
  expect((await rig.during(attempt(["run"]))).code).not.toBe(0);
  const full = await archive("--full");
  expect(full.borrowsFrom).toEqual([]);
  expect(await rig.firn(["rm", first.id, "--yes"])).toMatchObject({ code: 0 });
  await expectFetched(full.id, cwd);
});

it("finds the last version and moved files after a rebuild", async () => {
  const { archive, cwd, move } = await source({ "run/a": "1" });
  const first = await archive();
  move("a", "b");
  const second = await archive();
  await rig.loseTable();
  await rig.firn(["admin", "rebuild"]);
  move("b", "c");
  const third = await archive();
  expect(third).toMatchObject({ borrowsFrom: [first.id], changes: { since: second.id, moved: 1 } });
  await expectFetched(third.id, cwd);
});
