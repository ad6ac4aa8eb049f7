/** Just past each limit of docs/limits.md, the answer is a refusal that names it. */

import { gzipSync } from "node:zlib";
import { beforeAll, describe, expect, it } from "vitest";
import { GiB, KiB, MAX_FILE_BYTES, MiB } from "../../shared/limits.ts";
import { entriesOf, open, sendVolume, submit } from "../support/by-hand.ts";
import { sha256 } from "../support/bytes.ts";
import { foreignTar } from "../support/foreign-tar.ts";
import { addUser } from "../support/people.ts";
import { type Rig, startRig } from "../support/rig.ts";
import { makeTree } from "../support/tree.ts";

let rig: Rig;
beforeAll(async () => {
  rig = await startRig();
  await rig.finish(await submit(rig.client, "pack", { a: "x" }));
  await open(rig.client, "upload");
});

const text = (length: number) => "a".repeat(length);
const many = (length: number, item) => Array.from({ length }, (_, at) => item(at));
const [ENTRY] = entriesOf({ a: "x" });
const PART = { number: 1, size: 1, sha256: sha256("x") };

const opening = (more) => ["POST /uploads", { name: "n", source: "s", ...more }];
const declaring = (more) => ["PUT /uploads/upload/entries/1", { entries: [{ ...ENTRY, ...more }] }];
const signing = (more) => ["POST /uploads/upload/volumes/1/parts", { parts: [{ ...PART, ...more }] }];
const searching = (query, more = {}) => ["POST /searches", { query, ...more }];
const selecting = (patterns) => ["POST /status", { package: "pack", patterns }];
const tagging = (set) => ["POST /tags", { package: "pack", set }];
const importing = (records) => [`PUT /tag-imports/${sha256("")}/pages/1`, { records }];
const cataloguing = (more) => ["PUT /catalogs/a_b_c", { under: "/pack", template: "cmip6", ...more }];
const nested = (depth: number) => (depth === 0 ? { "a.b": 1 } : { $not: nested(depth - 1) });
const RECORD = { at: "line 1", path: "/pack/a", set: {} };

it.each([
  ["a file's size", declaring({ size: MAX_FILE_BYTES + 1 }), `<=${MAX_FILE_BYTES}`],
  ["a part's number", signing({ number: 10_001 }), "<=10000"],
  ["a part's size", signing({ size: 5 * GiB + 1 }), `<=${5 * GiB}`],
  ["a package's entries", opening({ totals: { entries: 20_000_001, files: 1, bytes: 1 } }), "<=20000000"],
  ["a package's volumes", ["PUT /uploads/upload/volumes/100001", { kind: "tar", partSize: 5 * MiB }], "100000 volumes"],
  ["a path", declaring({ path: text(4097) }), "4096 bytes"],
  ["a link's target", declaring({ type: "symlink", size: 0, sha256: undefined, target: text(4097) }), "4096 bytes"],
  ["a folder's length", opening({ folder: `/${text(900)}` }), "900 bytes"],
  ["a folder's depth", opening({ folder: "/a".repeat(25) }), "24 levels"],
  ["an id", opening({ id: text(129) }), "128 letters"],
  ["an escaped id", opening({ id: "é".repeat(34) }), "200 bytes"],
  ["a request's entries", ["PUT /uploads/upload/entries/1", { entries: many(4001, () => ENTRY) }], "<=4000"],
  ["a request's nesting", searching(`${"[".repeat(50_000)}${"]".repeat(50_000)}`), "128 levels"],
  ["a description", opening({ description: { description: text(128 * KiB) } }), "128 KiB"],
  ["a package's links", opening({ links: many(201, (at) => ({ type: "references", doi: `10.1234/${at}` })) }), "<=200"],
  ["a pattern's length", selecting([text(16_385)]), "<=16384"],
  ["a pattern's alternatives", selecting(["{a,b}".repeat(11)]), "1024 alternatives"],
  ["a command's patterns", selecting(many(1001, String)), "<=1000"],
  ["a query's nesting", searching(nested(33)), "32 deep"],
  ["a query's comparisons", searching({ $or: many(1001, (at) => ({ "a.b": at })) }), "1000 comparisons"],
  ["a query's values", searching({ "a.b": { $in: many(10_001, Number) } }), "10000 values"],
  ["a query's size", searching({ "a.b": text(100 * KiB) }), "100 KiB"],
  ["a regex", searching({ "a.b": { $regex: text(2001) } }), "2000 characters"],
  ["the fields to count by", searching({}, { facets: many(13, (at) => `a.b${at}`) }), "<=12"],
  ["a schema's name", tagging({ [`${text(65)}.b`]: 1 }), "at most 64"],
  ["a field's name", tagging({ [`a.${text(257)}`]: 1 }), "256 characters"],
  ["one command's tags", tagging({ "a.b": text(64 * KiB) }), "64 KiB"],
  ["a page's records", importing(many(5001, () => RECORD)), "<=5000"],
  ["a change's pages", [`PUT /tag-imports/${sha256("")}/pages/6001`, { records: [RECORD] }], "<=6000"],
  ["a catalog's definition", cataloguing({ query: { "a.b": text(50_000) } }), "50,000 characters"],
  [
    "a catalog's columns",
    cataloguing({ columns: Object.fromEntries(many(101, (at) => [`c${at}`, "a.b"])) }),
    "100 columns",
  ],
  ["a user's groups", ["POST /users", { name: "u", join: many(201, (at) => `g${at}`) }], "<=200"],
  // Last, since the server may drop a connection whose request it has not read.
  ["a request's size", opening({ name: text(4 * MiB) }), "4.0 MiB"],
])("refuses what is past the limit on %s", async (_, [route, json], limit) => {
  const [method, path] = route.split(" ");
  // Brackets in a text stand for themselves, since JSON.stringify cannot nest so deeply.
  const body = JSON.stringify(json).replace(/"(\[+\]+)"/, "$1");
  const response = await fetch(`${rig.url}/v1${path}`, {
    method,
    body,
    headers: { authorization: `Bearer ${rig.token}` },
  });
  expect(await response.json()).toMatchObject({
    code: expect.stringMatching(/^(invalid|too-large)$/),
    detail: expect.stringContaining(limit),
  });
});

it.each([
  ["512 KiB", { "a.b": text(512 * KiB) }],
  ["10000 fields", Object.fromEntries(many(10_001, (at) => [`a.b${at}`, 1]))],
])("refuses a tag record of over %s", async (limit, tags) => {
  const cwd = makeTree({ "tags.json": JSON.stringify([{ path: "/pack/a", tags }]) });
  const refused = await rig.firn(["meta", "import", "tags.json"], { cwd });
  expect(refused).toMatchObject({ code: 2, stderr: expect.stringContaining(limit) });
});

it("refuses a tar volume of over 256 GiB", async () => {
  const refused = await rig.firn(["archive", ".", "-L", "257G"]);
  expect(refused).toMatchObject({ code: 2, stderr: expect.stringContaining("256.0 GiB") });
});

describe("unpacking on the service", () => {
  const MEMBER = foreignTar([["a", "x"]]).subarray(0, 1024);
  /** Gzip members may follow each other, so a gigabyte takes no time to make. */
  const endless = (mebibyte: Buffer) => Buffer.concat([gzipSync(MEMBER), ...Array(1000).fill(gzipSync(mebibyte))]);
  const headerOf = (flag: string, size: number) => {
    const header = foreignTar([["x", { size }]]).subarray(0, 512);
    header.write(flag, 156);
    const sum = header.fill(" ", 148, 156).reduce((total, byte) => total + byte);
    header.write(`${sum.toString(8).padStart(6, "0")}\0`, 148);
    return header;
  };
  const holding = (flag: string, size: number) => Buffer.concat([headerOf(flag, size), Buffer.alloc(MiB - 512)]);
  const record = "22 GNU.sparse.map=0,0\n";

  it.each([
    ["zeros after the tar's end", () => endless(Buffer.alloc(MiB)), "64.0 MiB that are in no file"],
    ["extension headers", () => endless(holding("x", MiB - 512)), "64.0 MiB that are in no file"],
    ["a file of over 5 GiB", () => foreignTar([["a", { size: 5 * GiB + 1 }]]), "holds over 5.0 GiB"],
    [
      "one sparse map for all members",
      () => Buffer.concat([headerOf("g", record.length), Buffer.from(record.padEnd(512, "\0")), MEMBER]),
      "a global header",
    ],
  ])("refuses %s", async (name, make, reason) => {
    const upload = await open(rig.client, sha256(name).slice(0, 8));
    await sendVolume(rig.client, upload, make(), { kind: "file" });
    const job = await rig.client.completeUpload(upload, { file: { name: "sent", unpack: true } });
    await expect(rig.finish(job)).rejects.toThrow(reason);
  });
});

it("answers 429 past the rate of one token or address, leaves others alone, and recovers", async () => {
  const limited = await startRig({ rateLimit: 1 });
  let now = Date.now();
  limited.service.now = () => now;
  const { token } = await addUser(limited, "ada");
  const ask = (path: string, bearer?: string) =>
    fetch(limited.url + path, { headers: bearer ? { authorization: `Bearer ${bearer}` } : {} });
  const statuses = async (count: number, request) =>
    (await Promise.all(many(count, request))).map(({ status }) => status).sort();

  expect(await statuses(11, () => ask("/v1/me", token))).toEqual([...Array(10).fill(200), 429]);
  const refused = await ask("/v1/me", token);
  expect([refused.headers.get("retry-after"), (await refused.json()).code]).toEqual(["1", "too-many-requests"]);
  // Made-up tokens share their address's allowance.
  expect(await statuses(11, (at) => ask("/v1/me", `made-up-${at}`))).toEqual([...Array(10).fill(401), 429]);
  expect((await ask("/v1/me", limited.token)).status).toBe(200);

  now += 1000;
  // A page counts once, however often it calls the API.
  expect([(await ask("/")).status, (await ask("/")).status]).toEqual([200, 429]);
  expect(await statuses(2, () => ask("/v1/me", token))).toEqual([200, 429]);
});
