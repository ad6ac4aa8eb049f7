import { beforeAll, expect, it } from "vitest";
import { gather, submit, submitUpdate } from "../support/by-hand.ts";
import { sha256 } from "../support/bytes.ts";
import { addUser, type Person } from "../support/people.ts";
import { type Rig, startRig } from "../support/rig.ts";

const FILES = { "run/a": "alpha", "run/b": "beta", "run/sub/c": "gamma" };
let rig: Rig;
let bob: Person;

beforeAll(async () => {
  rig = await startRig({ mirror: true });
  bob = await addUser(rig, "bob");
  await rig.finish(await submit(rig.client, "one", FILES, { access: { visibility: "public" } }));
  await rig.finish(await submit(bob.client, "bobs", { x: "x" }, { folder: "/users/bob" }));
});

async function found(query) {
  const { id } = await rig.during(rig.client.searches.run({ query }));
  return (await gather(rig.client.list({ path: "/", search: id }))).map(({ path }) => path);
}

async function tagsOf(path: string, schema: string) {
  const [{ fields }] = await gather(rig.client.metadata.read({ path }));
  return Object.fromEntries(Object.entries(fields).filter(([field]) => field.startsWith(`${schema}.`)));
}

const record = (path: string, set) => ({ at: "line 1", path, set });

it("makes tags searchable at once, and replaces and removes them whatever their letter case", async () => {
  rig.stepMs = 0;
  expect(
    await rig.finish(await rig.client.metadata.tag({ package: "one" }, { "p.Name": "Alps", "p.N": [1, 2] })),
  ).toMatchObject({ files: 3 });
  rig.stepMs = Infinity;
  await rig.finish(await rig.client.metadata.tag({ path: "/one/run/a" }, { "p.name": "Andes", "p.n": null }));
  expect(await found({ "p.name": "Alps" })).toEqual(["/one/run/b", "/one/run/sub/c"]);
  expect(await tagsOf("/one/run/a", "p")).toEqual({ "p.name": "Andes" });
  expect(await tagsOf("/one/run/b", "p")).toEqual({ "p.Name": "Alps", "p.N": [1, 2] });
});

it("refuses read-only fields, and tags nothing if one file is another's", async () => {
  for (const field of ["resources.size", "netcdf.Data", "nodot"])
    await expect(rig.client.metadata.tag({ package: "one" }, { [field]: 1 })).rejects.toMatchObject({
      code: "invalid",
    });
  await expect(rig.finish(await bob.client.metadata.tag({ path: "/" }, { "bob.x": 1 }))).rejects.toThrow("/one/run/a");
  expect(await found({ "bob.x": 1 })).toEqual([]);
});

it("imports nothing if a record is bad, and the rest with --skip-bad", async () => {
  const input = "Path;s.Depth;s.Site\r\n/one/run/a;12;Süd\r\n/one/run/nope;1;\r\n/one/run/b;;Nord\r\n";
  const refused = await rig.firn(["meta", "import", "-"], { input });
  expect(refused.stderr).toContain("line 3 (/one/run/nope): there is no such file");
  expect(await tagsOf("/one/run/a", "s")).toEqual({});
  expect((await rig.firn(["meta", "import", "-", "--skip-bad"], { input })).stdout).toBe(
    "Applied 2 records, skipping 1 bad record.\n",
  );
  expect(await found({ "s.depth": { $gt: 9 }, "s.site": "Süd" })).toEqual(["/one/run/a"]);
});

it("gets back to an export by importing it with --clean", async () => {
  const before = await gather(rig.client.metadata.read({ package: "one" }));
  const exported = await rig.firn(["meta", "export", "one"]);
  expect(JSON.parse(exported.stdout)).toHaveLength(3);
  expect((await rig.firn(["tag", "one", "p.Extra=1", "--remove", "s.Site"])).stdout).toBe("Tagged 3 files.\n");
  const imported = await rig.firn(["meta", "import", "-", "--clean"], { input: exported.stdout });
  expect(imported.stderr.match(/Read-only/g)).toHaveLength(1);
  expect(await gather(rig.client.metadata.read({ package: "one" }))).toEqual(before);
  expect((await rig.firn(["meta", "show", "/one/run/a"])).stdout).toMatch(/s\.Site +Süd/);
});

it("resumes an import without the pages that have arrived, and clears one that is abandoned", async () => {
  function* broken() {
    yield [record("/one/run/a", { "r.x": "first" })];
    throw new Error("interrupted");
  }
  for (const key of ["resumed", "abandoned"])
    await expect(rig.client.metadata.import(sha256(key), broken(), { subject: key })).rejects.toThrow("interrupted");
  const pages = [[record("/one/run/a", { "r.x": "sent again" })], [record("/one/run/b", { "r.x": "second" })]];
  await rig.finish(await rig.client.metadata.import(sha256("resumed"), pages, { subject: "resumed", dryRun: true }));
  expect(await tagsOf("/one/run/a", "r")).toEqual({});
  rig.stepMs = 0;
  await rig.finish(await rig.client.metadata.import(sha256("resumed"), pages, { subject: "resumed" }));
  rig.stepMs = Infinity;
  expect(await found({ "r.x": { $in: ["first", "second"] } })).toHaveLength(2);
  expect(await rig.keys("uploads/tags-")).toHaveLength(1);
  await rig.pass(8 * 86_400);
  await rig.sweep();
  expect(await rig.keys("uploads/tags-")).toEqual([]);
});

it("does not import tags onto another's file", async () => {
  const job = await bob.client.metadata.import(sha256("bob"), [[record("/one/run/a", { "bob.x": 1 })]], {
    subject: "b",
  });
  await expect(rig.finish(job)).rejects.toThrow("only the owner of the package one");
});

it("keeps tags through an unchanged update, a move and a rebuild, and in the second copy", async () => {
  await rig.finish(await rig.client.metadata.tag({ path: "/one/run/a" }, { "k.Keep": true }));
  await rig.finish(await submitUpdate(rig.client, "two", "one", FILES));
  await rig.client.access.move("two", "/moved");
  expect(await found({ "k.keep": true })).toEqual(["/moved/run/a", "/one/run/a"]);
  await rig.sweep();
  for (const key of await rig.keys("tags/")) expect(await rig.mirrorStores.objects.head({ key }), key).toBeDefined();
  await rig.loseTable();
  await rig.finish(await rig.client.keeping.rebuild());
  expect(await found({ "k.keep": true })).toEqual(["/moved/run/a", "/one/run/a"]);
  expect(await tagsOf("/moved/run/a", "k")).toEqual({ "k.Keep": true });
});
