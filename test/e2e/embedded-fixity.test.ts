import { readFileSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { beforeAll, beforeEach, expect, it, onTestFinished } from "vitest";
import { getRow, put } from "../../functions/stores/rows.ts";
import { MiB } from "../../shared/limits.ts";
import { declare, entriesOf, gather, open, sendVolume, submit, submitUpdate, tarOf } from "../support/by-hand.ts";
import { seededBytes } from "../support/bytes.ts";
import { type Rig, startRig } from "../support/rig.ts";
import { makeTree } from "../support/tree.ts";

const DAY = 86_400;
const FILES = { "run/a": "first file", "run/b": seededBytes(200_000), "run/c": "last file" };

let rig: Rig;
beforeAll(async () => {
  rig = await startRig({ auditBytes: 0, coldAfter: "1000d" });
});
beforeEach(() => void Object.assign(rig, { stepMs: Infinity, intercept: undefined }).errors.splice(0));

const tarAt = (id: string, on = rig, number = 1) =>
  `${on.stores.dataDir}/objects/packages/${id}/volumes/00000${number}.tar`;
const archive = async (id: string, files = FILES, on = rig) => on.finish(await submit(on.client, id, files));
const verify = async (id: string, more = {}) => rig.finish(await rig.client.fixity.verify({ package: id, ...more }));
const volumeOf = async (id: string, on = rig) => (await gather(on.client.volumes(id)))[0];
const freeze = async (id: string, on = rig) => on.finish(await on.client.keeping.freeze({ package: id }));

/** Flips a bit where some text is, and returns what undoes it. */
function spoil(path: string, text: string) {
  const [sound, bytes] = [readFileSync(path), readFileSync(path)];
  bytes[bytes.indexOf(text)] ^= 1;
  writeFileSync(path, bytes);
  return () => writeFileSync(path, sound);
}

it("names exactly the damaged files, even behind a broken header, and clears a volume that is sound again", async () => {
  await archive("rot");
  const undo = spoil(tarAt("rot"), "run/a");
  expect(await verify("rot")).toMatchObject({ damagedVolumeCount: 1, damagedFileCount: 0 });
  spoil(tarAt("rot"), "last file");
  const outcome = await rig.firn(["verify", "rot"]);
  expect(outcome.code).toBe(1);
  expect(outcome.stdout.match(/^\/.*/gm)).toEqual(["/rot/run/c: its bytes are damaged"]);
  expect(rig.errors).toContainEqual(expect.objectContaining({ message: "volume damaged", package: "rot" }));
  const against = await rig.firn(["verify", "rot", "--against", "run"], { cwd: makeTree(FILES) });
  expect(against).toMatchObject({ code: 1, stdout: expect.stringContaining("run/a: is in a damaged volume") });
  undo();
  expect(await verify("rot")).toMatchObject({ read: { volumes: 1 }, damagedVolumeCount: 0 });
  expect((await rig.client.package("rot")).damaged).toBeUndefined();
});

it("finds the same in the shortest steps, also in a volume that is borrowed", async () => {
  const files = { ...FILES, "run/b": Buffer.concat([seededBytes(2 * MiB), Buffer.from("the end")]) };
  await archive("steps", files);
  await rig.finish(await submitUpdate(rig.client, "later", "steps", files));
  rig.stepMs = 0;
  expect(await verify("later")).toMatchObject({ files: 4, read: { volumes: 2 }, damagedVolumeCount: 0 });
  spoil(tarAt("steps"), "the end");
  expect(await verify("later")).toMatchObject({
    damagedVolumes: [{ package: "steps", volume: 1 }],
    damagedFiles: [{ path: "/steps/run/b", problem: "differs" }],
  });
});

it("names the files past the cut of a short volume, and counts all of a missing one", async () => {
  await archive("cut");
  truncateSync(tarAt("cut"), 100_000);
  expect((await verify("cut")).damagedFiles.map(({ path }) => path)).toEqual(["/cut/run/b", "/cut/run/c"]);
  await archive("lost", Object.fromEntries(Array.from({ length: 1005 }, (_, index) => [`run/${index}`, "x"])));
  rmSync(tarAt("lost"));
  const found = await verify("lost");
  expect([found.damagedFileCount, found.damagedFiles.length, found.damagedFiles[0].problem]).toEqual([
    1005,
    1000,
    "missing",
  ]);
});

it("checks a package's tars that hold no file", async () => {
  const upload = await open(rig.client, "bare");
  await sendVolume(rig.client, upload, tarOf(FILES));
  await sendVolume(rig.client, upload, tarOf({}), { number: 2 });
  await rig.finish(await declare(rig.client, upload, entriesOf(FILES)));
  rmSync(tarAt("bare", rig, 2));
  expect(await verify("bare")).toMatchObject({ damagedVolumes: [{ volume: 2 }], damagedFileCount: 0 });
  expect(await verify("bare", { patterns: ["a"] })).toMatchObject({ files: 1, damagedVolumeCount: 0 });
});

/** As on S3, cold bytes cannot be read until the test ends. */
function withoutColdReads() {
  const { readEvenIfCold } = rig.stores.objects;
  rig.stores.objects.readEvenIfCold = undefined;
  onTestFinished(() => void Object.assign(rig.stores.objects, { readEvenIfCold }));
}

it("reads a cold volume that lies on the disk, and leaves it cold", async () => {
  await archive("on-disk");
  await freeze("on-disk");
  expect(await verify("on-disk")).toMatchObject({ read: { volumes: 1 }, presence: { volumes: 0 } });
  spoil(tarAt("on-disk"), "first file");
  expect((await verify("on-disk")).damagedFiles).toEqual([{ path: "/on-disk/run/a", problem: "differs" }]);
  expect((await volumeOf("on-disk")).state).toBe("cold");
});

it("says that it has not read a cold volume, and reads it with --recall", async () => {
  withoutColdReads();
  await archive("cold");
  await freeze("cold");
  spoil(tarAt("cold"), "first file");
  expect(await rig.firn(["verify", "cold"])).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^Cold, and not read: 1 volume/),
  });
  expect((await volumeOf("cold")).check.how).toBe("presence");
  const job = await rig.client.fixity.verify({ package: "cold", recall: true });
  await rig.work().then(rig.sweep);
  await rig.pass(3700).then(rig.sweep);
  await rig.pass(3700).then(rig.sweep);
  expect((await rig.runUntilEnded(job.id)).result).toMatchObject({
    damagedFiles: [{ path: "/cold/run/a", problem: "differs" }],
  });
});

it("finds a cold volume whose stored checksum has changed, and does not clear it unread", async () => {
  withoutColdReads();
  await archive("other");
  await freeze("other");
  rig.intercept = ({ method, real }) =>
    method === "head" ? real().then((object) => ({ ...object, checksum: "x-1" })) : real();
  expect(await verify("other", { patterns: ["a"] })).toMatchObject({ damagedFiles: [{ problem: "unread" }] });
  rig.intercept = undefined;
  expect(await verify("other")).toMatchObject({ damagedVolumeCount: 1, presence: { volumes: 0 } });
});

it("audits the longest-unchecked volumes within a day's budget, however large, and after a rebuild", async () => {
  const own = await startRig({ auditBytes: 300_000, coldAfter: "1000d" });
  const ids = ["z-oldest", "huge", "a-newest"];
  for (const id of ids) {
    await archive(id, id === "huge" ? { "run/b": seededBytes(500_000) } : FILES, own);
    await own.pass(60);
  }
  const after = async (days: number) => {
    await own.pass(days * DAY).then(own.sweep);
    return Promise.all(ids.map((id) => volumeOf(id, own).then(({ check, verifiedAt }) => check.at > verifiedAt)));
  };
  expect(await after(29)).toEqual([false, false, false]);
  expect(await after(2)).toEqual([true, false, false]);
  expect(await after(0.5)).toEqual([true, false, false]);
  expect(await after(0.6)).toEqual([true, true, false]);
  expect(await after(1.1)).toEqual([true, true, false]);
  expect(await after(1)).toEqual([true, true, true]);

  await own.loseTable();
  await own.finish(await own.client.keeping.rebuild());
  spoil(tarAt("z-oldest", own), "first file");
  own.stepMs = 0;
  await after(1);
  expect(own.errors).toEqual([expect.objectContaining({ message: "volume damaged", package: "z-oldest" })]);
  expect((await own.client.package("z-oldest")).damaged).toBe(true);
});

it("counts cold bytes that it reads against the audit's budget, and takes over the marker of an earlier version", async () => {
  const own = await startRig({ auditBytes: 3 * MiB, coldAfter: "1d" });
  for (const id of ["one", "two"]) await archive(id, { "run/b": seededBytes(2 * MiB) }, own);
  await own.pass(31 * DAY).then(own.sweep);
  const audited = async () => {
    const volumes = await Promise.all(["one", "two"].map((id) => volumeOf(id, own)));
    return volumes.map(({ state, check, verifiedAt }) => `${state} ${check.at > verifiedAt ? check.how : "unchecked"}`);
  };
  expect(await audited()).toEqual(["cold read", "cold unchecked"]);

  const { table } = own.service;
  const former = { pk: "audit", sk: "job" };
  const marker = await getRow(table, { pk: "fixity", sk: "audit-job" });
  await table.batch([{ delete: { pk: marker.pk, sk: marker.sk } }, put(former, marker.value)]);
  const { items } = await own.client.connection.call("GET", "/audit");
  expect(items.map((event) => event.action)).toEqual(["granted", "archived", "granted", "archived"]);
  await own.sweep();
  expect([await getRow(table, former), await audited()]).toEqual([undefined, ["cold read", "cold unchecked"]]);
});

it("computes no checksum from cold or damaged bytes", async () => {
  await archive("sums");
  spoil(tarAt("sums"), "first file");
  const outcome = await rig.firn(["checksum", "sums", "-t", "md5"]);
  expect([outcome.code, outcome.stdout.match(/run\/./g)]).toEqual([1, ["run/b", "run/c"]]);
  await freeze("sums");
  expect(await rig.firn(["checksum", "sums", "-t", "md5"])).toMatchObject({
    code: 3,
    stdout: "",
    stderr: expect.stringContaining("firn recall sums"),
  });
});
