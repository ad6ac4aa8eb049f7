import { readdirSync, rmSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { jobKey, wakeJob } from "../../functions/core/jobs/job.ts";
import { getPackages } from "../../functions/core/packages/heads.ts";
import { tocPages } from "../../functions/core/packages/toc.ts";
import { INDEX_STATE, SEGMENTS, SEGMENTS_OF_V1 } from "../../functions/discovery/search/records.ts";
import { readWhole } from "../../functions/stores/documents.ts";
import { openDatabase } from "../../functions/stores/duckdb/open.ts";
import { drop, getRow, put, queryRows } from "../../functions/stores/rows.ts";
import { keyIn } from "../../functions/stores/schema.ts";
import { FirnError } from "../../shared/errors.ts";
import { gather, submit } from "../support/by-hand.ts";
import { clientWith } from "../support/people.ts";
import { startRig } from "../support/rig.ts";
import { tempFolder } from "../support/temp.ts";

/** Two packages, a and b, each with one file that is tagged with its name. Nothing has been indexed. */
async function twoTagged(settings = {}) {
  const rig = await startRig(settings);
  const pages: Record<string, string> = {};
  for (const id of ["a", "b"]) {
    await rig.finish(await submit(rig.client, id, { [`${id}/file`]: id }));
    await rig.finish(await rig.client.metadata.tag({ package: id }, { "t.Name": id }));
    pages[id] = (await rig.keys("tags/")).find((key) => !Object.values(pages).includes(key));
  }
  const impatient = clientWith(rig, rig.token);
  /** The packages that have a match. */
  const found = async (query = {}) => {
    const { facets } = (await impatient.searches.run({ query, facets: ["package.id"] })).found;
    return facets[0].values.map(({ value }) => value).sort();
  };
  return Object.assign(rig, {
    pages,
    found,
    tagged: () => found({ "t.Name": { $exists: true } }),
    problems: async () => (await rig.finish(await rig.client.keeping.rebuild())).problems.first,
    emptyCache() {
      rig.service.database = openDatabase(tempFolder(), 1024);
    },
  });
}

const PAGE_FAULTS = {
  missing: () => undefined,
  "cut short": (text: string) => text.slice(0, 30),
  "of another shape": () => '{"version":1,"content":[{"file":"x"}]}',
  altered: (text: string) => text.replace('"t.Name":"a"', '"t.Name":"z"'),
};

it.each(Object.entries(PAGE_FAULTS))("goes on without a tag page that is %s, and reports it", async (_name, spoil) => {
  const rig = await twoTagged();
  const { objects } = rig.service;
  const key = rig.pages.a;
  const sound = await readWhole(objects, { key });
  const spoilt = spoil(sound.toString());
  await (spoilt === undefined ? objects.delete({ key }) : objects.put(key, Buffer.from(spoilt)));
  expect([await rig.found(), await rig.tagged()]).toEqual([["a", "b"], ["b"]]);
  expect(await gather(rig.client.metadata.read({ package: "b" }))).toMatchObject([{ fields: { "t.Name": "b" } }]);
  expect(rig.errors).toContainEqual(expect.objectContaining({ subject: key }));
  const { code, stdout, stderr } = await rig.firn(["admin", "rebuild"]);
  expect([code, stdout + stderr]).toEqual([1, expect.stringContaining(key)]);
  await rig.finish(await rig.client.keeping.delete("b"));
  await objects.put(key, sound);
  expect([await rig.problems(), await rig.tagged()]).toEqual([[], ["a"]]);
});

it("takes a lost tag page from the second copy, at once or when the worker can reach it", async () => {
  const rig = await twoTagged({ mirror: true });
  await rig.sweep();
  const { objects, mirror } = rig.service;
  await objects.delete({ key: rig.pages.a });
  expect([await rig.problems(), await rig.tagged()]).toEqual([[], ["a", "b"]]);
  expect(await rig.keys(rig.pages.a)).toHaveLength(1);

  await objects.delete({ key: rig.pages.a });
  for (const key of await rig.keys("index/")) await objects.delete({ key });
  rig.emptyCache();
  rig.service.mirror = undefined;
  expect(await rig.tagged()).toEqual(["b"]);
  rig.service.mirror = mirror;
  await rig.sweep();
  expect(await rig.tagged()).toEqual(["a", "b"]);
});

it("does not take a store's passing error for a loss", async () => {
  const rig = await twoTagged();
  for (const prefix of ["tags/", "index/"]) {
    const before = await queryRows(rig.service.table, SEGMENTS);
    rig.emptyCache();
    rig.intercept = ({ method, args, real }) => {
      if (method === "read" && args[0].key.startsWith(prefix)) throw new FirnError("unavailable", "Not now.");
      return real();
    };
    await expect(rig.tagged()).rejects.toMatchObject({ code: "unavailable" });
    rig.intercept = undefined;
    expect(await rig.tagged()).toEqual(["a", "b"]);
    expect(await queryRows(rig.service.table, SEGMENTS)).toEqual(expect.arrayContaining(before));
  }
});

it("makes a segment again that is lost, damaged or of an earlier shape", async () => {
  const rig = await twoTagged();
  const { objects, table } = rig.service;
  const segments = () => queryRows(table, SEGMENTS);
  const keyOf = async (kind: string, file: string) =>
    `index/v2/${(await segments()).find(({ value }) => value.kind === kind).value.name}/${file}`;
  const faults = [
    async () => objects.delete({ key: await keyOf("files", "parts.parquet") }),
    async () => objects.delete({ key: await keyOf("heads", "heads.parquet") }),
    async () => objects.put(await keyOf("files", "files.parquet"), Buffer.from("rot")),
    async () => objects.delete({ key: await keyOf("tags", "tags.parquet") }),
    async () =>
      table.batch([drop(INDEX_STATE), ...(await segments()).map(drop), put(keyIn(SEGMENTS_OF_V1, "1-a"), {})]),
  ];
  await rig.found();
  for (const fault of faults) {
    await fault();
    rig.emptyCache();
    expect(await Promise.all([rig.tagged(), rig.tagged(), rig.found()])).toEqual(Array(3).fill(["a", "b"]));
  }
});

it("fetches again what is removed or damaged in the cache, even if its size and time are the same", async () => {
  const rig = await twoTagged();
  const folder = join(rig.service.database.folder, "segments");
  const cached = () =>
    readdirSync(folder, { recursive: true })
      .filter((name) => name.endsWith(".parquet"))
      .map((name) => join(folder, name));
  await rig.found();
  for (const path of cached()) rmSync(path);
  expect(await rig.tagged()).toEqual(["a", "b"]);
  for (const path of cached()) utimesSync(path, 1000, 1000);
  await rig.found();
  for (const path of cached()) {
    writeFileSync(path, Buffer.alloc(statSync(path).size));
    utimesSync(path, 1000, 1000);
  }
  expect(await rig.tagged()).toEqual(["a", "b"]);
});

it.each(["damaged", "missing"])("indexes the others when one package's entries are %s", async (fault) => {
  const rig = await twoTagged();
  const { table } = rig.service;
  const [page] = await queryRows(table, tocPages((await getPackages(table, ["a"]))[0].toc));
  await table.transact([fault === "damaged" ? put(page, null, Buffer.from("rot")) : drop(page)]);
  expect(await rig.tagged()).toEqual(["b"]);
  expect(rig.errors).toContainEqual(expect.objectContaining({ subject: "a" }));
});

it("leaves the pages alone when an old table runs a tag job again that has taken effect", async () => {
  const rig = await twoTagged();
  const { table, queue, objects } = rig.service;
  const { id } = await rig.client.metadata.tag({ path: "/" }, { "t.Late": "1" });
  const queued = await getRow(table, jobKey(id));
  const result = await rig.finish(id);
  const pages = async () => Promise.all((await rig.keys("tags/")).map((key) => objects.head({ key })));
  const before = await pages();
  await rig.finish(await submit(rig.client, "c", { "c/file": "c" }));
  await table.transact([put(queued, queued.value)]);
  await wakeJob(queue, queued.value);
  expect(await rig.finish(id)).toEqual(result);
  expect(await pages()).toEqual(before);
});
