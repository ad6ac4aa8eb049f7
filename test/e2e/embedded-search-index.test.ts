import { beforeAll, expect, it } from "vitest";
import { SERVICE } from "../../functions/core/access/policy.ts";
import { SEGMENTS } from "../../functions/discovery/search/records.ts";
import { startSearch } from "../../functions/discovery/search/search.ts";
import { queryRows } from "../../functions/stores/rows.ts";
import { gather, submit } from "../support/by-hand.ts";
import { seededBytes } from "../support/bytes.ts";
import { addUser, type Person } from "../support/people.ts";
import { type Rig, startRig } from "../support/rig.ts";

let rig: Rig;
let bob: Person;

beforeAll(async () => {
  rig = await startRig();
  bob = await addUser(rig, "bob");
  const first = { "run/a.nc": "1", "run/gone.nc": "1", "run/latest/x.nc": "1", "run/big": seededBytes(200_000) };
  await rig.finish(
    await submit(rig.client, "old", first, {
      folder: "/arch",
      access: { visibility: "public" },
      description: { title: "Glacier Survey" },
    }),
  );
  await rig.finish(
    await submit(rig.client, "new", { "run/a.nc": "2", "run/latest": "a file now" }, { folder: "/arch" }),
  );
});

async function found(query, more = {}, client = rig.client) {
  const { id } = await rig.during(client.searches.run({ query, ...more }));
  return (await gather(client.list({ path: "/", search: id }))).map((entry) => `${entry.package}:${entry.path}`);
}

const NETCDF = { "resources.name": { $regex: "\\.nc$" } };

it("finds what the folder view shows to the caller, and covered files only when asked", async () => {
  expect(await found(NETCDF)).toEqual(["new:/arch/run/a.nc", "old:/arch/run/gone.nc"]);
  const old = ["old:/arch/run/a.nc", "old:/arch/run/gone.nc", "old:/arch/run/latest/x.nc"];
  expect(await found(NETCDF, {}, bob.client)).toEqual(old);
  expect(await found({ ...NETCDF, "package.id": "old" })).toEqual(old);
  expect(await found(NETCDF, { allVersions: true })).toHaveLength(4);
  expect(await found({ $text: "GLACIER gone" })).toEqual(["old:/arch/run/gone.nc"]);
  expect(await found({ path: { $gte: "/arch/run", $max_depth: 1 }, ...NETCDF }, {}, bob.client)).toEqual(
    old.slice(0, 2),
  );
});

it("counts by a field, hints at a field that no file has, and explains a bad regex", async () => {
  const { found } = await rig.client.searches.run({
    query: {},
    facets: ["package.id", "resources.state", "Resources.Nmae"],
  });
  expect(found.facets.map(({ values }) => values.map(({ value, count }) => `${value} ${count}`))).toEqual([
    ["new 2", "old 2"],
    ["online 4"],
    [],
  ]);
  expect(found.hints).toEqual([expect.stringMatching(/resources\.nmae.*nearest are resources\.name/)]);
  await expect(rig.client.searches.run({ query: { "a.b": { $regex: "(?=x)" } } })).rejects.toMatchObject({
    code: "invalid",
  });
});

it("knows each file's present storage state", async () => {
  const { id } = await rig.client.searches.run({ query: { "resources.name": "big" } });
  await rig.finish(await rig.client.keeping.freeze({ search: id }));
  const { state } = await rig.client.stat({ path: "/arch/run/big" });
  expect(await found({ smart_pool: state, "resources.size": { $gt: 1000 } })).toEqual(["old:/arch/run/big"]);
  expect(await found({ smart_pool: "slpstor" })).toHaveLength(state === "online" ? 4 : 2);
});

it("follows a move, and takes from a saved search what its owner may no longer read", async () => {
  const { id } = await bob.client.searches.run({ query: NETCDF });
  await rig.client.access.move("old", "/moved");
  expect((await found(NETCDF, {}, bob.client))[0]).toBe("old:/moved/run/a.nc");
  await rig.client.access.share("old", { visibility: "private" });
  expect(await gather(bob.client.list({ path: "/", search: id }))).toEqual([]);
  expect((await bob.client.searches.run({ query: { "package.title": "x" } })).found).toMatchObject({
    total: 0,
    hints: [expect.any(String)],
  });
  const admins = await rig.client.searches.run({ query: {} });
  await expect(gather(bob.client.list({ path: "/", search: admins.id }))).rejects.toMatchObject({ code: "not-found" });
});

it("goes on as a job when it is slow, and pages its result", async () => {
  const files = Object.fromEntries(Array.from({ length: 1100 }, (_, n) => [`many/${String(n).padStart(4, "0")}`, ""]));
  await rig.finish(await submit(rig.client, "many", files));
  const search = await startSearch(rig.service, SERVICE, { query: { path: { $gte: "/many" } } }, 0);
  expect(search.found).toBeUndefined();
  expect(await rig.finish(search.id)).toEqual({ total: 1100 });
  const listed = await gather(rig.client.connection.pages("/files", { search: search.id, limit: 450 }));
  expect(listed.map(({ member }) => member)).toEqual(Object.keys(files));
});

it("compacts its segments, forgets deleted packages and old searches, and comes back with a rebuild", async () => {
  const segments = async () =>
    (await queryRows(rig.service.table, SEGMENTS)).flatMap(({ value }) => (value.kind === "files" ? value : []));
  while ((await segments()).length < 8) {
    const id = `small-${(await segments()).length}`;
    await rig.finish(await submit(rig.client, id, { "a.nc": id }));
    await found(NETCDF);
  }
  const before = await found(NETCDF);
  const { id } = await rig.client.searches.run({ query: {} });
  await rig.finish(await rig.client.keeping.delete("many"));
  await rig.pass(31 * 86_400).then(rig.sweep);
  expect(rig.errors).toEqual([]);
  expect((await segments()).map(({ rows }) => rows < 100)).toEqual([true]);
  expect((await rig.keys("index/")).filter((key) => key.endsWith("/files.parquet"))).toHaveLength(1);
  await expect(rig.client.searches.get(id)).rejects.toMatchObject({ code: "not-found" });
  expect(await found(NETCDF)).toEqual(before);
  await rig.loseTable();
  await rig.finish(await rig.client.keeping.rebuild());
  expect(await found(NETCDF)).toEqual(before);
});
