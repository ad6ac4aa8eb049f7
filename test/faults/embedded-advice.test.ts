/** What Firn says about damage is true, and following its advice mends it. */

import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { expect, it } from "vitest";
import { markBehind } from "../../functions/core/journal/behind.ts";
import { journalPosition } from "../../functions/core/journal/journal.ts";
import { journalKey } from "../../functions/core/journal/stored-entries.ts";
import { rebuildIfBehind } from "../../functions/preservation/rebuild/start.ts";
import { filePath } from "../../shared/urls/file-urls.ts";
import { pathIn, tarKey } from "../support/damage.ts";
import { addUser } from "../support/people.ts";
import { startRig } from "../support/rig.ts";
import { serviceAt } from "../support/service.ts";
import { makeTree } from "../support/tree.ts";

/** `first` has one file in each of two volumes, and `update` borrows both. */
async function withUpdate() {
  const rig = await startRig({ coldAfter: "100y", auditBytes: 0 });
  const source = `${makeTree({ "run/a": Buffer.alloc(200_000, "a"), "run/b": Buffer.alloc(200_000, "b") })}/run`;
  const archive = async (id: string) =>
    expect(await rig.firn(["archive", source, "--id", id, "-L", "300K"])).toMatchObject({ code: 0 });
  await archive("first");
  writeFileSync(`${source}/c`, "new");
  await archive("update");
  return { rig, source, archive };
}

it("calls an update damaged only if it needs the lender's damaged volume", async () => {
  const { rig, archive } = await withUpdate();
  rmSync(pathIn(rig.stores, tarKey("first")));
  await archive("resent");
  const info = async (id: string) => JSON.parse((await rig.firn(["info", id, "--json"])).stdout);
  expect([(await info("first")).damaged, (await info("update")).damaged]).toEqual([true, true]);
  const { borrowsFrom, damaged } = await info("resent");
  expect([borrowsFrom.includes("first"), damaged]).toEqual([true, undefined]);
  expect((await rig.firn(["info", "update"])).stdout).toContain("Damaged:");
  expect((await rig.firn(["info", "resent"])).stdout).not.toContain("Damaged:");
});

it("tells the owner of an update whom to ask for the repair of a lender that they cannot read", async () => {
  const { rig, source } = await withUpdate();
  const { env } = await addUser(rig, "heir");
  expect(await rig.firn(["share", "update", "--owner", "heir"])).toMatchObject({ code: 0 });
  rmSync(pathIn(rig.stores, tarKey("first")));
  expect(await rig.firn(["verify", "update"], { env })).toMatchObject({ code: 1 });
  const { code, stdout } = await rig.firn(["repair", "update", "--from", source], { env });
  expect([code, stdout]).toEqual([1, expect.stringContaining("administrator to run `firn repair update`")]);
  expect(await rig.firn(["repair", "update", "--from", source])).toMatchObject({ code: 0 });
});

it("names the object that a rebuild needs", async () => {
  const { rig } = await withUpdate();
  const key = "packages/update/files.jsonl.gz";
  const backup = readFileSync(pathIn(rig.stores, key));
  rmSync(pathIn(rig.stores, key));
  await rig.loseTable();
  expect(await rig.firn(["admin", "rebuild"])).toMatchObject({ code: 1 });
  expect(await rig.firn(["admin", "check"])).toMatchObject({ code: 1, stdout: expect.stringContaining(key) });
  writeFileSync(pathIn(rig.stores, key), backup);
  expect(await rig.firn(["admin", "rebuild"])).toMatchObject({ code: 0 });
  expect(await rig.firn(["admin", "check"])).toMatchObject({ code: 0 });
});

it("says 'not yet' to a deletion while the table catches up by itself", async () => {
  const { rig } = await withUpdate();
  await rig.service.table.batch([markBehind("update")]);
  await rebuildIfBehind(rig.service);
  // Unlike the rig's own, this command does not work off the queue, so the rebuild stays under way.
  expect(await serviceAt(rig.url, rig.token).firn(["rm", "update", "--yes"])).toMatchObject({ code: 3 });
  await rig.work();
  expect(await rig.firn(["rm", "update", "--yes"])).toMatchObject({ code: 0 });
});

it("answers a small file's URL with 422, and not 404, when its volume is gone", async () => {
  const { rig } = await withUpdate();
  rmSync(pathIn(rig.stores, tarKey("first")));
  const headers = { authorization: `Bearer ${rig.token}` };
  const answer = await fetch(rig.url + filePath("update", "run/a"), { headers });
  expect([answer.status, (await answer.json()).detail]).toEqual([422, expect.stringContaining("run/a is missing")]);
});

it("ends the finding of a tag page that is lost for good when an empty page takes its place", async () => {
  const { rig } = await withUpdate();
  expect(await rig.firn(["tag", "update", "p.N=1"])).toMatchObject({ code: 0 });
  const page = pathIn(rig.stores, (await rig.keys("tags/"))[0]);
  rmSync(page);
  expect(await rig.firn(["tag", "update", "p.N=1"])).toMatchObject({ code: 0 });
  const empty = '{"version":1,"content":[]}';
  expect(await rig.firn(["admin", "check"])).toMatchObject({ code: 1, stdout: expect.stringContaining(empty) });
  writeFileSync(page, empty);
  expect(await rig.firn(["admin", "rebuild"])).toMatchObject({ code: 0 });
  expect(await rig.firn(["admin", "check"])).toMatchObject({ code: 0 });
  expect((await rig.firn(["meta", "export", "update", "--schema", "p"])).stdout).toContain('"p.N"');
});

it("leaves a deletion to an administrator if a lost journal entry may have kept the package", async () => {
  const { rig, source } = await withUpdate();
  await addUser(rig, "owner");
  await rig.firn(["share", "update", "--owner", "owner"]);
  await rig.firn(["keep", "update", "--until", "10y"]);
  const { applied } = await journalPosition(rig.service.table);
  await rig.firn(["describe", "first", "--title", "An entry after the one that is lost"]);
  rmSync(pathIn(rig.stores, journalKey(applied)));
  await rig.loseTable();
  expect(await rig.firn(["admin", "rebuild"])).toMatchObject({ code: 1 });
  const env = { FIRN_TOKEN: (await rig.client.access.createToken({ name: "new", owner: "owner" })).token };
  const refused = await rig.firn(["rm", "update", "--yes"], { env });
  expect(refused).toMatchObject({ code: 2, stderr: expect.stringContaining(`entry ${applied} of the journal`) });
  await rig.firn(["archive", source, "--id", "later", "--to", "/users/owner"], { env });
  expect(await rig.firn(["rm", "later", "--yes"], { env })).toMatchObject({ code: 0 });
  expect(await rig.firn(["rm", "update", "--yes"])).toMatchObject({ code: 0 });
});
