/** Two faults at once: an old or wrong table, and a bucket or a worker that has troubles of its own. */

import { readFileSync, writeFileSync } from "node:fs";
import { expect, it } from "vitest";
import { openArchive } from "../../functions/core/identity/open.ts";
import { isBehind } from "../../functions/core/journal/behind.ts";
import { journalPosition } from "../../functions/core/journal/journal.ts";
import { journalKey } from "../../functions/core/journal/stored-entries.ts";
import { getHead } from "../../functions/core/packages/heads.ts";
import { removeLateWrites } from "../../functions/core/removal/remove.ts";
import { copyObject } from "../../functions/preservation/mirror/copy-object.ts";
import { put } from "../../functions/stores/rows.ts";
import { FirnError } from "../../shared/errors.ts";
import { declare, entriesOf, gather, open, sendVolume, submit, submitUpdate, tarOf } from "../support/by-hand.ts";
import { seededBytes, sha256 } from "../support/bytes.ts";
import { pathIn, tarKey } from "../support/damage.ts";
import { intercepted, type Rig, startRig } from "../support/rig.ts";
import { backUpTable } from "../support/table-backup.ts";
import { tempFolder } from "../support/temp.ts";

const FILES = { "run/a": seededBytes(20_000) };
const start = (more = {}) => startRig({ coldAfter: "100y", auditBytes: 0, ...more });

async function settle(rig: Rig) {
  for (let round = 0; round < 4; round++) await rig.pass(70).then(rig.sweep);
}

async function expectWhole(rig: Rig, id: string) {
  const to = tempFolder();
  expect(await rig.firn(["get", id, "-C", to])).toMatchObject({ code: 0 });
  expect(readFileSync(`${to}/run/a`).equals(FILES["run/a"])).toBe(true);
}

it("makes a package private when the old table has it as public and a later entry is lost", async () => {
  const rig = await start();
  await rig.finish(await submit(rig.client, "run", FILES, { access: { visibility: "public" } }));
  const restore = backUpTable(rig);
  await rig.client.access.share("run", { visibility: "private" });
  const { applied } = await journalPosition(rig.service.table);
  await rig.finish(await submit(rig.client, "later", FILES, { access: { visibility: "public" } }));
  await rig.stores.objects.delete({ key: journalKey(applied) });
  await restore();
  await settle(rig);
  expect(await rig.client.package("run")).toMatchObject({ visibility: "private" });
  expect(await rig.client.package("later")).toMatchObject({ visibility: "public" });
  await rig.client.access.share("run", { visibility: "public" });
  await rig.finish(await rig.client.keeping.rebuild());
  expect(await rig.client.package("run")).toMatchObject({ visibility: "public" });
});

it("serves a package whose id the old table has, in other letters, for an upload", async () => {
  const rig = await start();
  await sendVolume(rig.client, await open(rig.client, "RUN"), tarOf({ b: "b" })).then(rig.work);
  const restore = backUpTable(rig);
  await rig.finish(await rig.client.abortUpload("RUN"));
  await rig.finish(await submit(rig.client, "run", FILES));
  await restore();
  await settle(rig);
  expect(await gather(rig.client.uploads())).toEqual([]);
  await expectWhole(rig, "run");
});

it("serves the package that was sealed, when the old table is about to publish an earlier try", async () => {
  const rig = await start();
  const upload = await open(rig.client, "run");
  await sendVolume(rig.client, upload, tarOf(FILES)).then(rig.work);
  let restore: () => Promise<void>;
  const first = await declare(rig.client, upload, entriesOf(FILES));
  rig.intercept = ({ method, args, real }) => {
    if (method !== "transact" || !args[0].some(({ put }) => put?.value?.checkpoint?.phase === "publish")) return real();
    restore ??= backUpTable(rig);
    throw new FirnError("conflict", "The seal fails at the last moment.");
  };
  await expect(rig.finish(first)).rejects.toThrow("last moment");
  rig.intercept = undefined;
  rig.skip(10);
  const sealed = await rig.finish(await declare(rig.client, await open(rig.client, "run"), entriesOf(FILES)));

  await restore();
  await settle(rig);
  expect(await gather(rig.client.uploads())).toEqual([]);
  expect(await rig.client.package("run")).toMatchObject({ sealedAt: sealed.sealedAt });
  expect(await rig.client.job(first)).toMatchObject({ state: "failed" });
  await expectWhole(rig, "run");
});

it("does not report a seal as done when a rebuild has dropped its upload", async () => {
  const rig = await start();
  const job = await submit(rig.client, "run", FILES);
  rig.intercept = ({ method, args, real }) => {
    if (method === "put" && args[0].endsWith("/package.json")) throw new Error("The store is down.");
    return real();
  };
  await rig.work();
  // As the first release left it, which did not mark an upload that was being published.
  const row = await getHead(rig.service.table, "run");
  await rig.service.table.transact([put(row, { ...row.value, publishing: undefined })]);
  await rig.finish(await rig.client.keeping.rebuild());
  rig.intercept = undefined;
  await settle(rig);
  await expect(rig.client.package("run")).rejects.toMatchObject({ code: "not-found" });
  expect(await rig.client.job(job)).toMatchObject({ state: "failed" });
});

it("keeps a lender's bytes for a borrower whose package.json only the second copy still has", async () => {
  const rig = await start({ mirror: true });
  await rig.finish(await submit(rig.client, "v1", FILES));
  await rig.finish(await submitUpdate(rig.client, "v2", "v1", FILES));
  await settle(rig);
  await rig.stores.objects.delete({ key: "packages/v2/package.json" });
  await rig.loseTable();
  await settle(rig);
  await expect(rig.finish(await rig.client.keeping.delete("v1"))).rejects.toMatchObject({ code: "in-use" });
  expect(await rig.keys("packages/v1/")).toContain(tarKey("v1"));
  await settle(rig);
  expect(await isBehind(rig.service.table)).toBe(false);
});

it("does not take a stray tombstone as a reason to clear the folder of a package", async () => {
  const rig = await start();
  await rig.finish(await submit(rig.client, "run", FILES));
  await rig.stores.objects.put("packages/run/tombstone.json", Buffer.from("{}"));
  await removeLateWrites(rig.service, rig.service.objects, "run");
  await expectWhole(rig, "run");
});

it("does not let a stalled worker remove a copy that another has checked and sent cold", async () => {
  const { service } = await start();
  const bytes = FILES["run/a"];
  const object = await service.objects.put("packages/run/volumes/000001.file", bytes);
  const target = intercepted(service.objects, ({ method, real }) => {
    if (method === "read") throw new FirnError("cold", "It is cold.");
    return real();
  });
  const pace = { msLeft: () => Infinity, timeIsUp: () => false, now: service.now };
  const save = () => Promise.reject(new Error("The lease is lost."));
  const copy = { ...pace, save, target, key: object.key, content: { size: bytes.length, sha256: sha256(bytes) } };
  await copyObject(copy, { object }).catch((error) => expect(error.message).toBe("The lease is lost."));
  expect(await service.objects.head(object)).toBeDefined();
});

it("catches up although the disk cannot read one package.json", async () => {
  const rig = await start();
  for (const id of ["bad", "good"]) await rig.finish(await submit(rig.client, id, FILES));
  await rig.loseTable();
  rig.intercept = ({ method, args, real }) => {
    if (method === "read" && args[0].key === "packages/bad/package.json")
      throw Object.assign(new Error("EIO: i/o error, read"), { code: "EIO" });
    return real();
  };
  await settle(rig);
  expect(await isBehind(rig.service.table)).toBe(false);
  await expectWhole(rig, "good");
  expect(await rig.firn(["admin", "rebuild"])).toMatchObject({ code: 1, stdout: expect.stringContaining("bad/") });
  await rig.finish(await rig.client.keeping.delete("good"));
});

it("opens the archive while the second copy does not answer", async () => {
  const rig = await start({ mirror: true });
  await rig.finish(await submit(rig.client, "run", FILES));
  const down = intercepted(rig.service.mirror, () => {
    throw new FirnError("unavailable", "The region is down.");
  });
  await openArchive(rig.service, down);
  expect(rig.errors).toContainEqual(expect.objectContaining({ message: expect.stringContaining("second copy") }));
});

it("does not cover the second copy's package.json with one that has rotted", async () => {
  const rig = await start({ mirror: true });
  await rig.finish(await submit(rig.client, "run", FILES));
  await settle(rig);
  const [original, copy] = [rig.stores, rig.mirrorStores].map((stores) => pathIn(stores, "packages/run/package.json"));
  const sound = readFileSync(copy, "utf8");
  writeFileSync(original, readFileSync(original, "utf8").replace(sha256(tarOf(FILES)), "0".repeat(64)));
  await rig.finish(await rig.client.keeping.rebuild());
  await settle(rig);
  expect(readFileSync(copy, "utf8")).toBe(sound);
  const { findings } = await rig.finish(await rig.client.fixity.check({}));
  expect(findings).toMatchObject([{ place: "bucket", subject: "packages/run/package.json", repaired: true }]);
});
