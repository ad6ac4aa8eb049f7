import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, existsSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { open, rename } from "node:fs/promises";
import { request } from "node:http";
import { join } from "node:path";
import Libsql from "libsql";
import { afterEach, describe, expect, it, vi } from "vitest";
import { Database } from "../../functions/stores/embedded/database.ts";
import { openEmbeddedStores } from "../../functions/stores/embedded/open.ts";
import { SqliteTable } from "../../functions/stores/embedded/table.ts";
import { MiB } from "../../shared/limits.ts";
import { sha256 } from "../support/bytes.ts";
import { atEnd } from "../support/cleanup.ts";
import { tempFolder } from "../support/temp.ts";
import { serveEmbedded } from "./backend.ts";
import { all, bytesOf, code, partOf, sendSigned } from "./requests.ts";

vi.mock("node:fs/promises", async (original) => {
  const real = await original<typeof import("node:fs/promises")>();
  return { ...real, rename: vi.fn(real.rename) };
});
const realRename = vi.mocked(rename).getMockImplementation();
const probe = await open(import.meta.filename);
const fileHandle = Object.getPrototypeOf(probe);
await probe.close();

afterEach(() => {
  vi.restoreAllMocks();
  vi.mocked(rename).mockImplementation(realRename);
});

const A = Buffer.alloc(3 * MiB, "a");
const B = Buffer.alloc(3 * MiB, "b");
const SMALL = Buffer.from("small");
const ITEM = { pk: "p", sk: "s", revision: "r", value: 1 };
const systemError = (name: string) => Object.assign(new Error(name), { code: name });

async function withUpload(now?: () => number) {
  const stores = await serveEmbedded(tempFolder(), now);
  const upload = await stores.objects.createMultipart("p/volume", 8 * MiB);
  const sign = (body, number = 1) => stores.objects.signPart(upload, partOf(number, body), 60);
  const staged = join(stores.dataDir, "objects/.store/uploads", upload.id, "data");
  const final = join(stores.dataDir, "objects/p/volume");

  /** Sends two thirds of a part, and returns when some of it is on disk. */
  async function stall(body: Buffer, number = 1) {
    const before = statSync(staged).size;
    const { url, headers } = await sign(body, number);
    const put = request(stores.baseUrl + url, { method: "PUT", headers, agent: false });
    const outcome = new Promise((resolve) => {
      put.on("response", (response) => resolve(response.statusCode)).on("error", () => resolve("cut off"));
    });
    put.write(body.subarray(0, 2 * MiB));
    await vi.waitUntil(() => statSync(staged).size > before, { timeout: 20_000, interval: 5 });
    const finish = () => {
      put.end(body.subarray(2 * MiB));
      return outcome;
    };
    return { finish };
  }
  return { ...stores, upload, sign, staged, final, stall };
}

describe("the data folder", () => {
  it("refuses a second opener until the first closes", async () => {
    const first = await serveEmbedded();
    await expect(openEmbeddedStores(first.dataDir)).rejects.toMatchObject(code("conflict"));
    await first.close();
    await expect(first.objects.put("a", SMALL)).rejects.toMatchObject(code("unavailable"));
    await expect(first.table.batch([{ put: ITEM }])).rejects.toMatchObject(code("unavailable"));
    await serveEmbedded(first.dataDir);
  });

  it("is locked against other processes, and free after kill -9 with all that was acknowledged", async () => {
    const dataDir = tempFolder();
    const script = `
      const { openEmbeddedStores } = await import("./functions/stores/embedded/open.ts");
      const { objects, table, queue } = await openEmbeddedStores(process.argv[1]);
      const upload = await objects.createMultipart("v", 8 << 20);
      await objects.putPart(upload, 1, Buffer.from("small"));
      await table.batch([{ put: ${JSON.stringify(ITEM)} }]);
      await queue.send("taken, not done");
      await queue.receive(new AbortController().signal);
      console.log(JSON.stringify(upload));
      process.stdin.resume();`;
    const child = spawn(process.execPath, ["--import", "tsx", "--input-type=module", "-e", script, dataDir], {
      stdio: ["pipe", "pipe", "inherit"],
    });
    atEnd(() => child.kill("SIGKILL"));
    const upload = JSON.parse(String(await once(child.stdout, "data")));
    await expect(openEmbeddedStores(dataDir)).rejects.toMatchObject(code("conflict"));
    child.kill("SIGKILL");
    await once(child, "exit");
    writeFileSync(join(dataDir, "objects/.store/tmp/left"), "half");
    const stores = await serveEmbedded(dataDir);
    expect(await stores.objects.listParts(upload)).toEqual([partOf(1, SMALL)]);
    expect(await stores.table.get([ITEM])).toEqual([ITEM]);
    expect(await stores.receive(5000)).toBe("taken, not done");
    expect(readdirSync(join(dataDir, "objects/.store/tmp"))).toEqual([]);
  });

  it("has the whole bucket in a copy of objects/", async () => {
    const { objects, upload, dataDir } = await withUpload();
    await objects.putPart(upload, 1, SMALL);
    const infos = [await objects.put("p/index.txt", SMALL), await objects.completeMultipart(upload, 1)];
    const copy = tempFolder();
    cpSync(join(dataDir, "objects"), join(copy, "objects"), { recursive: true });
    const copied = (await serveEmbedded(copy)).objects;
    expect(await all(copied.list(""))).toEqual(["p/index.txt", "p/volume"]);
    for (const info of infos) expect(await copied.head({ key: info.key })).toEqual(info);
  });

  it.each([
    ["table", (dir) => new Libsql(join(dir, "table.db")).exec("PRAGMA user_version = 99")],
    ["bucket", (dir) => writeFileSync(join(dir, "objects/.store/layout.json"), '{"version":2}')],
  ])("refuses a %s of a newer format", async (_, upgrade) => {
    const { dataDir, close } = await serveEmbedded();
    await close();
    upgrade(dataDir);
    await expect(openEmbeddedStores(dataDir)).rejects.toThrow(/format 2.*Upgrade Firn/);
  });

  it("refuses keys that are no plain path inside the bucket, and prunes emptied folders", async () => {
    const { objects, dataDir } = await serveEmbedded();
    const info = await objects.put("a/b/c", SMALL);
    for (const key of ["", "../x", "a/../x", "/x", "a//x", "x/", ".store/x", "é", "a\0", "a/b", "a/b/c/d"]) {
      await expect(objects.put(key, SMALL), key).rejects.toMatchObject(code("invalid"));
    }
    await objects.delete(info);
    expect(readdirSync(join(dataDir, "objects"))).toEqual([".store"]);
  });
});

describe("a volume", () => {
  it("is written once: a repeated part is only checked, and the staging file becomes the object", async () => {
    const stores = await withUpload();
    const signed = await stores.sign(A);
    await sendSigned(stores, signed, A);
    const { ino } = statSync(stores.staged);
    const writes = vi.spyOn(fileHandle, "writev");
    expect((await sendSigned(stores, signed, A)).status).toBe(200);
    expect((await sendSigned(stores, signed, B)).status).toBe(400);
    expect(writes).not.toHaveBeenCalled();
    await stores.objects.completeMultipart(stores.upload, 1);
    expect(statSync(stores.final).ino).toBe(ino);
    expect(sha256(readFileSync(stores.final))).toBe(sha256(A));
  });

  it("no longer lists a part whose replacement failed, also after a restart", async () => {
    const stores = await withUpload();
    await stores.objects.putPart(stores.upload, 1, SMALL);
    expect((await sendSigned(stores, await stores.sign(A), B)).status).toBe(400);
    expect(await stores.objects.listParts(stores.upload)).toEqual([]);
    await stores.close();
    expect(await (await serveEmbedded(stores.dataDir)).objects.listParts(stores.upload)).toEqual([]);
  });

  it("refuses a part that would spill into the next", async () => {
    const { objects, upload } = await withUpload();
    const claimed = { ...upload, partSize: 9 * MiB };
    await expect(objects.putPart(claimed, 1, Buffer.alloc(8 * MiB + 1))).rejects.toMatchObject(code("invalid"));
  });

  it("lets a newer copy of a part cut off a stalled one", async () => {
    const stores = await withUpload();
    const stalled = await stores.stall(A);
    expect((await sendSigned(stores, await stores.sign(B), B)).status).toBe(200);
    expect(await stalled.finish()).toBe("cut off");
    await stores.objects.completeMultipart(stores.upload, 1);
    expect(sha256(readFileSync(stores.final))).toBe(sha256(B));
  });

  it("holds the listed copy when many copies of a part race", async () => {
    const { objects, upload, final } = await withUpload();
    await Promise.allSettled([A, B, SMALL, A, B].map((body) => objects.putPart(upload, 1, body)));
    expect(await objects.listParts(upload)).toEqual([partOf(1, B)]);
    await objects.completeMultipart(upload, 1);
    expect(sha256(readFileSync(final))).toBe(sha256(B));
  });

  it("gets no byte from a part that was still arriving at completion", async () => {
    const { objects, upload, stall, final } = await withUpload();
    await objects.putPart(upload, 1, SMALL);
    const stalled = await stall(A, 2);
    await objects.completeMultipart(upload, 1);
    expect(await stalled.finish()).toBe("cut off");
    expect(readFileSync(final)).toEqual(SMALL);
  });

  it("leaves nothing behind when aborted while a part arrives", async () => {
    const { objects, upload, stall, staged } = await withUpload();
    const stalled = await stall(A);
    await objects.abortMultipart(upload);
    expect(await stalled.finish()).toBe("cut off");
    expect(existsSync(join(staged, ".."))).toBe(false);
  });

  it("is the old object or the new one, with its own version, wherever a write is killed", async () => {
    const { objects, upload, dataDir } = await withUpload();
    const key = upload.key;
    await objects.putPart(upload, 1, SMALL);
    const states = { first: await objects.put(key, Buffer.from("first")) };
    const snapshots = [];
    const snapshot = () => {
      snapshots.push(tempFolder());
      cpSync(join(dataDir, "objects"), join(snapshots.at(-1), "objects"), { recursive: true });
    };
    vi.mocked(rename).mockImplementation(async (from, to) => {
      snapshot();
      await realRename(from, to);
      snapshot();
    });
    states.small = await objects.completeMultipart(upload, 1);
    states.last = await objects.put(key, Buffer.from("last"));
    vi.mocked(rename).mockImplementation(realRename);

    const seen = new Set();
    for (const folder of snapshots) {
      const copy = (await serveEmbedded(folder)).objects;
      const content = String(await bytesOf(copy.read({ key })));
      seen.add(content);
      expect(await copy.head({ key })).toEqual(states[content]);
      if (content === "first") expect(await copy.completeMultipart(upload, 1)).toEqual(states.small);
      expect(await all(copy.listMultiparts(""))).toEqual([]);
    }
    expect([...seen]).toEqual(["first", "small", "last"]);
  });
});

describe("a full disk", () => {
  it.each(["ENOSPC", "EDQUOT"])("fails a put with disk-full on %s, and keeps the earlier object", async (name) => {
    const { objects, dataDir } = await serveEmbedded();
    const info = await objects.put("a", SMALL);
    vi.spyOn(fileHandle, "writev").mockRejectedValue(systemError(name));
    await expect(objects.put("a", A)).rejects.toMatchObject(code("disk-full"));
    expect(await bytesOf(objects.read(info))).toEqual(SMALL);
    expect(readdirSync(join(dataDir, "objects/.store/tmp"))).toEqual([]);
  });

  it("answers 507 to a client that is still sending, and takes the part when there is room", async () => {
    const stores = await withUpload();
    const body = Buffer.alloc(8 * MiB, "c");
    const signed = await stores.sign(body);
    const full = vi.spyOn(fileHandle, "writev").mockRejectedValue(systemError("ENOSPC"));
    expect(String((await sendSigned(stores, signed, body)).bytes)).toMatch(/<Message>The disk .* is full/);
    const put = request(stores.baseUrl + signed.url, { method: "PUT", headers: signed.headers, agent: false });
    put.write(body.subarray(0, 2 * MiB));
    expect((await once(put, "response"))[0].statusCode).toBe(507);
    await once(put.end(body.subarray(2 * MiB)), "finish");
    expect(await stores.objects.listParts(stores.upload)).toEqual([]);
    full.mockRestore();
    expect((await sendSigned(stores, signed, body)).status).toBe(200);
  });

  it("goes on after a write that the disk took only in part", async () => {
    const { objects } = await serveEmbedded();
    vi.spyOn(fileHandle, "writev").mockImplementationOnce(function (chunks, at) {
      return this.write(chunks[0], 0, 2, at);
    });
    expect(await bytesOf(objects.read(await objects.put("a", SMALL)))).toEqual(SMALL);
  });

  it("keeps the parts when completion finds no room", async () => {
    const { objects, upload, final } = await withUpload();
    await objects.putPart(upload, 1, SMALL);
    vi.mocked(rename).mockImplementationOnce(realRename).mockRejectedValueOnce(systemError("ENOSPC"));
    await expect(objects.completeMultipart(upload, 1)).rejects.toMatchObject(code("disk-full"));
    await objects.completeMultipart(upload, 1);
    expect(readFileSync(final)).toEqual(SMALL);
  });

  it("fails a transaction whole, and leaves the table usable", async () => {
    const database = new Database(join(tempFolder(), "table.db"));
    atEnd(() => database.close());
    const table = new SqliteTable(database);
    const writes = [{ put: ITEM }, { put: { ...ITEM, sk: "big", blob: Buffer.alloc(300_000) } }];
    database.rows("PRAGMA max_page_count = 20");
    await expect(table.transact(writes)).rejects.toMatchObject(code("disk-full"));
    expect(await table.get([ITEM])).toEqual([undefined]);
    database.rows("PRAGMA max_page_count = 1000");
    expect(await table.transact(writes)).toBe(true);
  });
});

describe("signed URLs", () => {
  it("outlive a restart, serve only attachments, and expire", async () => {
    let time = 0;
    const first = await serveEmbedded(tempFolder(), () => time);
    const signed = await first.objects.signRead(await first.objects.put("a.html", SMALL), { seconds: 60 });
    await first.close();
    const second = await serveEmbedded(first.dataDir, () => time);
    time = 60_000;
    expect(Object.fromEntries((await sendSigned(second, signed)).headers)).toMatchObject({
      "content-type": "application/octet-stream",
      "content-disposition": "attachment",
      "x-content-type-options": "nosniff",
    });
    time += 1;
    expect(await sendSigned(second, signed)).toMatchObject({ status: 403, storeCode: "AccessDenied" });
    const extended = { url: signed.url.replace("expires=", "expires=9") };
    expect(await sendSigned(second, extended)).toMatchObject({ status: 403, storeCode: "SignatureDoesNotMatch" });
    expect((await sendSigned(second, { url: "/objects/a.html" })).status).toBe(403);
    expect((await sendSigned(second, { url: "/v1/health" })).status).toBe(418);
  });
});

describe("the queue", () => {
  it("gives each waiting receiver its own message, and ends a wait on abort or close", async () => {
    const { queue, close } = await serveEmbedded();
    const stop = new AbortController();
    const waiting = [1, 2, 3].map(() => queue.receive(stop.signal));
    await queue.send("a");
    await queue.send("b");
    await new Promise(setImmediate);
    stop.abort();
    expect((await Promise.all(waiting)).map((message) => message?.body).sort()).toEqual(["a", "b", undefined]);
    const last = queue.receive(new AbortController().signal);
    await close();
    expect(await last).toBeUndefined();
  });

  it("delivers a message again after 30 s, until it is acknowledged", async () => {
    let time = 0;
    const { queue, receive } = await serveEmbedded(tempFolder(), () => time);
    await queue.send("job");
    await queue.receive(new AbortController().signal);
    time = 29_999;
    expect(await receive(10)).toBeUndefined();
    time = 30_000;
    expect(await receive(10)).toBe("job");
    time = 99_000;
    expect(await receive(10)).toBeUndefined();
  });
});
