import { randomUUID } from "node:crypto";
import { cpSync, existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { gunzipSync, gzipSync } from "node:zlib";
import { beforeAll, beforeEach, describe, expect, it } from "vitest";
import { decodeEntries, encodeEntries } from "../../functions/core/format/stored-entry.ts";
import { AUDIT_TRAIL } from "../../functions/core/journal/audit-trail.ts";
import { journalPosition } from "../../functions/core/journal/journal.ts";
import { journalKey } from "../../functions/core/journal/stored-entries.ts";
import { borrowersOf, headKey, idKeyIn, PACKAGES, volumeRowKey } from "../../functions/core/packages/records.ts";
import { tocPages } from "../../functions/core/packages/toc.ts";
import { putDocument } from "../../functions/stores/documents.ts";
import { drop, getRow, put, queryRows } from "../../functions/stores/rows.ts";
import { gather, submit, submitUpdate } from "../support/by-hand.ts";
import { seededBytes } from "../support/bytes.ts";
import { flipBit, pathIn, tarKey } from "../support/damage.ts";
import { type Rig, startRig } from "../support/rig.ts";
import { makeTree } from "../support/tree.ts";

const DAY = 86_400;
const FILES = { "run/README.md": "# Ice", "run/big": seededBytes(200_000), "run/empty": "" };
const MANY = Object.fromEntries(Array.from({ length: 2500 }, (_, index) => [`run/${index}`, `${index}`]));
const LISTINGS = ["files.jsonl.gz", "index.txt", "table-of-contents.txt", "manifest-sha256.txt"];
const SETTINGS = { coldAfter: "100y", auditBytes: 0 };

let rig: Rig;
const archive = async (id: string, files = FILES, more = {}) => rig.finish(await submit(rig.client, id, files, more));
const inBucket = (key: string) => pathIn(rig.stores, key);
const inCopy = (key: string) => pathIn(rig.mirrorStores, key);
const edit = (path: string, from: string | RegExp, to: string) =>
  writeFileSync(path, readFileSync(path, "utf8").replace(from, to));
const entryOf = async (action: string) =>
  journalKey(
    (await queryRows(rig.service.table, AUDIT_TRAIL)).find(({ value }) => value.action === action).value.number,
  );
const report = async (request = {}) => (await rig.runUntilEnded((await rig.client.fixity.check(request)).id)).result;

/** Each finding as a line. */
async function check(request = {}) {
  const { findings, findingCount } = await report(request);
  expect(findings).toHaveLength(findingCount);
  return findings.map(
    ({ problem, place, subject, repaired }) => `${problem} ${place}: ${subject}${repaired ? ", repaired" : ""}`,
  );
}

/** A package, an update that borrows from it, tags, a new description and a tombstone. */
async function fill(settings = {}) {
  rig = await startRig({ ...SETTINGS, ...settings });
  await archive("p");
  await rig.finish(await submitUpdate(rig.client, "update", "p", FILES));
  await archive("gone");
  await rig.finish(await rig.client.keeping.delete("gone"));
  await rig.client.access.createToken({ name: "spare" });
  expect((await rig.firn(["tag", "/p/run/big", "ice.Kind=firn"])).code).toBe(0);
  expect((await rig.firn(["describe", "p", "--title", "First title"])).code).toBe(0);
  await rig.sweep();
}

describe("with a second copy", () => {
  beforeAll(async () => {
    await fill({ mirror: true });
    await archive("many", MANY);
    await rig.sweep();
  });
  beforeEach(async () => {
    Object.assign(rig, { stepMs: Infinity, intercept: undefined }).errors.splice(0);
    await rig.sweep();
  });

  it("finds nothing in a sound archive, in the shortest steps too, and does not put the audit off", async () => {
    const before = await gather(rig.client.volumes("p"));
    expect(await rig.firn(["admin", "check"])).toMatchObject({ code: 0, stdout: /Nothing is wrong/ });
    expect(await gather(rig.client.volumes("p"))).toEqual(before);
    rig.stepMs = 0;
    const read = { read: { volumes: 3 }, presence: { volumes: 0 } };
    expect(await report({ readData: true })).toMatchObject({ packages: 3, tagPages: 1, volumes: read, copies: read });
    expect(rig.errors).toEqual([]);
  });

  it.each([...LISTINGS, "package.json"])("makes %s again, in the bucket and in the copy", async (name) => {
    const key = `packages/many/${name}`;
    const sound = [inBucket(key), inCopy(key)].map((path) => readFileSync(path));
    // Between short steps, the job that copies the package would put a lost package.json back first.
    if (name !== "package.json") rig.stepMs = 0;
    for (const [lost, rotten] of [
      [inBucket, inCopy],
      [inCopy, inBucket],
    ]) {
      rmSync(lost(key));
      if (name === "package.json") writeFileSync(rotten(key), "{");
      else flipBit(rotten(key));
      const [first, second] = lost === inBucket ? ["missing", "damaged"] : ["damaged", "missing"];
      expect(await check()).toEqual([`${first} bucket: ${key}, repaired`, `${second} second copy: ${key}, repaired`]);
      expect(
        [inBucket(key), inCopy(key)].map((path) => readFileSync(path).equals(sound[+(path === inCopy(key))])),
      ).toEqual([true, true]);
      await rig.sweep();
    }
    expect(await check()).toEqual([]);
  });

  it("exits with 1 and raises the alarm when it repairs, and with 0 the next time; verify only reports", async () => {
    writeFileSync(inBucket("packages/p/files.jsonl.gz"), "");
    for (const target of ["p", "/p/run"])
      expect(await rig.firn(["verify", target])).toMatchObject({
        code: 1,
        stdout: expect.stringContaining("files.jsonl.gz of p is damaged"),
      });
    const outcome = await rig.firn(["admin", "check"]);
    expect(outcome).toMatchObject({ code: 1, stdout: expect.stringContaining("Repaired: It was written again") });
    expect(rig.errors).toContainEqual(expect.objectContaining({ message: "check found a fault", package: "p" }));
    expect(await rig.firn(["admin", "check", "--json"])).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('"findingCount":0'),
    });
    rig.stepMs = 0;
    expect((await rig.firn(["verify", "p"])).code).toBe(0);
  });

  it("finds a wrong location in a files.jsonl.gz that has the right digest", async () => {
    const path = inBucket("packages/update/files.jsonl.gz");
    writeFileSync(
      path,
      gzipSync(
        gunzipSync(readFileSync(path))
          .toString()
          .replace(/"offset":\d+/, '"offset":7'),
      ),
    );
    expect(await check()).toEqual(["differs bucket: packages/update/files.jsonl.gz, repaired"]);
  });

  it("lets a heading lag behind the journal, but not be wrong", async () => {
    await rig.firn(["describe", "p", "--title", "Second title"]);
    expect(await check()).toEqual([]);
    await rig.sweep();
    edit(inBucket("packages/p/table-of-contents.txt"), "Second", "Secund");
    expect(await check()).toEqual(["damaged bucket: packages/p/table-of-contents.txt, repaired"]);
  });

  it("writes no listing from a table whose entries are wrong", async () => {
    const { table } = rig.service;
    const [page] = await queryRows(table, tocPages((await getRow(table, headKey("p"))).value.toc));
    const change = async (fields) => {
      const entries = decodeEntries(page.blob).map((entry) =>
        entry.path === "run/big" ? { ...entry, ...fields } : entry,
      );
      await table.batch([put(page, null, await encodeEntries(entries))]);
    };
    const sound = LISTINGS.map((name) => readFileSync(inBucket(`packages/p/${name}`)));
    await change({ mode: 0 });
    expect(await check()).toEqual(["damaged table: the entry list of p"]);
    await change({ offset: 100_000 });
    expect(await check()).toEqual(["missing table: the entry list of p"]);
    await change({ offset: 1 });
    expect(await check()).toEqual([
      "differs bucket: packages/p/files.jsonl.gz",
      "damaged bucket: packages/p/index.txt",
    ]);
    expect(LISTINGS.map((name) => readFileSync(inBucket(`packages/p/${name}`)))).toEqual(sound);
    await change({});
  });

  it("compares the table's heads, holds and lists with the bucket", async () => {
    const { table } = rig.service;
    const head = await getRow(table, headKey("p"));
    await table.batch([put(head, { ...head.value, owner: "mallory" }), drop(idKeyIn(borrowersOf("p"), "update"))]);
    const { findings } = await report();
    expect(findings[0]).toMatchObject({
      subject: "packages/p/package.json",
      reason: expect.stringContaining("owner"),
      repaired: false,
    });
    expect(findings.at(-1)).toMatchObject({ subject: "the hold of update on p", repaired: true });
    await table.batch([put(head, head.value)]);
    await rig.sweep();
    const volume = await getRow(table, volumeRowKey("p", 1));
    await table.batch([drop(volume), drop(idKeyIn(PACKAGES, "many"))]);
    expect(await check()).toEqual(
      expect.arrayContaining(["missing table: the entry list of update", "missing table: package many"]),
    );
    await table.batch([put(volume, volume.value), put(idKeyIn(PACKAGES, "many"), "many")]);
    expect(await check()).toEqual([]);
  });

  it("takes a package.json from the copy when the bucket's has rotted into other words", async () => {
    edit(inBucket("packages/p/package.json"), '"owner": "admin"', '"owner": "admio"');
    expect(await check()).toEqual(["differs bucket: packages/p/package.json, repaired"]);
    expect(await check()).toEqual([]);
  });

  it("puts journal entries and tag pages back from the other side", async () => {
    const [issued, tagged, described] = await Promise.all(["issued", "tagged", "described"].map(entryOf));
    const [page] = await rig.keys("tags/");
    rmSync(inBucket(issued));
    writeFileSync(inCopy(tagged), "{");
    rmSync(inBucket(page));
    edit(inBucket(described), "First title", "First tible");
    expect(await check()).toEqual([
      `missing bucket: ${issued}, repaired`,
      `missing bucket: ${page}, repaired`,
      `damaged second copy: ${tagged}, repaired`,
      `differs bucket: ${described}, repaired`,
    ]);
    rmSync(inCopy(page));
    expect(await check()).toEqual([`missing second copy: ${page}, repaired`]);
    expect(await check()).toEqual([]);
  });

  it("writes over nothing that is of a newer Firn, or of another history", async () => {
    const [entry, document] = [await entryOf("issued"), "packages/p/package.json"];
    const sound = [inCopy(entry), inBucket(document)].map((path) => [path, readFileSync(path)]);
    edit(inCopy(entry), /"nonce":"\w+"/, '"nonce":"other"');
    edit(inBucket(document), '"formatVersion": 1', '"formatVersion": 9');
    expect(await check()).toEqual([`differs second copy: ${entry}`, `differs bucket: ${document}`]);
    for (const [path, bytes] of sound) writeFileSync(path, bytes);
  });

  it("records a lost volume, and makes a rotten copy again", async () => {
    rmSync(inBucket(tarKey("p")));
    flipBit(inCopy(tarKey("many")));
    expect(await check()).toEqual([`missing bucket: ${tarKey("p")}`]);
    expect((await rig.client.package("update")).damaged).toBe(true);
    expect((await rig.firn(["repair", "p"])).code).toBe(0);
    expect(await check({ readData: true })).toEqual([`damaged second copy: ${tarKey("many")}, repaired`]);
    expect(await report({ readData: true })).toMatchObject({ findingCount: 0, copies: { read: { volumes: 3 } } });
  });

  it("goes on past an object that the store keeps failing on, and is not misled by one failure", async () => {
    let hasFailed = false;
    rig.intercept = ({ method, args, real }) => {
      if (method === "head" && args[0].key === "packages/many/index.txt") throw new Error("Access denied");
      if (method !== "head" || args[0].key !== tarKey("p") || hasFailed) return real();
      hasFailed = true;
      throw new Error("Once");
    };
    expect(await check()).toEqual([
      "unchecked bucket: packages/many/index.txt",
      "unchecked second copy: packages/many/index.txt",
    ]);
  });

  it("finds nothing while packages are archived, described, frozen and deleted between any two of its steps", async () => {
    const { id } = await rig.client.fixity.check({ readData: true });
    rig.stepMs = 0;
    const busy = async (name: string) => {
      await archive(name);
      await rig.firn(["describe", name, "--title", name]);
      await rig.sweep();
      await rig.finish(await rig.client.keeping.freeze({ package: name }));
      await rig.finish(await rig.client.keeping.delete(name));
    };
    let isBusy = true;
    const work = Promise.all(["a", "n", "z"].map(busy)).finally(() => (isBusy = false));
    expect((await rig.finish(id)).findings).toEqual([]);
    while (isBusy) expect((await rig.finish(await rig.client.fixity.check())).findings).toEqual([]);
    await work;
  });

  it("does not bring back a package that is deleted while it is read", async () => {
    await archive("doomed");
    await rig.sweep();
    rig.intercept = ({ method, args, real }) => {
      if (method !== "head" || args[0].key !== "packages/doomed/index.txt") return real();
      rig.intercept = undefined;
      return rig.client.keeping
        .delete("doomed")
        .then(rig.finish)
        .then(() => real());
    };
    expect(await check()).toEqual([]);
    expect(await rig.keys("packages/doomed/")).toEqual(["packages/doomed/tombstone.json"]);
  });

  it("finds a package that the table lacks, and one that only the copy has", async () => {
    for (const [place, id] of [
      [inBucket, "stray"],
      [inCopy, "copied"],
    ])
      cpSync(inBucket("packages/p"), place(`packages/${id}`), { recursive: true });
    expect(await check()).toEqual(["missing table: package stray", "missing bucket: packages/copied/package.json"]);
    for (const path of [inBucket("packages/stray"), inCopy("packages/copied")]) rmSync(path, { recursive: true });
  });

  it("makes the copies of a cold volume again: at once from the disk, and otherwise after a recall", async () => {
    await archive("frozen");
    await rig.finish(await rig.client.keeping.freeze({ package: "frozen" }));
    flipBit(inCopy(tarKey("frozen")));
    writeFileSync(inCopy("packages/frozen/package.json"), "");
    expect(await check({ readData: true })).toEqual([
      `damaged second copy: ${tarKey("frozen")}, repaired`,
      "damaged second copy: packages/frozen/package.json, repaired",
    ]);
    expect(readFileSync(inCopy(tarKey("frozen"))).equals(readFileSync(inBucket(tarKey("frozen"))))).toBe(true);
    expect(await rig.mirrorStores.objects.head({ key: tarKey("frozen") })).toMatchObject({ coldClass: "DEEP_ARCHIVE" });

    const { readEvenIfCold } = rig.stores.objects;
    rig.stores.objects.readEvenIfCold = undefined;
    rmSync(inCopy(tarKey("frozen")));
    expect(await check()).toEqual([`missing second copy: ${tarKey("frozen")}`]);
    expect((await report()).findings).toMatchObject([{ mend: expect.stringContaining("firn recall frozen") }]);
    rig.stores.objects.readEvenIfCold = readEvenIfCold;
    expect(await check()).toEqual([]);
    expect(existsSync(inCopy(tarKey("frozen")))).toBe(true);
  });

  it("takes an update whose copy waits for its lender as not copied yet", async () => {
    const { mirror } = rig.service;
    rig.service.mirror = undefined;
    await archive("old");
    await rig.finish(await rig.client.keeping.freeze({ package: "old" }));
    rig.service.mirror = mirror;
    await rig.finish(await submitUpdate(rig.client, "new", "old", FILES));
    await rig.sweep().then(() => rig.pass(60));
    expect(existsSync(inCopy("packages/new/package.json"))).toBe(false);
    expect(await check()).toEqual([]);
  });

  it("writes archive.json again, and touches nothing in the second copy of another archive", async () => {
    rmSync(inBucket("archive.json"));
    expect(await check()).toEqual(["missing bucket: archive.json, repaired"]);
    const [identity, listing] = [readFileSync(inCopy("archive.json")), inCopy("packages/p/index.txt")];
    edit(inCopy("archive.json"), /"id":"[^"]+"/, `"id":"${randomUUID()}"`);
    rmSync(listing);
    expect([await check(), existsSync(listing)]).toEqual([["differs table: the archive's identity"], false]);
    writeFileSync(inCopy("archive.json"), identity);
    expect(await check()).toEqual(["missing second copy: packages/p/index.txt, repaired"]);
  });

  it("finds nothing after a rebuild, and can then make a listing again with its metadata", async () => {
    const path = inBucket("packages/p/files.jsonl.gz");
    const sound = gunzipSync(readFileSync(path)).toString();
    await rig.loseTable();
    await rig.finish(await rig.client.keeping.rebuild());
    expect(await check({ readData: true })).toEqual([]);
    rmSync(path);
    expect(await check()).toEqual(["missing bucket: packages/p/files.jsonl.gz, repaired"]);
    expect(gunzipSync(readFileSync(path)).toString()).toBe(sound);
    expect(sound).toContain("# Ice");
  });
});

describe("without a second copy", () => {
  beforeEach(() => fill());

  it("reads cold bytes on the disk, leaves them cold, and refuses their download", async () => {
    await rig.finish(await rig.client.keeping.freeze({ package: "p" }));
    flipBit(inBucket(tarKey("p")));
    expect(await check()).toEqual([]);
    expect(await check({ readData: true })).toEqual([`damaged bucket: ${tarKey("p")}`]);
    flipBit(inBucket(tarKey("p")));
    expect(await check()).toEqual([]);
    expect(await gather(rig.client.volumes("p"))).toMatchObject([{ state: "cold" }]);
    expect((await rig.firn(["get", "p"], { cwd: makeTree({}) })).code).toBe(3);
  });

  it("makes again what the table has whole, and goes on reporting the rest", async () => {
    const [issued, described] = await Promise.all(["issued", "described"].map(entryOf));
    const [page] = await rig.keys("tags/");
    const tags = readFileSync(inBucket(page));
    for (const key of [issued, described, page, "packages/p/package.json"]) rmSync(inBucket(key));
    const lasting = [`missing bucket: ${issued}`, `missing bucket: ${page}`];
    expect(await check()).toEqual([
      ...lasting,
      `missing bucket: ${described}, repaired`,
      "missing bucket: packages/p/package.json, repaired",
    ]);
    expect(await check()).toEqual(lasting);
    writeFileSync(inBucket(page), tags);
    await rig.loseTable();
    await rig.finish(await rig.client.keeping.rebuild());
    await rig.sweep();
    expect(await check()).toEqual([`missing bucket: ${issued}`]);
    expect((await rig.client.package("p")).description.title).toBe("First title");
  });

  it("waits for a table that is behind to catch up", async () => {
    await rig.loseTable();
    expect(await report()).toMatchObject({ packages: 2, findingCount: 0 });
  });

  it("reports an entry that is set aside until it is dismissed, and leaves it in the bucket", async () => {
    expect((await rig.firn(["share", "p", "--public"])).code).toBe(0);
    await rig.sweep();
    const number = (await journalPosition(rig.service.table)).applied + 1;
    const entry = {
      number,
      at: "2026-01-01T00:00:00Z",
      actor: "admin",
      nonce: "n",
      change: { type: "moved", package: "p" },
    };
    await putDocument(rig.service.objects, journalKey(number), entry);
    await rig.sweep();
    expect(await check()).toEqual([`damaged table: journal entry ${number}`]);
    expect((await rig.firn(["admin", "dismiss", `${number}`])).code).toBe(0);
    expect(await check()).toEqual([]);
  });

  it("runs a month after the first package, and every month", async () => {
    const path = inBucket("packages/p/index.txt");
    for (let month = 0; month < 2; month++) {
      rmSync(path);
      await rig.pass(29 * DAY).then(rig.sweep);
      expect([existsSync(path), rig.errors]).toEqual([false, []]);
      await rig.pass(2 * DAY).then(rig.sweep);
      expect(existsSync(path)).toBe(true);
      expect(rig.errors.splice(0)).toMatchObject([{ message: "check found a fault", subject: "packages/p/index.txt" }]);
    }
  });
});
