import { writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { Query } from "mingo";
import { beforeAll, expect, it } from "vitest";
import { writeTagPage } from "../../functions/core/format/tag-pages.ts";
import { record } from "../../functions/core/journal/journal.ts";
import { getPackages } from "../../functions/core/packages/heads.ts";
import { TocReader } from "../../functions/core/packages/toc.ts";
import { withIndex } from "../../functions/discovery/search/engine.ts";
import { identityOf } from "../../functions/discovery/search/file-fields.ts";
import { findHits } from "../../functions/discovery/search/scan.ts";
import { databaseOf } from "../../functions/discovery/search/segment-files.ts";
import { paddingBytes } from "../../shared/archives/tar/parse.ts";
import { tarHeader } from "../../shared/archives/tar/write.ts";
import { parseQuery } from "../../shared/query/parse.ts";
import { buildQuery } from "../../shared/query/typed.ts";
import { declare, entriesOf, gather, open, sendVolume } from "../support/by-hand.ts";
import { type Rig, startRig } from "../support/rig.ts";
import { tempFolder } from "../support/temp.ts";

let rig: Rig;

/** Archives files, given by path as `{ size, uid, tags }`, in the folder /ID. */
async function archive(id: string, files) {
  const contents = Object.fromEntries(Object.keys(files).map((path) => [path, Buffer.alloc(files[path].size ?? 1)]));
  const entries = entriesOf(contents).map((entry) => ({ ...entry, uid: files[entry.path]?.uid ?? 0 }));
  const members = entries.flatMap((entry) => [tarHeader(entry), Buffer.alloc(entry.size + paddingBytes(entry.size))]);
  const upload = await open(rig.client, id);
  await sendVolume(rig.client, upload, Buffer.concat([...members, Buffer.alloc(1024)]));
  await rig.finish(await declare(rig.client, upload, entries));
  const [pack] = await getPackages(rig.service.table, [id]);
  const stored = await new TocReader(rig.service.table, pack.toc).findAll(Object.keys(files));
  const changes = stored.map((entry) => ({
    file: identityOf(id, entry),
    package: id,
    path: entry.path,
    set: files[entry.path].tags ?? {},
  }));
  await writeTagPage(rig.service.objects, id, 1, changes);
  await record(rig.service, "admin", async () => ({
    type: "tagged",
    batch: id,
    pages: 1,
    files: changes.length,
    subject: id,
  }));
}

async function names(query) {
  const { id } = await rig.during(rig.client.searches.run({ query }));
  return (await gather(rig.client.list({ path: "/", search: id }))).map(({ path }) => path.split("/").at(-1)).sort();
}

const SQL = `x'); DROP TABLE packages; --"$1`;

beforeAll(async () => {
  rig = await startRig();
  await archive("arch", {
    "project/exact": { size: 1048576, uid: 24855, tags: { "image.Producer": "Max" } },
    "project/deep/over": { size: 1048577, tags: { "image.Producer": "Max Mustermann" } },
    "bm0146/INDEX.txt": { uid: 25301, tags: { "image.Producer": "Dr Max M." } },
    "other/INDEX.txt": {},
    [SQL]: { tags: { [`odd.${SQL}`]: SQL, "odd.typed": "12" } },
  });
});

it.each([
  ['{"image.Producer":"Max"}', ["exact"]],
  ['{"image.Producer": {"$regex": "Max M"}}', ["INDEX.txt", "over"]],
  ['{"image.Producer": {"$regex": "^Max M[a-z]*$"}}', ["over"]],
  ['{"resources.size":{"$gte": 1048576}}', ["exact", "over"]],
  ['{"resources.size":{"$gt": 1048576}}', ["over"]],
  ['{"path":{"$gte":"/arch/project", "$max_depth": 1}}', ["exact"]],
  ['{"$or": [{"resources.posix_uid":24855},{"resources.posix_uid":25301}]}', ["INDEX.txt", "exact"]],
  [
    '{"$and": [{"resources.name": "INDEX.txt"}, {"$or": [{"$and": [{"resources.posix_uid": 25301}, {"path": {"$gte": "/arch"}}]}, {"path": {"$gte": "/double/bm0146"}}]}]}',
    ["INDEX.txt"],
  ],
])("answers the StrongLink query %s", async (text, expected) => {
  expect(await names(buildQuery({ text }))).toEqual(expected);
});

it("takes quotes and SQL in values and field names as text", async () => {
  for (const query of [
    { "resources.name": SQL },
    { [`odd.${SQL}`]: SQL },
    { $text: "'); --" },
    buildQuery({ name: SQL }),
  ])
    expect(await names(query)).toEqual([SQL]);
  const none = [{ "a.b' OR '1'='1": 1 }, { "resources.name": "' OR ''='" }, { path: { $gte: `/${SQL}` } }];
  expect(await names({ $or: none })).toEqual([]);
  const { found } = await rig.client.searches.run({ query: {}, facets: [`odd.${SQL}`] });
  expect(found.facets[0].values).toEqual([{ value: SQL, count: 1 }]);
});

it("compares text that spells a number as that number too", async () => {
  expect(await names({ "odd.typed": { $gt: 9, $eq: "12" } })).toEqual([SQL]);
});

it("answers a query at the limit of nesting, and refuses one past it", async () => {
  const nested = (depth) =>
    depth === 1 ? { "image.Producer": "Max" } : { $or: [{ "a.b": depth }, nested(depth - 1)] };
  expect(await names(nested(32))).toEqual(["exact"]);
  await expect(names(nested(33))).rejects.toMatchObject({ code: "too-large" });
});

it("keeps DuckDB from loading an extension, reading outside its folder, or undoing that", async () => {
  const outside = join(tempFolder(), "outside.csv");
  writeFileSync(outside, "a\n1\n");
  const session = await databaseOf(rig.service).connect();
  for (const sql of [
    `FROM read_text('${outside}')`,
    `LOAD '${outside}.duckdb_extension'`,
    "SET enable_external_access = true",
  ])
    await expect(session.rows(sql)).rejects.toThrow(/disabled|locked/);
  session.close();
});

it("agrees with mingo on random queries over random files", async () => {
  // No text here spells a number or a boolean: there the two differ on purpose.
  const text = fc.constantFrom("", "a", "A", "ab", "b a", "é", "o'b");
  const number = fc.constantFrom(-1, 0, 1, 2, 2.5, 3);
  const scalar = fc.oneof(text, number, fc.boolean());
  const value = fc.oneof(scalar, fc.array(scalar, { minLength: 1, maxLength: 3 }));
  const file = fc.record({
    size: fc.nat(3),
    posix_uid: fc.nat(3),
    t: fc.record({ x: value, y: value }, { requiredKeys: [] }),
  });
  const documents = fc
    .sample(file, { seed: 1, numRuns: 60 })
    .map(({ t, ...resources }, n) => ({ t: { ...t }, resources: { ...resources, name: `${"aAb"[n % 3]}${n}` } }));
  const files = documents.map(({ t, resources: { name, size, posix_uid } }) => [
    name,
    { size, uid: posix_uid, tags: Object.fromEntries(Object.entries(t).map(([key, one]) => [`t.${key}`, one])) },
  ]);
  await archive("random", Object.fromEntries(files));
  expect(await names({ "package.id": "random" })).toHaveLength(60);

  const keyed = (keys, operand) => fc.tuple(fc.constantFrom(...keys), operand).map(([key, one]) => ({ [key]: one }));
  const operand = fc.oneof(scalar, fc.constantFrom(null, "a0", "b2"));
  const comparison = fc.oneof(
    keyed(["$eq", "$ne"], operand),
    keyed(["$lt", "$lte", "$gt", "$gte"], fc.oneof(text, number)),
    keyed(["$in", "$nin"], fc.array(operand, { maxLength: 3 })),
    keyed(["$exists"], fc.boolean()),
    fc
      .record({ $regex: fc.constantFrom("^a", "b$", "[ab]", "1", "^$"), $options: fc.constantFrom("", "i") })
      .map((one) => ({ ...one })),
  );
  const fields = ["t.x", "t.y", "t.x", "t.none", "resources.name", "resources.size", "resources.posix_uid"];
  const leaf = keyed(fields, fc.oneof(operand, comparison, comparison, keyed(["$not"], comparison)));
  const combined = (part) => keyed(["$and", "$or", "$nor"], fc.array(part, { minLength: 1, maxLength: 3 }));
  const queries = fc.oneof(leaf, combined(fc.oneof(leaf, combined(leaf))));

  const property = fc.asyncProperty(queries, async (query) => {
    const hits = await withIndex(rig.service, { visible: () => true }, async (index) => {
      const inRandom = parseQuery({ $and: [{ path: { $gte: "/random" } }, query] });
      await findHits(index, { query: inRandom, folderView: false, values: [] });
      return index.session.rows("SELECT name FROM hits");
    });
    const judge = new Query(query);
    const expected = documents.filter((one) => judge.test(one)).map(({ resources }) => resources.name);
    expect(hits.map(({ name }) => name).sort()).toEqual(expected.sort());
  });
  await fc.assert(property, { seed: 1, numRuns: 80 });
});
