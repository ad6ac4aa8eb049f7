import { createHash, randomUUID } from "node:crypto";
import { afterAll, describe, expect, inject, it } from "vitest";
import { QUEUE_LIMITS } from "../../functions/stores/queue.ts";
import { TABLE_LIMITS } from "../../functions/stores/table.ts";
import { COLD_MIN_BYTES, MIN_PART_BYTES } from "../../shared/limits.ts";
import { sha256 } from "../support/bytes.ts";
import { openStores } from "./backend.ts";
import { all, bytesOf, code, partOf, sendSigned } from "./requests.ts";

const stores = await openStores(undefined, { recallDelay: 0 });
const { objects, table, queue } = stores;
afterAll(() => stores.close());

const FULL = Buffer.alloc(MIN_PART_BYTES, "full part ");
const TAIL = Buffer.from("the tail");
const DIGITS = Buffer.from("0123456789");
const newKey = () => `contract/${randomUUID()}/~20 a..b`;
const text = async (ref, range?) => String(await bytesOf(objects.read(ref, range)));

async function uploadOf(...parts: Uint8Array[]) {
  const upload = await objects.createMultipart(newKey(), MIN_PART_BYTES);
  await Promise.all(parts.map((body, index) => objects.putPart(upload, index + 1, body)));
  return upload;
}

describe("an object that is streamed", () => {
  async function* repeated(chunk: Uint8Array, times: number, failure?: Error) {
    for (let count = 0; count < times; count++) yield chunk;
    if (failure) throw failure;
  }

  it.each([
    ["no bytes", DIGITS, 0],
    ["a few bytes", DIGITS, 3],
    ["several parts", FULL, 4],
  ])("is stored whole with %s", async (_, chunk, times) => {
    const key = newKey();
    const info = await objects.putStream(key, repeated(chunk, times));
    expect(info).toMatchObject({ key, size: chunk.length * times });
    expect(await objects.head({ key })).toMatchObject(info);
    expect(sha256(await bytesOf(objects.read(info)))).toBe(sha256(Buffer.concat(Array(times).fill(chunk))));
  });

  it.each([1, 4])("leaves the old object and no upload if its source fails after %i chunks", async (times) => {
    const { key } = await objects.put(newKey(), TAIL);
    const failure = new Error("the source broke");
    await expect(objects.putStream(key, repeated(FULL, times, failure))).rejects.toBe(failure);
    expect(await text({ key })).toBe("the tail");
    expect(await all(objects.listMultiparts(key))).toEqual([]);
  });

  it("is refused under a key that is not valid", async () => {
    await expect(objects.putStream("a/../b", repeated(DIGITS, 1))).rejects.toMatchObject(code("invalid"));
  });
});

describe("the cold tier", () => {
  const WEEK = { tier: "standard", days: 7 } as const;
  const volume = (size: number) => objects.put(`packages/${randomUUID()}`, Buffer.alloc(size, "v"));

  it("moves a marked object of 128 KiB, in the same version, and neither a smaller nor an unmarked one", async () => {
    const [marked, small, unmarked] = await Promise.all([0, -1, 0].map((more) => volume(COLD_MIN_BYTES + more)));
    for (const info of [marked, marked, small]) await objects.markCold(info);
    await stores.lifecyclePass?.();
    expect(await objects.head({ key: marked.key })).toMatchObject({ ...marked, coldClass: "DEEP_ARCHIVE" });
    await expect(text(marked)).rejects.toMatchObject(code("cold"));
    const signed = await objects.signRead(marked, { seconds: 60 });
    expect(await sendSigned(stores, signed)).toMatchObject({ status: 403, storeCode: "InvalidObjectState" });
    for (const info of [small, unmarked]) {
      expect(await text(info)).toHaveLength(info.size);
      expect(await objects.restore(info, WEEK)).toBe("not-cold");
    }
  });

  it("restores an object, which keeps its cold class", async () => {
    const info = await volume(COLD_MIN_BYTES);
    await objects.markCold(info);
    await stores.lifecyclePass?.();
    expect(await objects.restore(info, WEEK)).toBe("started");
    const { coldClass, restoredUntil } = await objects.head(info);
    expect(coldClass).toBe("DEEP_ARCHIVE");
    expect(Date.parse(restoredUntil)).toBeGreaterThan(Date.now() + 6 * 86_400_000);
    expect(await text(info)).toHaveLength(info.size);
    expect(await objects.restore(info, WEEK)).toBe("restored");
  });

  it("refuses to delete a locked version, also after a shorter lock", async () => {
    const info = await volume(1);
    for (const hours of [2, 3, 1]) await objects.lock(info, new Date(Date.now() + hours * 3_600_000).toISOString());
    for (const ref of [info, { key: info.key }])
      await expect(objects.delete(ref)).rejects.toMatchObject(code("retained"));
    expect(await text(info)).toBe("v");
  });

  it("says that a deleted version cannot be restored or locked", async () => {
    const info = await volume(1);
    await objects.delete(info);
    await expect(objects.restore(info, WEEK)).rejects.toMatchObject(code("not-found"));
    await expect(objects.lock(info, "2099-01-01T00:00:00Z")).rejects.toMatchObject(code("not-found"));
  });
});

describe("objects", () => {
  it.each([DIGITS, Buffer.alloc(0)])("gives back what was put, by key and by version (%#)", async (body) => {
    const info = await objects.put(newKey(), body);
    expect(await objects.head({ key: info.key })).toMatchObject({ version: info.version, size: body.length });
    expect(await text({ key: info.key })).toBe(String(body));
    expect(await text(info)).toBe(String(body));
  });

  it("reads a range, and refuses one that starts past the end", async () => {
    const info = await objects.put(newKey(), DIGITS);
    expect(await text(info, { offset: 3, length: 4 })).toBe("3456");
    await expect(text(info, { offset: 10, length: 1 })).rejects.toMatchObject(code("invalid"));
  });

  it("says that a missing object is missing", async () => {
    expect(await objects.head({ key: newKey() })).toBeUndefined();
    await expect(text({ key: newKey() })).rejects.toMatchObject(code("not-found"));
  });

  it("lets exactly one of several racing writers take a free key", async () => {
    const key = newKey();
    const results = await Promise.allSettled(
      ["0", "1", "2"].map((body) => objects.put(key, Buffer.from(body), { ifAbsent: true })),
    );
    const losers = results.flatMap((result) => (result.status === "rejected" ? result.reason.code : []));
    expect(losers).toEqual(["conflict", "conflict"]);
    expect(await text({ key })).toBe(String(results.findIndex((result) => result.status === "fulfilled")));
  });

  it("deletes the named version and no other, or all if none is named", async () => {
    const key = newKey();
    const first = await objects.put(key, DIGITS);
    await objects.put(key, TAIL);
    await objects.delete(first);
    // LocalStack takes a version that is gone for a malformed id, as long as the key has another.
    if (!inject("aws")) await objects.delete(first);
    expect(await objects.head(first)).toBeUndefined();
    expect(await text({ key })).toBe("the tail");
    await objects.delete({ key });
    await objects.delete({ key });
    await objects.delete(first);
    expect(await all(objects.list(key))).toEqual([]);
  });

  it("lists keys in byte order, by prefix, and after a key", async () => {
    const top = newKey();
    const keys = ["B", "a-b", "a.txt", "a/b/c", "a/d", "a0", "b"].map((name) => `${top}/${name}`);
    await Promise.all(keys.map((key) => objects.put(key, TAIL)));
    expect(await all(objects.list(`${top}/`))).toEqual(keys);
    expect(await all(objects.list(`${top}/a`))).toEqual(keys.slice(1, 6));
    for (const [at, key] of keys.entries()) expect(await all(objects.list(top, key))).toEqual(keys.slice(at + 1));
  });

  it("refuses a key of more than 1,024 bytes", async () => {
    await expect(objects.put(`${"abc/".repeat(256)}d`, TAIL)).rejects.toMatchObject(code("invalid"));
  });
});

describe("multipart uploads", () => {
  it("joins parts into an object with a composite checksum, which shows only once complete", async () => {
    const upload = await uploadOf(FULL, TAIL);
    expect(await objects.listParts(upload)).toEqual([partOf(1, FULL), partOf(2, TAIL)]);
    expect(await all(objects.listMultiparts(upload.key))).toEqual([{ key: upload.key, id: upload.id }]);
    expect(await objects.head({ key: upload.key })).toBeUndefined();
    const info = await objects.completeMultipart(upload, 2);
    const composite = createHash("sha256").update(sha256(FULL) + sha256(TAIL), "hex");
    expect(info).toMatchObject({ size: FULL.length + TAIL.length, checksum: `${composite.digest("base64")}-2` });
    expect(await objects.head({ key: upload.key })).toEqual(info);
    expect(sha256(await bytesOf(objects.read(info)))).toBe(sha256(Buffer.concat([FULL, TAIL])));
    expect(await all(objects.listMultiparts(upload.key))).toEqual([]);
  });

  it("takes the last copy of a part, and drops the parts past the count", async () => {
    const upload = await uploadOf(FULL, DIGITS);
    await objects.putPart(upload, 1, TAIL);
    expect(await text(await objects.completeMultipart(upload, 1))).toBe("the tail");
  });

  it("completes an empty object from one empty part", async () => {
    expect(await text(await objects.completeMultipart(await uploadOf(Buffer.alloc(0)), 1))).toBe("");
  });

  it("refuses to complete with a missing or short part, and stays open", async () => {
    const upload = await uploadOf(TAIL, TAIL);
    await expect(objects.completeMultipart(upload, 2)).rejects.toMatchObject(code("invalid"));
    await objects.putPart(upload, 1, FULL);
    await expect(objects.completeMultipart(upload, 3)).rejects.toMatchObject(code("invalid"));
    expect((await objects.completeMultipart(upload, 2)).size).toBe(FULL.length + TAIL.length);
  });

  it.each([0, 10_001])("refuses part number %i", async (number) => {
    await expect(objects.putPart(await uploadOf(), number, TAIL)).rejects.toMatchObject(code("invalid"));
  });

  it("does not cover an object when told not to", async () => {
    const upload = await uploadOf(TAIL);
    await objects.put(upload.key, DIGITS);
    await expect(objects.completeMultipart(upload, 1, { ifAbsent: true })).rejects.toMatchObject(code("conflict"));
    expect(await text({ key: upload.key })).toBe("0123456789");
  });

  it("lets neither a late part nor an abort change a completed object", async () => {
    const upload = await uploadOf(TAIL);
    const signed = await objects.signPart(upload, partOf(1, DIGITS), 60);
    await objects.completeMultipart(upload, 1);
    expect(await sendSigned(stores, signed, DIGITS)).toMatchObject({ status: 404, storeCode: "NoSuchUpload" });
    await expect(objects.listParts(upload)).rejects.toMatchObject(code("not-found"));
    await objects.abortMultipart(upload);
    expect(await text({ key: upload.key })).toBe("the tail");
  });

  it("forgets an aborted upload", async () => {
    const upload = await uploadOf(TAIL);
    await objects.abortMultipart(upload);
    await objects.abortMultipart(upload);
    await expect(objects.putPart(upload, 1, TAIL)).rejects.toMatchObject(code("not-found"));
    await expect(objects.completeMultipart(upload, 1)).rejects.toMatchObject(code("not-found"));
    expect(await all(objects.listMultiparts(upload.key))).toEqual([]);
  });
});

describe("signed requests", () => {
  it("takes only the part that was signed", async () => {
    const upload = await uploadOf();
    const signed = await objects.signPart(upload, partOf(1, DIGITS), 60);
    const other = Buffer.from("9876543210");
    const checksum = { "x-amz-checksum-sha256": createHash("sha256").update(other).digest("base64") };
    expect(await sendSigned(stores, signed, other)).toMatchObject({ status: 400, storeCode: "BadDigest" });
    expect((await sendSigned(stores, signed, other, checksum)).status).toBe(403);
    expect((await sendSigned(stores, signed, TAIL, { "content-length": "8" })).status).toBe(403);
    expect((await sendSigned(stores, { url: signed.url })).status).toBe(403);
    expect(await objects.listParts(upload)).toEqual([]);
    expect((await sendSigned(stores, signed, DIGITS)).status).toBe(200);
    expect(await objects.listParts(upload)).toEqual([partOf(1, DIGITS)]);
  });

  it("serves a signed range and no other, of that key and no other", async () => {
    const info = await objects.put(newKey(), DIGITS);
    const signed = await objects.signRead(info, { range: { offset: 2, length: 3 }, seconds: 60 });
    const answer = await sendSigned(stores, signed);
    expect([answer.status, String(answer.bytes)]).toEqual([206, "234"]);
    expect(answer.headers.get("content-range")).toBe("bytes 2-4/10");
    expect((await sendSigned(stores, signed, undefined, { range: "bytes=0-9" })).status).toBe(403);
    expect((await sendSigned(stores, { url: signed.url })).status).toBe(403);
    expect((await sendSigned(stores, { ...signed, url: signed.url.replace("a..b", "a..c") })).status).toBe(403);
  });

  it.each([
    [undefined, 200, "0123456789"],
    ["bytes=7-", 206, "789"],
    ["bytes=-2", 206, "89"],
    ["bytes=8-99", 206, "89"],
    ["bytes=10-", 416, "InvalidRange"],
  ])("answers the unsigned range %s with %i", async (range, status, content) => {
    const signed = await objects.signRead(await objects.put(newKey(), DIGITS), { seconds: 60 });
    const answer = await sendSigned(stores, signed, undefined, range && { range });
    expect([answer.status, answer.storeCode ?? String(answer.bytes)]).toEqual([status, content]);
  });

  it("answers 404 once the object is deleted", async () => {
    const info = await objects.put(newKey(), DIGITS);
    const signed = await objects.signRead(info, { seconds: 60 });
    await objects.delete(info);
    expect((await sendSigned(stores, signed)).status).toBe(404);
  });

  it("signs for at most seven days", async () => {
    await expect(objects.signRead({ key: "a" }, { seconds: 7 * 86_400 + 1 })).rejects.toMatchObject(code("invalid"));
  });
});

describe("table", () => {
  const item = (pk: string, sk: string, more = {}) => ({ pk, sk, revision: "r1", value: { sk }, ...more });

  it("gives back values and blobs in the order of the keys, with gaps and repeats", async () => {
    const pk = randomUUID();
    const a = item(pk, "a", { value: [null, "nul\0 é", 1.5], blob: Uint8Array.of(9, 0, 255).subarray(1) });
    const b = item(pk, "b", { value: null });
    await table.batch([{ put: a }, { put: b }]);
    const found = await table.get([b, { pk, sk: "none" }, a, b]);
    expect(found).toEqual([b, undefined, { ...a, blob: expect.any(Uint8Array) }, b]);
    expect([...found[2].blob]).toEqual([0, 255]);
  });

  it("orders sort keys by their UTF-8 bytes, within inclusive bounds", async () => {
    const pk = randomUUID();
    const keys = ["10", "9", "Z", "a", "a\0b", "a/b", "é", "\uffee", "😀"];
    await table.batch(keys.toReversed().map((sk) => ({ put: item(pk, sk) })));
    const query = async (range) => (await table.query(pk, { limit: 99, ...range })).map(({ sk }) => sk);
    expect(await query({})).toEqual(keys);
    expect(await query({ from: "a", to: "é" })).toEqual(keys.slice(3, 7));
    expect(await query({ descending: true, limit: 2 })).toEqual(["😀", "\uffee"]);
    expect(await query({ from: "b", to: "a" })).toEqual([]);
  });

  it("writes, reads and deletes more than fits one of DynamoDB's requests", async () => {
    const pk = randomUUID();
    const items = Array.from({ length: 250 }, (_, n) => item(pk, String(1000 + n), { value: "x".repeat(6000) }));
    await table.batch(items.map((put) => ({ put })));
    expect(await table.query(pk, { limit: 300 })).toEqual(items);
    expect(await table.get(items)).toEqual(items);
    await table.batch(items.map(({ sk }) => ({ delete: { pk, sk } })));
    expect(await table.query(pk, { limit: 1 })).toEqual([]);
  });

  it("writes all of a transaction, or nothing if an expectation fails", async () => {
    const pk = randomUUID();
    const [a, b] = [item(pk, "a"), item(pk, "b")];
    expect(await table.transact([{ put: a, expect: null }])).toBe(true);
    for (const failing of [
      { put: { ...a, revision: "r2" }, expect: null },
      { delete: a, expect: "r0" },
      { check: { pk, sk: "none" }, expect: "r1" },
    ]) {
      expect(await table.transact([{ put: b }, failing])).toBe(false);
    }
    expect(await table.transact([{ check: a, expect: "r1" }])).toBe(true);
    expect(await table.get([a, b])).toEqual([a, undefined]);
    expect(await table.transact([{ put: b }, { delete: a, expect: "r1" }])).toBe(true);
    expect(await table.get([a, b])).toEqual([undefined, b]);
  });

  const many = (count, more?) => Array.from({ length: count }, (_, n) => item("limits", String(n), more));
  it.each([
    ["a long partition key", [item("é".repeat(1025), "a")], "too-large"],
    ["a long sort key", [item("limits", "é".repeat(513))], "too-large"],
    ["a big item", many(1, { blob: Buffer.alloc(TABLE_LIMITS.itemBytes) }), "too-large"],
    ["101 writes", many(101), "too-large"],
    ["more than 4 MB of writes", many(11, { blob: Buffer.alloc(400_000) }), "too-large"],
    ["an empty key", [item("limits", "")], "invalid"],
    ["two writes of one item", [...many(1), ...many(1)], "invalid"],
  ])("refuses %s", async (_, items, expected) => {
    await expect(table.transact(items.map((put) => ({ put })))).rejects.toMatchObject(code(expected));
    expect(await table.query("limits", { limit: 1 })).toEqual([]);
  });

  it("counts from 1, and never gives a number twice", async () => {
    const counter = randomUUID();
    expect(await table.next(counter)).toBe(1);
    const numbers = await Promise.all(Array.from({ length: 5 }, () => table.next(counter)));
    expect(new Set([1, ...numbers]).size).toBe(6);
  });
});

describe("queue", () => {
  it("delivers every message", async () => {
    const bodies = ["one", "två 😀"];
    for (const body of bodies) await queue.send(body);
    expect([await stores.receive(10_000), await stores.receive(10_000)].sort()).toEqual(bodies);
  });

  it("holds a message back for its delay", async () => {
    const start = Date.now();
    await queue.send("later", 1);
    expect(await stores.receive(10_000)).toBe("later");
    expect(Date.now() - start).toBeGreaterThanOrEqual(900);
  });

  it.each([
    ["an empty message", "", 0],
    ["a big message", "é".repeat(QUEUE_LIMITS.messageBytes / 2 + 1), 0],
    ["a long delay", "a", QUEUE_LIMITS.delaySeconds + 1],
    ["a fraction of a second", "a", 0.5],
  ])("refuses %s", async (_, body, delay) => {
    await expect(queue.send(body, delay)).rejects.toMatchObject(code("invalid"));
  });
});
