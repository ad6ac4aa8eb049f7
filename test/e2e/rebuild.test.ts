import { beforeAll, expect, it } from "vitest";
import { gather, open, submit, submitUpdate } from "../support/by-hand.ts";
import { seededBytes } from "../support/bytes.ts";
import { type Rig, startRig } from "../support/rig.ts";

const FILES = {
  "run/big": seededBytes(200_000),
  ...Object.fromEntries(Array.from({ length: 1200 }, (_, n) => [`run/${n}`, ""])),
};

let rig: Rig;
let before: unknown;

const catalog = async () => ({
  packages: await gather(rig.client.packages()),
  volumes: await gather(rig.client.volumes("first")),
  files: await gather(rig.client.list({ path: "/" }, { recursive: true })),
});

beforeAll(async () => {
  rig = await startRig();
  await rig.finish(await submit(rig.client, "first", FILES, { description: { title: "First" } }));
  await rig.finish(await submitUpdate(rig.client, "second", "first", FILES));
  await rig.finish(await submit(rig.client, "Gone \u00e9", { a: "a" }));
  await rig.finish(await rig.client.keeping.delete("Gone \u00e9"));
  await rig.finish(await rig.client.keeping.retain("second", "2099-01-01T00:00:00Z"));
  await rig.finish(await rig.client.keeping.freeze({ path: "/" }));
  before = await catalog();
});

it("restores the table from the bucket in short steps, without reading a volume", async () => {
  await rig.loseTable();
  await expect(open(rig.client, "first")).rejects.toMatchObject({ code: "id-taken" });
  const read = [];
  rig.intercept = ({ method, args, real }) => {
    if (method === "read") read.push(args[0].key);
    return real();
  };
  rig.stepMs = 0;
  expect(await rig.finish(await rig.client.keeping.rebuild())).toMatchObject({
    packages: 2,
    restored: 2,
    deleted: 1,
    orphaned: { count: 0 },
  });
  Object.assign(rig, { stepMs: Infinity, intercept: undefined });
  expect(read.filter((key) => key.includes("/volumes/"))).toEqual([]);
  expect(await catalog()).toEqual(before);
  await expect(rig.client.package("gone \u00e9")).rejects.toMatchObject({ code: "deleted" });
  await expect(rig.client.keeping.delete("first")).rejects.toMatchObject({ code: "in-use" });
  await expect(rig.client.keeping.delete("second")).rejects.toMatchObject({ code: "retained" });
});

it("reports orphaned, missing and unreadable objects, and borrows nothing from a lost volume", async () => {
  const { objects } = rig.stores;
  await objects.put("packages/first/volumes/000009.tar", Buffer.from("stray"));
  await objects.put("packages/half/volumes/000001.tar", Buffer.from("stray"));
  await objects.put("packages/broken/package.json", Buffer.from("{"));
  await objects.put("packages/loose", Buffer.from("stray"));
  await objects.delete({ key: "packages/first/volumes/000001.tar" });
  await objects.delete({ key: "packages/second/index.txt" });
  const { code, stdout } = await rig.firn(["admin", "rebuild"]);
  expect(code).toBe(1);
  expect(stdout.split("\n").slice(0, 6)).toEqual([
    "orphaned: packages/first/volumes/000009.tar",
    "orphaned: packages/half/volumes/000001.tar",
    "orphaned: packages/loose",
    "missing: packages/first/volumes/000001.tar",
    "missing: packages/second/index.txt",
    expect.stringContaining("problem: packages/broken/package.json cannot be read"),
  ]);
  expect(await rig.client.package("second")).toMatchObject({ damaged: true });
  const { size, mtime } = await rig.client.stat({ path: "/first/run/big" });
  expect(await rig.client.storedFiles({ folder: "/first", files: [{ path: "run/big", size, mtime }] })).toEqual([null]);
});
