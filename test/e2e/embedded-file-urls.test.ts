import { beforeAll, expect, it } from "vitest";
import { tarHeader } from "../../shared/archives/tar/write.ts";
import { MiB } from "../../shared/limits.ts";
import { filePath } from "../../shared/urls/file-urls.ts";
import { declare, entriesOf, open, sendVolume, submit, submitUpdate, tarOf } from "../support/by-hand.ts";
import { seededBytes, sha256 } from "../support/bytes.ts";
import { damage, flipBit, keysIn, pathIn, tarKey } from "../support/damage.ts";
import { type Rig, startRig } from "../support/rig.ts";

const FILES = {
  "run/empty": "",
  "run/it's 100% 雪.html": "<script>alert(1)</script>",
  "run/s.zarr/.zgroup": "{}",
  "run/s.zarr/sea ice/0.0": "chunk",
};

let rig: Rig;
beforeAll(async () => {
  rig = await startRig();
  await archive("run", FILES);
});

const archive = async (id: string, files) => rig.finish(await submit(rig.client, id, files));
const get = (path: string, method = "GET") =>
  fetch(rig.url + path, { method, headers: { authorization: `Bearer ${rig.token}` } });
const text = async (path: string) => (await get(path)).text();
const copies = () => keysIn(rig.stores, "copies/");

it("serves every file, an empty one too, as an attachment under its own name", async () => {
  for (const [path, content] of Object.entries(FILES)) {
    const answer = await get(filePath("run", path));
    expect([answer.status, await answer.text()]).toEqual([200, content]);
    expect(answer.headers.get("content-type")).toBe("application/octet-stream");
  }
  expect((await get(filePath("run", "run/it's 100% 雪.html"))).headers.get("content-disposition")).toBe(
    "attachment; filename*=UTF-8''it%27s%20100%25%20%E9%9B%AA.html",
  );
});

it("serves the keys of a zarr store below its URL, and 404 for all that is no file", async () => {
  const store = filePath("run", "run/s.zarr");
  expect([await text(`${store}/.zgroup`), await text(`${store}/sea%20ice/0.0`)]).toEqual(["{}", "chunk"]);
  for (const below of ["", "/zarr.json", "/%00", "/%zz"])
    for (const method of ["GET", "HEAD"]) expect((await get(store + below, method)).status).toBe(404);
});

it("answers for a package that the caller may not read as for one that does not exist", async () => {
  const answers = [];
  for (const id of ["run", "nix"]) {
    const answer = await fetch(rig.url + filePath(id, "run/empty"));
    answers.push([answer.status, (await answer.text()).replace(id, "ID")]);
  }
  expect(answers).toEqual([[404, expect.any(String)], answers[0]]);
});

it("serves borrowed files and hard links", async () => {
  await rig.finish(await submitUpdate(rig.client, "update", "run", FILES));
  expect(await text(filePath("update", "run/s.zarr/.zgroup"))).toBe("{}");
  const upload = await open(rig.client, "linked");
  const entries = entriesOf({ "run/a": "same" });
  const link = { ...entries[1], path: "run/b", link: "run/a", volume: undefined };
  const tar = tarOf({ "run/a": "same" });
  await sendVolume(rig.client, upload, Buffer.concat([tar.subarray(0, -1024), tarHeader(link), tar.subarray(-1024)]));
  await rig.finish(await declare(rig.client, upload, [...entries, link]));
  expect(await text(filePath("linked", "run/b"))).toBe("same");
});

it("redirects to a file's own object, with no copy", async () => {
  const upload = await open(rig.client, "own");
  await sendVolume(rig.client, upload, Buffer.from("alone"), { kind: "file" });
  await rig.finish(await declare(rig.client, upload, entriesOf({ "run/a": "alone" })));
  const answer = await get(filePath("own", "run/a"));
  expect([await answer.text(), answer.url]).toEqual(["alone", expect.stringContaining("/volumes/000001.file?")]);
});

it("keeps one copy of a file of several parts, though two ask at once and a third later", async () => {
  const bytes = seededBytes(16 * MiB + 7);
  await archive("parts", { "run/big": bytes });
  const before = (await copies()).length;
  const digest = async () => sha256(Buffer.from(await (await get(filePath("parts", "run/big"))).arrayBuffer()));
  expect(await Promise.all([digest(), digest()])).toEqual([sha256(bytes), sha256(bytes)]);
  const calls = [];
  rig.intercept = ({ method, real }) => calls.push(method) && real();
  expect(await digest()).toBe(sha256(bytes));
  rig.intercept = undefined;
  expect(calls).not.toContain("copyPart");
  expect(await copies()).toHaveLength(before + 1);
});

it("refuses a cold file with the way to recall it, on HEAD too", async () => {
  await archive("cold", { "run/a": seededBytes(200_000) });
  const path = filePath("cold", "run/a");
  await text(path);
  await rig.finish(await rig.client.keeping.freeze({ package: "cold" }));
  expect((await get(path, "HEAD")).status).toBe(409);
  expect(JSON.parse(await text(path))).toMatchObject({ status: 409, detail: expect.stringContaining("firn recall") });
});

it("refuses a small file that has rotted, and any file of a volume that failed a check", async () => {
  await archive("rotten", { "run/a": seededBytes(10_000) });
  flipBit(pathIn(rig.stores, tarKey("rotten")));
  await archive("damaged", { "run/a": "a" });
  await damage(rig, "damaged");
  for (const id of ["rotten", "damaged"]) expect((await get(filePath(id, "run/a"))).status).toBe(422);
});

const linkTo = async (id: string, path: string) => {
  const headers = { authorization: `Bearer ${rig.token}` };
  const answer = await fetch(rig.url + filePath(id, path), { headers, redirect: "manual" });
  expect(answer.status).toBe(302);
  return new URL(answer.headers.get("location"), rig.url);
};

it("serves a member of up to 4 MiB with no copy, at a link that is good for that file and 15 minutes", async () => {
  const bytes = seededBytes(4 * MiB);
  await archive("edge", { "run/a.html": bytes, "run/b": "b" });
  const before = await copies();
  const link = await linkTo("edge", "run/a.html");
  const whole = await fetch(link);
  expect(whole.headers.get("content-security-policy")).toContain("sandbox");
  expect(sha256(Buffer.from(await whole.arrayBuffer()))).toBe(sha256(bytes));
  expect((await fetch(link, { method: "HEAD" })).headers.get("content-length")).toBe(String(4 * MiB));
  const tail = await fetch(link, { headers: { range: "bytes=-3" } });
  expect([tail.status, tail.headers.get("content-range")]).toEqual([206, "bytes 4194301-4194303/4194304"]);
  expect(Buffer.from(await tail.arrayBuffer())).toEqual(Buffer.from(bytes.subarray(-3)));
  expect((await fetch(link, { headers: { range: `bytes=${4 * MiB}-` } })).status).toBe(416);
  expect(await copies()).toEqual(before);

  const [otherFile, later] = [filePath("edge", "run/b"), link.search.replace("expires=", "expires=9")];
  for (const wrong of [otherFile + link.search, link.pathname + later, `${link.pathname}?signature=`])
    expect((await fetch(rig.url + wrong)).status).toBe(403);
  rig.skip(15 * 60);
  expect(await (await fetch(link)).json()).toMatchObject({ status: 403, detail: expect.stringContaining("expired") });
});

it("evicts the copy that was asked for longest ago, and refuses a file that is larger than the cache", async () => {
  const bytes = seededBytes(4 * MiB + 1);
  await archive("cached", { "run/a": bytes, "run/b": bytes, "run/c": bytes });
  const { settings } = rig.service;
  const usual = settings.copyCacheBytes;
  settings.copyCacheBytes = 9 * MiB;
  const links = {};
  for (const name of ["a", "b", "a", "c"]) {
    links[name] = await linkTo("cached", `run/${name}`);
    rig.skip(61);
  }
  expect(await copies()).toHaveLength(2);
  const statuses = await Promise.all(Object.values(links).map(async (link) => (await fetch(link)).status));
  expect(statuses).toEqual([200, 404, 200]);
  expect(sha256(Buffer.from(await (await get(filePath("cached", "run/b"))).arrayBuffer()))).toBe(sha256(bytes));
  expect((await get(filePath("parts", "run/big"))).status).toBe(413);
  settings.copyCacheBytes = usual;
});

it("removes copies once no link to them is valid, and makes them again when asked", async () => {
  const link = await linkTo("cached", "run/a");
  await rig.sweep();
  expect((await fetch(link, { headers: { range: "bytes=0-0" } })).status).toBe(206);
  await rig.pass(25 * 3600).then(rig.sweep);
  expect(await copies()).toEqual([]);
  expect((await fetch(await linkTo("cached", "run/a"), { headers: { range: "bytes=0-0" } })).status).toBe(206);
});
