import { createHash } from "node:crypto";
import { expect, it } from "vitest";
import { z } from "zod";
import { putDocument, readDocument } from "../../functions/stores/documents.ts";
import { drop } from "../../functions/stores/rows.ts";
import { fileKey } from "../../shared/urls/file-urls.ts";
import { diceFor } from "../soak/dice.ts";
import { gather, submit, submitUpdate } from "../support/by-hand.ts";
import { addUser, clientWith } from "../support/people.ts";
import { type Rig, startRig } from "../support/rig.ts";

const keyOf = (text: string) => createHash("sha256").update(text).digest("hex");
const tag = async (rig: Rig, selection, set) => rig.finish(await rig.client.metadata.tag(selection, set));
const filesNamed = (count: number) =>
  Object.fromEntries(Array.from({ length: count }, (_, at) => [`run/f${at}`, `${at}`]));

async function rebuild(rig: Rig) {
  await rig.finish(await rig.client.keeping.rebuild());
}

/** Each file's fields of the schema `t`. */
async function tagsOf(rig: Rig, selection) {
  const files = await gather(clientWith(rig, rig.token).metadata.read(selection));
  return files.map(({ fields }) => Object.fromEntries(Object.entries(fields).filter(([name]) => /^t\./i.test(name))));
}

/** Returns what takes the table back to what the first release had of tags: no rows but the batches'. */
function watchCopy(rig: Rig) {
  const written = new Map();
  rig.intercept = ({ method, args, real }) => {
    if (method === "transact" || method === "batch")
      for (const { put: row } of args[0])
        if (/^(file-tags|tag-copy)/.test(row?.pk ?? "")) written.set(`${row.pk} ${row.sk}`, row);
    return real();
  };
  return () => rig.service.table.batch([...written.values()].map(drop));
}

it.each(["one", "two", "three"])(
  "reads the tags that a search finds, in the history with the seed %s",
  async (seed) => {
    const dice = diceFor(seed);
    const rig = await startRig();
    const forgetCopy = watchCopy(rig);
    const people = {};
    for (const name of ["ann", "ben", "cy"]) people[name] = await addUser(rig, name, { join: ["lab"] });
    await rig.client.access.grant({ folder: "/lab", group: "lab" });
    const [files, where] = [filesNamed(2), { folder: "/lab" }];
    const owners = { v0: "ann" };
    await rig.finish(await submit(people.ann.client, "v0", files, where));
    const fields = ["t.A", "t.B"];
    const someTags = (step: number) => {
      const name = dice.pick(fields);
      const value = dice.pick([`s${step}`, `s${step}`, step, true, [`a${step}`, `b${step}`], [`c${step}`], null]);
      return { [dice.oneIn(3) ? name.toLowerCase() : name]: value };
    };

    const seen = new Set<string>();
    async function compare() {
      for (const id of Object.keys(owners)) {
        for (const path of Object.keys(files)) {
          const [read] = await tagsOf(rig, { package: id, path });
          const query = { "package.id": id, "resources.name": path.slice("run/".length) };
          const { facets } = (await rig.client.searches.run({ query, facets: fields })).found;
          const values = fields.map((field) =>
            Object.entries(read).flatMap(([name, value]) => (name.toLowerCase() === field.toLowerCase() ? value : [])),
          );
          expect(
            values.map((list) => list.map(String)),
            `${id} ${path}`,
          ).toEqual(facets.map((facet) => facet.values.map(({ value }) => value).sort()));
          seen.add(JSON.stringify(values));
        }
      }
    }

    for (let step = 1; step <= 40; step++) {
      const id = dice.pick(Object.keys(owners));
      const { client } = people[owners[id]];
      const path = dice.pick(Object.keys(files));
      const action = dice.pick(["tag", "tag", "tag", "import", "hand over", "hand over", "update"]);
      if (action === "tag")
        await rig.finish(await client.metadata.tag({ package: id, ...(dice.oneIn(2) && { path }) }, someTags(step)));
      if (action === "import") {
        const page = () => [1, 2].map((at) => ({ at: `${at}`, path: `/lab/${path}`, set: someTags(step * 100 + at) }));
        const request = { subject: "records", clean: dice.oneIn(2) };
        await rig.finish(await rig.client.metadata.import(keyOf(`${step}`), [page(), page()], request));
      }
      if (action === "hand over") {
        owners[id] = dice.pick(Object.keys(people));
        await rig.client.access.share(id, { owner: owners[id] });
      }
      if (action === "update") {
        await rig.finish(await submitUpdate(client, `v${step}`, id, files, where));
        owners[`v${step}`] = owners[id];
      }
      if (step % 10 === 0) await compare();
    }
    expect(seen.size).toBeGreaterThan(5);

    const pages = await rig.keys("tags/");
    for (const key of pages) {
      const changes = await readDocument(rig.service.objects, key, z.array(z.looseObject({})));
      const ownerless = changes.map(({ owner: _owner, ...change }) => change);
      await putDocument(rig.service.objects, key, ownerless);
    }
    await forgetCopy();
    await compare();

    for (const key of pages) if (dice.oneIn(2)) await rig.service.objects.delete({ key });
    await rebuild(rig);
    await compare();
    await rig.loseTable();
    await rebuild(rig);
    await compare();
  },
);

it("shows pages, metadata and imports with no database, and touches nothing of the index", async () => {
  const rig = await startRig();
  await rig.finish(await submit(rig.client, "p", { "run/a": "a", "run/README.md": "Words about the run" }));
  rig.service.database = undefined;
  const keys = [];
  rig.intercept = ({ args, real }) => {
    keys.push(args[0]?.key ?? args[0]);
    return real();
  };
  await tag(rig, { package: "p" }, { "t.Old": "stale" });
  const records = [{ at: "1", path: "/p/run/a", set: { "t.Site": "Zugspitze" } }];
  await rig.finish(await rig.client.metadata.import(keyOf("a"), [records], { subject: "a", clean: true }));
  const page = async (path: string) =>
    (await fetch(rig.url + path, { headers: { authorization: `Bearer ${rig.token}` } })).text();
  expect(await page("/packages/p")).toContain("Words about the run");
  expect(await page(`/packages/p/files/${fileKey("run/a")}`)).toContain("Zugspitze");
  expect((await rig.firn(["meta", "show", "/p/run/a"])).stdout).toContain("Zugspitze");
  expect(await tagsOf(rig, { path: "/p/run/a" })).toEqual([{ "t.Site": "Zugspitze" }]);
  expect(keys.filter((key) => typeof key === "string" && key.startsWith("index/"))).toEqual([]);
  expect(rig.errors).toEqual([]);
});

it("reads as much after many commands and versions as after few, and writes one row for each file", async () => {
  const rig = await startRig();
  const files = filesNamed(250);
  await rig.finish(await submit(rig.client, "v0", files));
  let versions = 0;
  async function costAfter(more: number) {
    for (let round = 0; round < more; round++) {
      versions++;
      await rig.finish(await submitUpdate(rig.client, `v${versions}`, "v0", { "run/f0": "0" }));
      await tag(rig, { package: `v${versions}` }, { "t.N": "same length" });
    }
    const cost = { calls: 0, rows: 0, changes: 0 };
    rig.intercept = async ({ method, real }) => {
      const answer = await real();
      const rows = method === "get" || method === "query" ? answer : [];
      cost.calls++;
      cost.rows += rows.length;
      for (const row of rows) cost.changes += row?.value?.changes?.length ?? 0;
      return answer;
    };
    expect(await tagsOf(rig, { package: `v${versions}`, path: "run/f0" })).toEqual([{ "t.N": "same length" }]);
    rig.intercept = undefined;
    return cost;
  }
  expect(await costAfter(3)).toEqual(await costAfter(20));

  const transactions = [];
  rig.intercept = ({ method, args, real }) => {
    if (method === "transact" && args[0][0].put?.pk.startsWith("file-tags")) transactions.push(args[0].length);
    return real();
  };
  await tag(rig, { package: "v0" }, { "t.A": 1, "t.B": 2, "t.C": 3 });
  expect(transactions.sort()).toEqual([100, 100, 50]);
});

it("shows nothing of a command until all of it is copied, and does not wait for it", async () => {
  const rig = await startRig();
  await rig.finish(await submit(rig.client, "p", filesNamed(3)));
  await tag(rig, { package: "p" }, { "t.N": "old" });
  const pages = [0, 1, 2].map((at) => [{ at: "1", path: `/p/run/f${at}`, set: { "t.N": "new" } }]);
  const between = [];
  rig.stepMs = 0;
  rig.intercept = ({ method, args, real }) => {
    if (method !== "transact" || !args[0][0].put?.pk.startsWith("file-tags")) return real();
    return real().finally(async () => between.push(await tagsOf(rig, { package: "p" })));
  };
  await rig.finish(await rig.client.metadata.import(keyOf("p"), pages, { subject: "p" }));
  expect(between).toEqual(Array(3).fill(Array(3).fill({ "t.N": "old" })));
  expect(await tagsOf(rig, { package: "p" })).toEqual(Array(3).fill({ "t.N": "new" }));
});

it("keeps more tags on a file than one row holds, and loses none to commands that run at once", async () => {
  const rig = await startRig();
  await rig.finish(await submit(rig.client, "p", filesNamed(1)));
  const sets = Array.from({ length: 10 }, (_, at) => ({ [`t.F${at}`]: "é".repeat(30_000) }));
  const jobs = await Promise.all(sets.map((set) => rig.client.metadata.tag({ package: "p" }, set)));
  await Promise.all(jobs.map((job) => rig.finish(job)));
  expect(await tagsOf(rig, { package: "p" })).toEqual([Object.assign({}, ...sets)]);
});

it("copies an earlier release's tags after a sweep, and a lost page when the second copy gives it back", async () => {
  const rig = await startRig({ mirror: true });
  const forgetCopy = watchCopy(rig);
  await rig.finish(await submit(rig.client, "p", filesNamed(1)));
  await tag(rig, { package: "p" }, { "t.N": "kept" });
  await rig.sweep();
  await forgetCopy();
  await rig.sweep();
  const { objects, mirror } = rig.service;
  await objects.delete({ key: (await rig.keys("tags/"))[0] });
  rig.service.mirror = undefined;
  expect(await tagsOf(rig, { package: "p" })).toEqual([{ "t.N": "kept" }]);
  await forgetCopy();
  expect(await tagsOf(rig, { package: "p" })).toEqual([{}]);
  rig.service.mirror = mirror;
  await rig.sweep();
  expect(await tagsOf(rig, { package: "p" })).toEqual([{ "t.N": "kept" }]);
});
