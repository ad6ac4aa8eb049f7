import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { SERVICE } from "../../functions/core/access/policy.ts";
import { listSegments } from "../../functions/discovery/search/engine.ts";
import { startSearch } from "../../functions/discovery/search/search.ts";
import { openDatabase } from "../../functions/stores/duckdb/open.ts";
import { declare, entriesOf, type Files, gather, open, sendVolume, submit, tarOf } from "../support/by-hand.ts";
import { addUser } from "../support/people.ts";
import { type Rig, startRig } from "../support/rig.ts";
import { tempFolder } from "../support/temp.ts";

const manyFiles = (count: number, top = "run"): Files =>
  Object.fromEntries(Array.from({ length: count }, (_, n) => [`${top}/d${n % 3}/${n}.nc`, `${top} ${n}`]));

const entriesWith = (kept: Files, sent: Files) =>
  entriesOf({ ...kept, ...sent }).map((one) => (one.path in sent ? one : { ...one, volume: undefined }));

/** Seals a version in /data that borrows `kept` and sends `sent`. */
async function addVersion(rig: Rig, id: string, kept: Files, sent: Files, more = {}) {
  const upload = await open(rig.client, id, { folder: "/data", ...more });
  await sendVolume(rig.client, upload, tarOf(sent));
  await rig.finish(await declare(rig.client, upload, entriesWith(kept, sent)));
}

const named = (entries) => entries.flatMap((one) => (one.type === "directory" ? [] : `${one.package}:${one.path}`));

async function found(rig: Rig, query = {}, more = {}, client = rig.client) {
  const { id } = await rig.during(client.searches.run({ query, ...more }));
  return named(await gather(client.list({ path: "/", search: id })));
}

/** The store calls that some work makes, the rows that they return, and the index files that they fetch. */
async function costOf(rig: Rig, work: () => Promise<unknown>) {
  const cost = { calls: 0, rows: 0, fetched: [] as string[] };
  rig.intercept = ({ method, args, real }) => {
    cost.calls++;
    if (method === "read" && args[0].key.startsWith("index/")) cost.fetched.push(args[0].key);
    if (method !== "get" && method !== "query") return real();
    return (real() as Promise<unknown[]>).then((rows) => {
      cost.rows += rows.length;
      return rows;
    });
  };
  await work();
  rig.intercept = undefined;
  return cost;
}

const rowsOfFiles = async (rig: Rig) =>
  (await listSegments(rig.service.table)).reduce((sum, { kind, rows }) => sum + (kind === "files" ? rows : 0), 0);

function emptyCache(rig: Rig) {
  rig.service.database = openDatabase(tempFolder(), 1024);
}

it("holds an unchanged file once, and a search just after a seal costs the same with many versions", async () => {
  const rig = await startRig();
  const files = manyFiles(50);
  await addVersion(rig, "v0", {}, files);
  const search = () => rig.client.searches.run({ query: { "resources.name": "7.nc" } });
  const costs = [];
  for (let version = 1; version <= 30; version++) {
    const added = { [`run/new-${version}`]: `${version}` };
    await addVersion(rig, `v${version}`, files, added);
    Object.assign(files, added);
    if (version % 27 === 3) costs.push(await costOf(rig, search));
    if (version % 27 === 2) await search().then(rig.sweep).then(search);
  }
  expect(costs[1].calls).toBeLessThanOrEqual(costs[0].calls);
  expect(costs[1].rows).toBeLessThanOrEqual(1.5 * costs[0].rows);
  // The 50 files and 4 directories; then a row for each new file, and one that names each package.
  expect(await rowsOfFiles(rig)).toBe(54 + 30 + 31);
  expect(await found(rig, { "resources.name": "7.nc" })).toEqual(["v30:/data/run/d1/7.nc"]);
  expect(await found(rig, { "resources.name": "7.nc" }, { allVersions: true })).toHaveLength(31);
  expect(await found(rig, { "package.id": "v12" })).toHaveLength(62);
});

it("agrees with the listings for each caller while versions are shared, moved, handed on and deleted", async () => {
  const rig = await startRig();
  const bob = await addUser(rig, "bob");
  const base = { "run/same": "s", "run/gone": "g", "run/edited": "0", "run/sub/x": "x" };
  const same = { "run/same": "s" };
  await addVersion(rig, "v1", {}, base, { access: { visibility: "public" }, description: { title: "First" } });
  await addVersion(rig, "v2", { ...same, "run/gone": "g" }, { "run/edited": "22", "run/secret": "!", "run/empty": "" });
  await addVersion(rig, "v3", same, { "run/edited": "333", "run/empty": "" }, { access: { visibility: "public" } });
  await addVersion(rig, "v4", same, { "run/sub": "a file now", "run/empty": "" });
  await addVersion(rig, "v5", same, { "run/gone": "back" });
  const check = async () => {
    for (const client of [rig.client, bob.client]) {
      const shown = named(await gather(client.list({ path: "/", recursive: true })));
      expect((await found(rig, {}, {}, client)).sort()).toEqual(shown.sort());
      const all = [];
      for (const id of ["v1", "v2", "v3", "v4", "v5"]) {
        const entries = await gather(client.list({ package: id, path: "", recursive: true })).catch(() => []);
        all.push(...entries.flatMap((one) => (one.type === "directory" ? [] : `${id} ${one.member} ${one.size}`)));
      }
      const { id } = await client.searches.run({ query: {}, allVersions: true });
      const hits = await gather(client.list({ path: "/", search: id }));
      expect(hits.map((one) => `${one.package} ${one.member} ${one.size}`).sort()).toEqual(all.sort());
      expect((await client.searches.get(id)).found.total).toBe(all.length);
    }
  };
  await check();
  expect(await found(rig, { "package.title": "First" }, {}, bob.client)).toContain("v1:/data/run/gone");
  expect(await found(rig, { "resources.size": 1, "resources.name": "edited" })).toEqual([]);

  await rig.finish(await rig.client.metadata.tag({ package: "v3" }, { "t.Mark": "3" }));
  const marked = await found(rig, { "t.Mark": "3" }, { allVersions: true });
  const everywhere = ["v5", "v4", "v3", "v2", "v1"].map((id) => `${id}:/data/run/same`);
  expect(marked).toEqual(["v3:/data/run/edited", "v3:/data/run/empty", ...everywhere]);

  const changes = [
    () => rig.client.access.share("v3", { visibility: "private" }),
    () => rig.client.access.move("v4", "/moved"),
    () => rig.client.access.share("v4", { owner: "bob" }),
    async () => rig.finish(await rig.client.keeping.delete("v2")),
    async () => rig.finish(await rig.client.keeping.delete("v5")),
  ];
  for (const change of changes) await change().then(check);
  const before = await rowsOfFiles(rig);
  await rig.sweep().then(check);
  // What only v2 had (edited and secret), and the file that v5 brought back.
  expect(await rowsOfFiles(rig)).toBe(before - 3);
  await rig.loseTable();
  await rig.finish(await rig.client.keeping.rebuild()).then(check);
  expect(rig.errors).toEqual([]);
});

it("searches an index of ten times the cache as a job, with the same answer, and fetches only what it needs", async () => {
  const rig = await startRig();
  const bob = await addUser(rig, "bob");
  for (let n = 0; n < 24; n++) {
    const more = { folder: `/set${n % 12}`, access: { visibility: n === 5 ? "public" : "private" } };
    await rig.finish(await submit(rig.client, `p${n}`, manyFiles(n < 12 ? 40 : 30), more));
    await rig.client.searches.run({ query: { "package.id": "none" } });
  }
  await rig.finish(await rig.client.metadata.tag({ package: "p5" }, { "t.Mark": "5" }));
  const query = { $or: [{ "resources.name": { $regex: "^3" } }, { "t.Mark": "5" }] };
  const request = { query, facets: ["t.Mark", "resources.name"] };
  const whole = await rig.client.searches.run(request);
  const listed = async (id: number) => named(await gather(rig.client.list({ path: "/", search: id })));
  expect(whole.found.total).toBe(12 * 11);

  const files = (await listSegments(rig.service.table)).flatMap((segment) => Object.values(segment.files));
  const capacity = files.reduce((sum, { bytes }) => sum + bytes, 0) / 10;
  rig.service.settings.searchCacheBytes = capacity;
  const filesFetched = async (work) => {
    emptyCache(rig);
    return (await costOf(rig, work)).fetched.filter((key) => key.endsWith("/files.parquet")).length;
  };
  expect(await filesFetched(() => found(rig, { path: { $gte: "/set3" } }))).toBe(2);
  expect(await filesFetched(() => found(rig, {}, {}, bob.client))).toBe(1);
  expect(await filesFetched(() => found(rig, { "netcdf.title": "x" }))).toBe(0);

  const search = await startSearch(rig.service, SERVICE, request);
  expect(search.found).toBeUndefined();
  let largest = 0;
  rig.intercept = ({ method, real }) => {
    const folder = join(rig.service.database.folder, "segments");
    const sizes = readdirSync(folder).map((name) => statSync(join(folder, name), { throwIfNoEntry: false })?.size ?? 0);
    if (method === "read")
      largest = Math.max(
        largest,
        sizes.reduce((a, b) => a + b, 0),
      );
    return real();
  };
  Object.assign(rig, { stepMs: 0, steps: 0 });
  await rig.finish(search.id);
  expect(rig.steps).toBeGreaterThan(10);
  expect([largest > 0, largest <= capacity]).toEqual([true, true]);
  expect((await rig.client.searches.get(search.id)).found).toEqual(whole.found);
  expect(await listed(search.id)).toEqual(await listed(whole.id));
  expect((await rig.keys("index/")).filter((key) => key.endsWith("/hits.parquet"))).toEqual([]);

  rig.stepMs = Infinity;
  await rig.finish(await rig.client.keeping.delete("p23"));
  await rig.sweep();
  expect(largest).toBeLessThanOrEqual(capacity);
  expect(await found(rig, query)).toHaveLength(12 * 11);
  expect(rig.errors).toEqual([]);
});

it("keeps to a request's deadline while the store does not deliver a segment", async () => {
  const rig = await startRig();
  await rig.finish(await submit(rig.client, "a", manyFiles(3)));
  await found(rig);
  emptyCache(rig);
  let deliver: () => void;
  const delivered = new Promise<void>((resolve) => {
    deliver = resolve;
  });
  async function* late(real) {
    await delivered;
    yield* real();
  }
  rig.intercept = ({ method, args, real }) =>
    method === "read" && args[0].key.startsWith("index/") ? late(real) : real();
  const search = await startSearch(rig.service, SERVICE, { query: {} }, 300);
  expect(search.found).toBeUndefined();
  deliver();
  expect(await rig.finish(search.id)).toEqual({ total: 3 });
});

it("hides the paths that a version removes, from those who may read that version", async () => {
  const rig = await startRig();
  const bob = await addUser(rig, "bob");
  const [kept, sent] = [{ "run/kept": "k" }, { "run/new": "n" }];
  await addVersion(rig, "v1", {}, { ...kept, "run/gone": "g" }, { access: { visibility: "public" } });
  const upload = await open(rig.client, "v2", { folder: "/data" });
  await sendVolume(rig.client, upload, tarOf(sent));
  await rig.client.declareEntries(upload, 1, entriesWith(kept, sent));
  await rig.client.declareRemoved(upload, 1, [{ path: "run/gone", type: "file" }]);
  await rig.finish(await rig.client.completeUpload(upload, { pages: 1, removedPages: 1 }));
  const gone = { "resources.name": "gone" };
  expect(await found(rig)).toEqual(["v2:/data/run/kept", "v2:/data/run/new"]);
  expect(await found(rig, gone, { allVersions: true })).toEqual(["v1:/data/run/gone"]);
  expect(await found(rig, gone, {}, bob.client)).toEqual(["v1:/data/run/gone"]);
  await rig.client.access.share("v2", { owner: "bob" });
  expect(await found(rig, gone)).toEqual(["v1:/data/run/gone"]);
});

it("indexes versions that are cut across segments, and makes a chain again when one of those is lost", async () => {
  const rig = await startRig({ searchCacheBytes: 200_000 });
  const files = Object.entries(manyFiles(2400));
  const changed = Object.fromEntries(files.slice(1200, 2300).map(([path]) => [path, "changed"]));
  await addVersion(rig, "v1", {}, Object.fromEntries(files));
  await addVersion(rig, "v2", Object.fromEntries(files.slice(0, 1200)), changed);
  const counts = async (more = {}) => {
    const search = await rig.during(rig.client.searches.run({ query: {}, facets: ["package.id"], ...more }));
    return search.found.facets[0].values.map(({ value, count }) => `${value} ${count}`);
  };
  const expected = [
    ["v2 2300", "v1 100"],
    ["v1 2400", "v2 2300"],
  ];
  expect([await counts(), await counts({ allVersions: true })]).toEqual(expected);
  const keys = (await rig.keys("index/")).filter((key) => key.endsWith("/ends.parquet"));
  expect(keys.length).toBeGreaterThan(1);
  await rig.service.objects.delete({ key: keys[0] });
  emptyCache(rig);
  expect([await counts(), await counts({ allVersions: true })]).toEqual(expected);
});
