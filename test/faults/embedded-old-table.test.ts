/** The table is put back from a backup, is lost, or is wrong, and the bucket has gone on meanwhile. */

import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { openArchive } from "../../functions/core/identity/open.ts";
import { borrowersOf } from "../../functions/core/packages/records.ts";
import { dropRows } from "../../functions/stores/rows.ts";
import { DAY_SECONDS } from "../../shared/units.ts";
import { declare, entriesOf, gather, open, sendVolume, submit, submitUpdate, tarOf } from "../support/by-hand.ts";
import { seededBytes } from "../support/bytes.ts";
import { pathIn, tarKey } from "../support/damage.ts";
import { addUser, clientWith } from "../support/people.ts";
import { type Rig, startRig } from "../support/rig.ts";
import { backUpTable } from "../support/table-backup.ts";
import { tempFolder } from "../support/temp.ts";

const FILES = { "run/a": seededBytes(20_000) };
const start = () => startRig({ coldAfter: "100y", auditBytes: 0 });

async function expectWhole(rig: Rig, id: string) {
  const to = tempFolder();
  expect(await rig.firn(["get", id, "-C", to])).toMatchObject({ code: 0 });
  expect(readFileSync(`${to}/run/a`).equals(FILES["run/a"])).toBe(true);
}

async function expectSound(rig: Rig) {
  const { code, stdout } = await rig.firn(["admin", "check", "--read-data"]);
  expect(code, stdout).toBe(0);
}

async function settle(rig: Rig) {
  for (let round = 0; round < 4; round++) await rig.pass(70).then(rig.sweep);
}

const contentsOf = async (rig: Rig) =>
  Promise.all((await rig.keys("packages/")).map((key) => [key, readFileSync(pathIn(rig.stores, key), "base64")]));

it.each([
  ["the sweep finds it abandoned", (rig: Rig) => rig.pass(31 * DAY_SECONDS)],
  ["its owner aborts it", (rig: Rig) => rig.client.abortUpload("run").then(rig.work)],
  ["its client sends a volume again", (rig: Rig, upload) => sendVolume(rig.client, upload, tarOf({ b: "b" }))],
  ["its client discards a volume", (rig: Rig, upload) => rig.client.discardVolume(upload, 1)],
  ["its client seals it again", (rig: Rig, upload) => declare(rig.client, upload, entriesOf(FILES)).then(rig.work)],
])("leaves a sealed package alone when an old table shows it as an upload, and %s", async (_, act) => {
  const rig = await start();
  const upload = await open(rig.client, "run");
  await sendVolume(rig.client, upload, tarOf(FILES)).then(rig.work);
  const restore = backUpTable(rig);
  await rig.finish(await declare(rig.client, upload, entriesOf(FILES)));
  const before = await contentsOf(rig);

  await restore();
  rig.skip(1);
  await rig.during(act(rig, upload)).catch((error) => expect(error.code).toBe("unavailable"));
  await settle(rig);
  expect(await contentsOf(rig)).toEqual(before);
  expect(await gather(rig.client.uploads())).toEqual([]);
  await expectWhole(rig, "run");
  await expectSound(rig);
});

it("ends as the bucket says, from whatever step of a seal the table is put back", async () => {
  const rig = await start();
  const backups = [];
  const job = await submit(rig.client, "run", FILES, { access: { visibility: "public" } });
  rig.intercept = ({ method, args, real }) => {
    const isWrite = method === "transact" && args[0].some(({ put }) => put?.sk === "head" || put?.pk === `job#${job}`);
    if (isWrite) backups.push(backUpTable(rig));
    return real();
  };
  await rig.finish(job);
  rig.intercept = undefined;
  await rig.client.access.share("run", { visibility: "private" });
  await settle(rig);
  const before = await contentsOf(rig);

  expect(backups.length).toBeGreaterThan(6);
  for (const restore of backups) {
    await restore();
    await settle(rig);
    expect(await rig.client.package("run")).toMatchObject({ visibility: "private" });
    expect(await gather(rig.client.uploads())).toEqual([]);
    expect(await contentsOf(rig)).toEqual(before);
  }
  await expectSound(rig);
});

it("deletes nothing until it has caught up by itself, and then knows of the retained update", async () => {
  const rig = await start();
  await rig.finish(await submit(rig.client, "v1", FILES));
  const restore = backUpTable(rig);
  await rig.finish(await submitUpdate(rig.client, "v2", "v1", FILES, { keepUntil: "2099-01-01T00:00:00Z" }));
  await restore();
  const impatient = clientWith(rig, rig.token);
  await expect(impatient.keeping.delete("v1")).rejects.toMatchObject({ code: "unavailable" });
  await expect(impatient.package("v2")).rejects.toMatchObject({ code: "unavailable" });
  await rig.sweep();
  await expect(rig.client.keeping.delete("v1")).rejects.toMatchObject({ code: "in-use" });
  await expectWhole(rig, "v2");
  expect(await rig.finish(await rig.client.keeping.rebuild())).toMatchObject({ packages: 2, restored: 1 });
  expect(await rig.finish(await rig.client.keeping.rebuild())).toMatchObject({ packages: 2, restored: 0 });
});

it("keeps bytes that the bucket shows as borrowed when the table is wrong, until their borrower goes", async () => {
  const rig = await start();
  await rig.finish(await submit(rig.client, "v1", FILES));
  await rig.finish(await submitUpdate(rig.client, "v2", "v1", FILES));
  await dropRows(rig.service.table, borrowersOf("v1"));
  await expect(rig.finish(await rig.client.keeping.delete("v1"))).rejects.toMatchObject({ code: "in-use" });
  expect(rig.errors).toContainEqual(expect.objectContaining({ package: "v1", borrower: "v2" }));
  await rig.loseTable();
  await settle(rig);
  await expectWhole(rig, "v2");
  await rig.finish(await rig.client.keeping.delete("v2")).then(rig.work);
  expect(await rig.keys("packages/")).toEqual(["packages/v1/tombstone.json", "packages/v2/tombstone.json"]);
});

it("finds the one borrower that is left behind 210 deleted ones", async () => {
  const rig = await start();
  await rig.finish(await submit(rig.client, "v0", FILES));
  const ids = Array.from({ length: 210 }, (_, n) => `a${n}`);
  // With no file of their own and no common folder, so that each is quick to make.
  for (const id of [...ids, "z"]) {
    const entries = entriesOf(FILES).map((entry) => ({ ...entry, volume: undefined }));
    await rig.finish(await declare(rig.client, await open(rig.client, id, { folder: "/v0" }), entries));
    if (id !== "z") await rig.client.keeping.delete(id);
    // Its purge never runs, so it stays among the borrowers.
    rig.messages.length = 0;
  }
  await expect(rig.client.keeping.delete("v0")).rejects.toMatchObject({ message: expect.stringContaining("by z.") });
});

it.each([false, true])("gives out no id of the bucket in any letter case (journal lost too: %s)", async (noJournal) => {
  const rig = await start();
  await rig.finish(await submit(rig.client, "Run7 \u00c9", FILES));
  await rig.loseTable();
  if (noJournal) for (const key of await rig.keys("journal/")) await rig.stores.objects.delete({ key });
  await rig.stores.objects.put("packages/left/volumes/000001.tar", Buffer.from("of an upload that is forgotten"));
  await openArchive(rig.service);
  for (const id of ["Run7 \u00c9", "rUN7 \u00e9"])
    await expect(open(rig.client, id), id).rejects.toMatchObject({ code: "id-taken" });
  await expect(open(clientWith(rig, rig.token), "left")).rejects.toMatchObject({ code: "unavailable" });
  await rig.finish(await submit(rig.client, "run8", FILES));
  await settle(rig);
  await expectWhole(rig, "Run7 \u00c9");
  expect(await rig.keys("uploads/")).toEqual([]);
});

it("gives out the id of an upload that was lost with the table, without its volumes, but not a package's", async () => {
  const rig = await start();
  const upload = await open(rig.client, "lost");
  for (const number of [1, 2]) await sendVolume(rig.client, upload, tarOf({ secret: "s" }), { number }).then(rig.work);
  await rig.finish(await submit(rig.client, "bare", FILES));
  for (const key of await rig.keys("packages/bare/"))
    if (key !== tarKey("bare")) await rig.stores.objects.delete({ key });
  await rig.loseTable();
  await settle(rig);
  await expect(open(rig.client, "bare")).rejects.toMatchObject({ code: "id-taken" });
  await rig.finish(await submit(rig.client, "lost", FILES));
  expect([await rig.keys("packages/lost/volumes/"), await rig.keys("packages/bare/")]).toEqual([
    [tarKey("lost")],
    [tarKey("bare")],
  ]);
  await expectWhole(rig, "lost");
});

it("does not take another upload's object for a file that was sent without a checksum", async () => {
  const rig = await start();
  const upload = await open(rig.client, "run");
  await sendVolume(rig.client, upload, Buffer.from("mine!!"), { kind: "file" });
  await rig.client.discardVolume(upload, 1);
  const key = "packages/run/volumes/000001.file";
  const send = async (before = async () => {}) => {
    const withoutChecksum = Object.create(rig.client, {
      openVolume: { value: (...args) => rig.client.openVolume(...args) },
      signParts: { value: (...args) => rig.client.signParts(...args) },
      completeVolume: { value: (...[one, number]) => rig.client.completeVolume(one, number, { size: 6 }) },
    });
    await sendVolume(withoutChecksum, upload, Buffer.from("mine!!"), { kind: "file" });
    await before();
    return rig.finish(await rig.client.completeUpload(upload, { file: { name: "f" } }));
  };
  const leave = async () => void (await rig.stores.objects.put(key, Buffer.from("secret")));
  await expect(send(leave)).rejects.toMatchObject({ code: "mismatch" });
  await leave();
  await send();
  expect(readFileSync(pathIn(rig.stores, key), "utf8")).toBe("mine!!");
});

it("does not bring back a token that was revoked, or a package that was deleted, after the backup", async () => {
  const rig = await start();
  const alice = await addUser(rig, "alice");
  await rig.finish(await submit(rig.client, "run", FILES, { access: { visibility: "public" } }));
  const restore = backUpTable(rig);
  await rig.client.access.revokeToken((await alice.client.me()).token);
  await rig.finish(await rig.client.keeping.delete("run"));
  await restore();
  await settle(rig);
  await expect(alice.client.me()).rejects.toMatchObject({ code: "unauthenticated" });
  await expect(rig.client.package("run")).rejects.toMatchObject({ code: "deleted" });
  await expectSound(rig);
});

it("exits with 1 from a rebuild for each package that it cannot serve", async () => {
  const rig = await start();
  await rig.finish(await submit(rig.client, "v1", FILES));
  await rig.finish(await submitUpdate(rig.client, "v2", "v1", FILES));
  await rig.finish(await submit(rig.client, "bare", FILES));
  for (const key of [...(await rig.keys("packages/v1/")), "packages/bare/package.json"])
    await rig.stores.objects.delete({ key });
  for (const table of ["healthy", "lost"]) {
    if (table === "lost") await rig.loseTable();
    const { code, stdout } = await rig.firn(["admin", "rebuild"]);
    expect(code, table).toBe(1);
    expect(stdout.match(/^missing: .*/gm).sort(), table).toEqual([
      "missing: packages/bare/package.json",
      "missing: packages/v1/package.json",
    ]);
    if (table === "lost") expect(stdout).toContain("problem: v2 borrows files from v1");
  }
  expect(await rig.keys("packages/bare/")).toContain(tarKey("bare"));
});

it("seals on the terms of the last run, not on those of the run that it resumes", async () => {
  const rig = await start();
  const terms = { keepUntil: "2207-01-01T00:00:00Z", description: { title: "Old" }, access: { visibility: "public" } };
  await open(rig.client, "run", terms);
  const sealed = await rig.finish(await submit(rig.client, "run", FILES));
  expect([sealed.keepUntil, sealed.description, sealed.visibility]).toEqual([undefined, {}, "private"]);
});
