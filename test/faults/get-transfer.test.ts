import { readdirSync, statSync, writeFileSync } from "node:fs";
import { beforeAll, expect, it } from "vitest";
import { MiB } from "../../shared/limits.ts";
import { seededBytes } from "../support/bytes.ts";
import { archived, downloadedBytes, withPreload } from "../support/get-fixtures.ts";
import { isCall, isDownload, startProxy } from "../support/proxy.ts";
import { useService } from "../support/service.ts";
import { tempFolder } from "../support/temp.ts";
import { snapshot } from "../support/tree.ts";

const BIG = 3 * MiB;
const service = useService();
const isSigning = isCall("POST", /downloads$/);
let source: ReturnType<typeof snapshot>;

beforeAll(async () => {
  const small = Object.fromEntries(Array.from({ length: 20 }, (_, n) => [`t/small/${n}`, seededBytes(1000, n)]));
  source = snapshot(await archived(service, "t", { "t/big": seededBytes(BIG, 99), ...small }));
});

async function setUp(out = tempFolder()) {
  const proxy = await startProxy(service);
  const get = (patterns: string[] = [], env = {}) =>
    service.firn(["get", "t", ...patterns, "-C", out], { env: { ...proxy.env, ...env } });
  return { proxy, out, get };
}

/** Kills a run that has part of the big file; returns the destination and the path of that part. */
async function interrupted() {
  const { proxy, out } = await setUp();
  proxy.on(isDownload, { response: { cutAfter: 2 * MiB } });
  const held = proxy.on(isSigning, { hold: true }, { skip: 1 });
  const running = service.spawn(["get", "t", "t/big", "-C", out], { env: proxy.env });
  await held.reached;
  await running.kill("SIGKILL");
  const names = readdirSync(`${out}/t`);
  expect(names).toEqual([expect.stringMatching(/^\.firn-.*\.part$/)]);
  return { out, part: `${out}/t/${names[0]}` };
}

it("fetches and lists only what one file needs", async () => {
  const { proxy, get } = await setUp();
  expect((await get(["t/small/7"])).code).toBe(0);
  expect(downloadedBytes(proxy)).toBe(1000);
  expect(proxy.requests.filter(({ query }) => query.get("recursive") === "true")).toEqual([]);
});

it("fetches neighbours in one request, and nothing that is already there", async () => {
  const { proxy, get } = await setUp();
  await get(["small"]);
  const again = await get(["small"]);
  expect(again).toMatchObject({ code: 0, stderr: expect.stringContaining("20 were already there") });
  expect(proxy.requests.filter(isDownload)).toHaveLength(1);
});

it("asks for a new URL when one has expired, and again when the service covers only some files", async () => {
  const { proxy, out, get } = await setUp();
  const expired = proxy.on(isDownload, { answer: { status: 403, body: "<Code>AccessDenied</Code>" } });
  proxy.on(isSigning, { edit: (answer) => Object.assign(answer, { covered: 5 }) }, { times: 2 });
  expect((await get()).code).toBe(0);
  expect(expired.hits).toBe(1);
  expect(proxy.requests.filter(isSigning).map(({ json }) => json.files.length)).toEqual([21, 21, 16]);
  expect(snapshot(out)).toEqual(source);
});

it("goes on from where a connection broke, for as long as each one brings something", async () => {
  const { proxy, out, get } = await setUp();
  const cut = proxy.on(isDownload, { response: { cutAfter: 700_000 } }, { times: 4 });
  expect((await get(["big"], { FIRN_RETRY_SECONDS: "0" })).code).toBe(0);
  expect(cut.hits).toBe(4);
  expect(downloadedBytes(proxy)).toBeLessThan(BIG + MiB);
  expect(snapshot(out)["t/big"]).toEqual(source["t/big"]);
});

it("exits 3 when the object store stays away", async () => {
  const { proxy, get } = await setUp();
  proxy.on(isDownload, { answer: { status: 503 } }, { times: Infinity });
  expect((await get([], { FIRN_RETRY_SECONDS: "0" })).code).toBe(3);
});

it("fetches a file again that was damaged on the way", async () => {
  const { proxy, out, get } = await setUp();
  proxy.on(isDownload, { response: { corruptAt: 10 } });
  expect((await get()).code).toBe(0);
  expect(proxy.requests.filter(isSigning).at(-1).json).toEqual({ files: [{ path: "t/big" }] });
  expect(snapshot(out)).toEqual(source);
});

it("names a file whose bytes stay wrong, leaves nothing of it, and brings the others", async () => {
  const { proxy, out, get } = await setUp();
  const startOfBig = () => proxy.requests.find(isDownload).headers.range.split("-")[0];
  const readsBig = (request) => isDownload(request) && request.headers.range.split("-")[0] === startOfBig();
  proxy.on(readsBig, { response: { corruptAt: 10 } }, { times: Infinity });
  expect(await get()).toMatchObject({ code: 1, stderr: expect.stringContaining("t/big came with the wrong SHA-256") });
  expect(snapshot(out)).toEqual({ ...source, "t/big": undefined });
});

it("names the files of a volume that is gone, without waiting for it", async () => {
  const { proxy, get } = await setUp();
  proxy.on(isDownload, { answer: { status: 404, body: "<Code>NoSuchKey</Code>" } });
  expect(await get(["big"])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("t/big is missing from volume"),
  });
});

it("fetches only the rest of a big file after a kill", async () => {
  const { out, part } = await interrupted();
  const missing = BIG - statSync(part).size;
  const { proxy, get } = await setUp(out);
  expect((await get(["big"])).code).toBe(0);
  expect(downloadedBytes(proxy)).toBe(missing);
  expect(snapshot(out)).toEqual({ t: source.t, "t/big": source["t/big"] });
});

it("starts a file again whose kept part has gone bad", async () => {
  const { out, part } = await interrupted();
  writeFileSync(part, "rot", { flag: "r+" });
  expect((await (await setUp(out)).get()).code).toBe(0);
  expect(snapshot(out)).toEqual(source);
});

it("stops with a clear error on a full disk, and keeps what has arrived", async () => {
  const { out, get } = await setUp();
  const full = withPreload(`const { writeSync } = fs;
    fs.writeSync = (file, bytes, at, length, position) => {
      if (position > ${MiB}) throw failure("ENOSPC");
      return writeSync(file, bytes, at, length, position);
    };`);
  expect(await get(["big"], full)).toMatchObject({ code: 2, stderr: expect.stringMatching(/disk is full, so t\/big/) });
  expect(snapshot(out)["t/big"]).toBeUndefined();
  const rerun = await setUp(out);
  expect((await rerun.get(["big"])).code).toBe(0);
  expect(downloadedBytes(rerun.proxy)).toBeLessThan(BIG - MiB);
});
