import { readFileSync, rmSync } from "node:fs";
import { beforeAll, beforeEach, expect, it } from "vitest";
import { record } from "../../functions/core/journal/journal.ts";
import { observeVolume } from "../../functions/core/packages/volumes.ts";
import { MiB } from "../../shared/limits.ts";
import { fetchSigned, gather, submit, submitUpdate, tarOf } from "../support/by-hand.ts";
import { seededBytes, sha256 } from "../support/bytes.ts";
import { flipBit, keysIn, killAfterEach, pathIn, tarKey } from "../support/damage.ts";
import { type Rig, startRig } from "../support/rig.ts";

const FILES = { "run/big": seededBytes(200_000) };

let rig: Rig;
beforeAll(async () => {
  rig = await startRig({ mirror: true, objectLock: true, coldAfter: "100y", auditBytes: 0 });
});
beforeEach(() => void Object.assign(rig, { stepMs: Infinity, intercept: undefined }));

const volumeOf = async (id: string) => (await gather(rig.client.volumes(id)))[0];
const archive = async (id: string, files = FILES, more = {}) => rig.finish(await submit(rig.client, id, files, more));
const freeze = async (id: string) => rig.finish(await rig.client.keeping.freeze({ package: id }));
const copyOf = (id: string) => rig.mirrorStores.objects.head({ key: tarKey(id) });

async function withoutMirror(work: () => Promise<unknown>) {
  const { mirror } = rig.service;
  rig.service.mirror = undefined;
  await work().then(rig.work);
  rig.service.mirror = mirror;
}

it("copies in parts and short steps that may be killed, writes package.json last, and locks and cools the copy", async () => {
  const files = { "run/big": seededBytes(9 * MiB) };
  await withoutMirror(() => archive("parts", files, { keepUntil: "2099-01-01T00:00:00Z" }));
  rig.stepMs = 0;
  const killed = killAfterEach(rig, ["createMultipart", "completeMultipart", "put"]);
  await rig.sweep();
  for (let round = 0; round < 20; round++) await rig.pass(60);
  expect([...killed].at(-1)).toBe("put packages/parts/package.json");
  expect(await keysIn(rig.mirrorStores, "packages/parts/")).toEqual(await rig.keys("packages/parts/"));
  expect(sha256(readFileSync(pathIn(rig.mirrorStores, tarKey("parts"))))).toBe(sha256(tarOf(files)));
  const document = JSON.parse(readFileSync(pathIn(rig.mirrorStores, "packages/parts/package.json"), "utf8"));
  expect(document.volumes).toMatchObject([{ version: (await copyOf("parts")).version }]);
  for (const key of [tarKey("parts"), "packages/parts/index.txt"])
    await expect(rig.mirrorStores.objects.delete({ key })).rejects.toMatchObject({ code: "retained" });
  await freeze("parts");
  expect(await copyOf("parts")).toMatchObject({ coldClass: "DEEP_ARCHIVE" });
});

it("makes a copy again that does not match, or that is lost before the original goes cold", async () => {
  let spoilt = 0;
  rig.intercept = ({ method, args, real }) =>
    method === "putPart" && args[0].key === tarKey("again") && spoilt++ === 0
      ? real(args[0], args[1], Buffer.alloc(args[2].length))
      : real();
  await archive("again").then(rig.work);
  expect(spoilt).toBe(2);
  rmSync(pathIn(rig.mirrorStores, tarKey("again")));
  const job = await rig.client.keeping.freeze({ package: "again" });
  expect(await rig.runUntilEnded(job.id)).toMatchObject({ result: { cold: 1 } });
  expect(readFileSync(pathIn(rig.mirrorStores, tarKey("again"))).equals(tarOf(FILES))).toBe(true);
});

it("records a damaged original, and keeps no copy of it", async () => {
  await withoutMirror(() => archive("rotten"));
  flipBit(pathIn(rig.stores, tarKey("rotten")));
  await rig.sweep();
  expect(await volumeOf("rotten")).toMatchObject({ damage: { reason: expect.stringContaining("SHA-256") } });
  expect(await keysIn(rig.mirrorStores, "packages/rotten/volumes/")).toEqual([]);
});

it("leaves nothing but the tombstone of a package that is deleted while it is copied", async () => {
  await withoutMirror(() => archive("gone"));
  rig.intercept = ({ method, real }) => {
    if (method !== "createMultipart") return real();
    rig.intercept = undefined;
    return rig.client.keeping
      .delete("gone")
      .then(rig.finish)
      .then(() => real());
  };
  await rig.sweep();
  expect(await keysIn(rig.mirrorStores, "packages/gone/")).toEqual(["packages/gone/tombstone.json"]);
});

it("copies a volume that went cold before there was a second copy, once it is recalled", async () => {
  await withoutMirror(() => archive("old").then(() => freeze("old")));
  await rig.sweep();
  expect(await keysIn(rig.mirrorStores, "packages/old/")).not.toContain("packages/old/package.json");
  await rig.stores.objects.restore(await rig.stores.objects.head({ key: tarKey("old") }), {
    tier: "standard",
    days: 2,
  });
  await rig.pass(3700);
  await observeVolume(rig.service, { package: "old", volume: 1 });
  await rig.sweep();
  expect(await copyOf("old")).toMatchObject({ coldClass: "DEEP_ARCHIVE" });
  expect(await keysIn(rig.mirrorStores, "packages/old/")).toContain("packages/old/package.json");
});

it("publishes an update only when it also holds the volumes that the update borrows", async () => {
  await withoutMirror(() => archive("lender").then(() => freeze("lender")));
  await rig.finish(await submitUpdate(rig.client, "update", "lender", FILES));
  for (let round = 0; round < 3; round++) await rig.pass(60).then(rig.sweep);
  expect(await keysIn(rig.mirrorStores, "packages/update/")).toContain(tarKey("update"));
  expect(await keysIn(rig.mirrorStores, "packages/update/")).not.toContain("packages/update/package.json");
  const cold = await rig.stores.objects.head({ key: tarKey("lender") });
  await rig.stores.objects.restore(cold, { tier: "standard", days: 2 });
  await rig.pass(3700);
  await observeVolume(rig.service, { package: "lender", volume: 1 });
  for (let round = 0; round < 3; round++) await rig.pass(60).then(rig.sweep);
  expect(await keysIn(rig.mirrorStores, "packages/update/")).toContain("packages/update/package.json");
});

it("copies the rows that were submitted to a catalog", async () => {
  const key = "catalogs/a_b_c/submitted/rows.v1.jsonl";
  await rig.stores.objects.put(key, Buffer.from('{"uri":"s3://elsewhere/a.nc"}\n'));
  const catalog = {
    name: "a_b_c",
    owner: "admin",
    public: false,
    submissions: [{ key, columns: ["uri"] }],
    retired: true,
  };
  await record(rig.service, "admin", async () => ({ type: "catalog", catalog }));
  await rig.sweep();
  expect(await keysIn(rig.mirrorStores, "catalogs/")).toEqual([key]);
});

it("finds its copies again after a rebuild, and gives the catalog and the bytes from the copy alone", async () => {
  await archive("warm");
  await rig.finish(await rig.client.keeping.retain("warm", "2098-01-01T00:00:00Z"));
  await rig.sweep();
  const catalog = async () => [
    (await gather(rig.client.packages())).filter(({ id }) => id !== "rotten"),
    await gather(rig.client.list({ path: "/warm" }, { recursive: true })),
  ];
  const [before, cold] = [await catalog(), await copyOf("parts")];
  await rig.loseTable();
  await rig.finish(await rig.client.keeping.rebuild()).then(rig.work);
  expect([await copyOf("parts"), (await volumeOf("parts")).mirroredAt]).toEqual([cold, expect.any(String)]);

  await rig.loseTable();
  Object.assign(rig.service, { objects: rig.mirrorStores.objects, mirror: undefined });
  expect(await rig.finish(await rig.client.keeping.rebuild())).toMatchObject({
    deleted: 1,
    missing: { first: ["packages/rotten/package.json"] },
    orphaned: { count: 4 },
    problems: { count: 0 },
  });
  expect(await catalog()).toEqual(before);
  const [{ request }] = (await rig.client.downloads("warm", [{ path: "run/big" }])).ranges;
  const url = request.url.replace(rig.url, rig.mirrorStores.baseUrl);
  expect(sha256(await fetchSigned({ ...request, url }))).toBe(sha256(FILES["run/big"]));
});
