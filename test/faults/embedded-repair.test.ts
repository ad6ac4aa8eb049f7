import { readFileSync, rmSync, utimesSync, writeFileSync } from "node:fs";
import { beforeAll, beforeEach, expect, it } from "vitest";
import { declare, entriesOf, gather, open, sendVolume, submit, submitUpdate, tarOf } from "../support/by-hand.ts";
import { seededBytes, sha256 } from "../support/bytes.ts";
import { damage, flipBit, keysIn, killAfterEach, pathIn, tarKey } from "../support/damage.ts";
import { type Rig, startRig } from "../support/rig.ts";
import { makeTree } from "../support/tree.ts";

const FILES = { "run/big": seededBytes(200_000) };
const TAR = tarOf(FILES);

let rig: Rig;
beforeAll(async () => {
  rig = await startRig({ mirror: true, objectLock: true, coldAfter: "100y", auditBytes: 0 });
});
beforeEach(() => void Object.assign(rig, { stepMs: Infinity, intercept: undefined }));

const volumesOf = (id: string) => gather(rig.client.volumes(id));
const stored = (key: string, stores = rig.stores) => sha256(readFileSync(pathIn(stores, key)));
const archive = async (id: string, more = {}) => rig.finish(await submit(rig.client, id, FILES, more)).then(rig.work);

async function expectSound(id: string) {
  for (const { key, sha256, damage } of await volumesOf(id)) expect([stored(key), damage]).toEqual([sha256, undefined]);
  expect(await keysIn(rig.stores, `repairs/${id}/`)).toEqual([]);
}

it("repairs a borrowed volume from the second copy, and says so when nothing is damaged", async () => {
  await archive("lender");
  await rig.finish(await submitUpdate(rig.client, "borrower", "lender", FILES));
  await damage(rig, "lender");
  expect(await rig.client.repairs.damaged({ path: "/lender/run/from-borrower" })).toEqual([]);
  expect(await rig.firn(["repair", "borrower", "--json"])).toMatchObject({
    code: 0,
    stdout: '{"repaired":[{"package":"lender","volume":1}],"failed":[]}\n',
  });
  await expectSound("lender");
  expect(await rig.firn(["repair", "/"])).toMatchObject({ code: 0, stdout: expect.stringContaining("No damage") });
});

it("restores a cold copy first, survives a kill after each write, and locks the new volume", async () => {
  await archive("cold", { keepUntil: "2099-01-01T00:00:00Z" });
  await rig.finish(await rig.client.keeping.freeze({ package: "cold" }));
  await damage(rig, "cold");
  const at = { package: "cold", volume: 1 };
  await expect(rig.client.repairs.fromCopy(at, "expedited")).rejects.toMatchObject({ code: "invalid" });
  await rig.client.repairs.fromCopy(at, "bulk").then(rig.work);
  const { id } = await rig.client.repairs.fromCopy(at);
  expect((await rig.client.repairs.fromCopy(at)).id).toBe(id);
  await rig.work();
  expect(await rig.client.job(id)).toMatchObject({ progress: { phase: "restoring the second copy" } });
  rig.stepMs = 0;
  const killed = killAfterEach(rig, ["createMultipart", "putPart", "completeMultipart", "put", "lock", "delete"]);
  await rig.pass(3600);
  expect(await rig.runUntilEnded(id)).toMatchObject({ state: "done" });
  expect(killed).toContain(`completeMultipart ${tarKey("cold")}`);
  await expectSound("cold");
  await expect(rig.stores.objects.delete({ key: tarKey("cold") })).rejects.toMatchObject({ code: "retained" });
  expect(await rig.finish(await rig.client.keeping.freeze({ package: "cold" }))).toMatchObject({ cold: 1 });
});

it("touches nothing when the copy or the bytes sent are wrong, and renews the copy after a repair", async () => {
  await archive("both");
  await damage(rig, "both");
  flipBit(pathIn(rig.mirrorStores, tarKey("both")));
  const [at, before] = [{ package: "both", volume: 1 }, await rig.stores.objects.head({ key: tarKey("both") })];
  const { repairs, connection } = rig.client;
  const send = async (body: Buffer) => {
    await repairs.openUpload(at);
    const [signed] = await repairs.signParts(at, [{ number: 1, size: body.length, sha256: sha256(body) }]);
    await connection.sendSigned(signed, { method: "PUT", body });
    expect((await repairs.openUpload(at)).parts).toHaveLength(1);
    return rig.finish(await repairs.fromUpload(at, { size: TAR.length, sha256: sha256(TAR) }));
  };
  await expect(rig.finish(await repairs.fromCopy(at))).rejects.toThrow(/damaged too.*--from/);
  await expect(send(Buffer.alloc(TAR.length))).rejects.toMatchObject({ code: "mismatch" });
  expect(await rig.stores.objects.head({ key: tarKey("both") })).toEqual(before);
  expect(await keysIn(rig.stores, "repairs/")).toEqual([]);
  await send(TAR).then(rig.work);
  await expectSound("both");
  expect(stored(tarKey("both"), rig.mirrorStores)).toBe(sha256(TAR));
  await expect(repairs.openUpload(at)).rejects.toMatchObject({ code: "conflict" });
});

it("packs every tar of an update again from the source, and leaves one alone whose file has changed", async () => {
  rig.service.mirror = undefined;
  const cwd = makeTree({ "run/a/kept": "kept", "run/a/empty": "", "run/a/twin": { hardLink: "run/a/kept" } });
  expect(await rig.firn(["archive", "run", "--id", "v1"], { cwd })).toMatchObject({ code: 0 });
  makeTree(
    {
      "run/a/empty too": "",
      "run/b/big": seededBytes(1_100_000),
      "run/b/caf\\xe9": { symlink: "big" },
      "run/b/d/": {},
      "run/c/big": seededBytes(1_100_001),
      "run/c/small": "small",
      "run/c/twin": { hardLink: "run/c/small" },
    },
    cwd,
  );
  expect(await rig.firn(["archive", "run", "--id", "v2", "-L", "1M"], { cwd })).toMatchObject({ code: 0 });
  const volumes = await volumesOf("v2");
  expect(volumes).toHaveLength(5);
  for (const volume of volumes) await damage(rig, "v2", volume);
  rmSync(`${cwd}/run/a`, { recursive: true });
  utimesSync(`${cwd}/run/b/big`, 1, 1);
  writeFileSync(`${cwd}/run/c/small`, "SMALL");
  const { code, stdout } = await rig.firn(["repair", "v2", "--from", "run"], { cwd });
  expect([code, stdout.match(/^ .*/gm)]).toEqual([1, ["  run/c/small has other content."]]);
  expect(await rig.client.repairs.damaged({ package: "v2" })).toEqual([{ package: "v2", volume: 5 }]);
  await expect(rig.client.repairs.fromCopy({ package: "v2", volume: 5 })).rejects.toThrow(/--from/);
  writeFileSync(`${cwd}/run/c/small`, "small");
  expect(await rig.firn(["repair", "v2", "--from", "."], { cwd })).toMatchObject({ code: 0 });
  await expectSound("v2");
});

it("sends a file that is a volume of its own again, when that is missing", async () => {
  const [upload, files] = [await open(rig.client, "alone"), { big: FILES["run/big"] }];
  await sendVolume(rig.client, upload, files.big, { kind: "file" });
  await rig.finish(await declare(rig.client, upload, entriesOf(files)));
  const [volume] = await volumesOf("alone");
  await damage(rig, "alone", volume);
  rmSync(pathIn(rig.stores, volume.key));
  expect(await rig.firn(["repair", "/alone/big", "--from", "big"], { cwd: makeTree(files) })).toMatchObject({
    code: 0,
  });
  await expectSound("alone");
});
