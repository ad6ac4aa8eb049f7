/** The folder view against a plain model of it, and what it costs as versions pile up. */

import fc from "fast-check";
import { beforeAll, expect, it } from "vitest";
import { MAX_FOLDER_DEPTH, MAX_ROOTS } from "../../shared/limits.ts";
import { comparePaths, parentOf } from "../../shared/names/paths.ts";
import { entriesOf, type Files, gather, open, sendVolume, tarOf } from "../support/by-hand.ts";
import { addUser, clientWith, type Person } from "../support/people.ts";
import { type Rig, startRig } from "../support/rig.ts";
import { type ModelPackage, modelView } from "../support/view-model.ts";

let rig: Rig;
let ann: Person;
let bob: Person;
beforeAll(async () => {
  rig = await startRig();
  await rig.client.access.setGroup("lab");
  await rig.client.access.grant({ folder: "/lab", group: "lab" });
  ann = await addUser(rig, "ann", { join: ["lab"] });
  bob = await addUser(rig, "bob", { join: ["lab"] });
});

async function archive({ client }: Person, id: string, files: Files, more: object, removed: string[] = []) {
  const upload = await open(client, id, more);
  await sendVolume(client, upload, tarOf(files));
  await client.declareEntries(upload, 1, entriesOf(files));
  const paths = removed.toSorted(comparePaths).map((path) => ({ path, type: "file" as const }));
  for (const [index, path] of paths.entries()) await client.declareRemoved(upload, index + 1, [path]);
  const sealed = await rig.finish(await client.completeUpload(upload, { pages: 1, removedPages: paths.length }));
  await rig.work();
  return sealed;
}

async function listed(client, query) {
  const entries = await gather(client.connection.pages("/files", { recursive: true, ...query })).catch((error) => {
    if (error.code !== "not-found") throw error;
    return [];
  });
  return entries.map(({ path, type, package: id }) => [path, type, type === "file" ? id : undefined]);
}

const mostly = <T>(usual: T, ...others: T[]) =>
  fc.oneof({ arbitrary: fc.constant(usual), weight: 6 }, fc.constantFrom(...others));
const path = fc.array(fc.constantFrom("a", "b", "c d"), { minLength: 1, maxLength: 3 }).map((names) => names.join("/"));
const visibility = fc.constantFrom("private", "group", "public");
const which = fc.nat(100);
const step = fc.oneof(
  {
    weight: 8,
    arbitrary: fc.record({
      does: fc.constant("archive"),
      owner: mostly("ann", "bob"),
      below: mostly("", "/run", "/other"),
      paths: fc.array(path, { minLength: 1, maxLength: 4 }),
      removed: fc.array(path, { maxLength: 3 }),
      visibility: mostly("group", "private", "public"),
    }),
  },
  fc.record({ does: fc.constant("share"), which, visibility }),
  fc.record({ does: fc.constant("move"), which, below: fc.constantFrom("", "/other") }),
  fc.record({ does: fc.constant("hand on"), which }),
  fc.record({ does: fc.constant("delete"), which }),
);

it.each([
  { seed: 1, extraTops: 0 },
  { seed: 2, extraTops: 1 },
  { seed: 3, extraTops: MAX_ROOTS },
])(
  "shows every reader what the plain merge gives, whatever happens to a version (%o)",
  async ({ seed, extraTops }) => {
    const top = `/lab/seed${seed}`;
    const packages: (ModelPackage & { visibility: string; source: string })[] = [];
    const mayRead = (name: string) => (pack) =>
      pack.owner === name || pack.visibility === "public" || (pack.visibility === "group" && name !== "anonymous");
    const readers = { ann: ann.client, bob: bob.client, anonymous: clientWith(rig) };
    let remaindersRead = 0;

    async function compare(number: number) {
      for (const [name, client] of Object.entries(readers))
        expect(await listed(client, { path: top }), name).toEqual(modelView(packages.filter(mayRead(name)), top));
      const chosen = packages[(number * 7) % packages.length];
      if (!chosen) return;
      const earlier = packages.filter(mayRead("bob")).filter(({ sealedAt }) => sealedAt <= chosen.sealedAt);
      expect(await listed(bob.client, { path: top, at: chosen.sealedAt, limit: 5 })).toEqual(modelView(earlier, top));
      if (number % 4 > 0) return;
      const link = clientWith(rig, (await readers[chosen.owner].quotas.readLink(chosen.id)).token);
      const linked = packages.filter((pack) => pack === chosen || pack.visibility === "public");
      expect(await listed(link, { path: top })).toEqual(modelView(linked, top));
    }

    async function add(id: string, { owner, below, paths, removed: asked, visibility }) {
      const folder = top + below;
      const root = below === "/run" ? "a" : "run";
      const leaves = paths.filter((one) => !paths.some((other) => other.startsWith(`${one}/`)));
      const extra = Array.from({ length: below === "/run" ? 0 : extraTops }, (_, index) => `top${index}`);
      const files = Object.fromEntries([...leaves.map((one) => `${root}/${one}`), ...extra].map((one) => [one, id]));
      const entries = new Map(entriesOf(files).map(({ path, type }) => [path, type]));
      const declared = [...new Set<string>(asked.map((one) => `${root}/${one}`))].filter((one) => !entries.has(one));
      const previous = packages.findLast(
        (pack) => pack.owner === owner && pack.folder === folder && pack.source === root,
      );
      const own = packages.filter((pack) => pack.owner === owner);
      const shown = new Set(await ownEntries(owner, own));
      const carried = [...(previous?.removed ?? [])].filter(
        (one) => !entries.has(one) && !shown.has(`${folder}/${one}`),
      );
      const removed = new Set([...declared, ...carried]);
      const access = { visibility, group: "lab" };
      const sealed = await archive(owner === "ann" ? ann : bob, id, files, { folder, access }, declared);
      expect(sealed.removed ?? 0).toBe(removed.size);
      packages.push({ id, owner, folder, sealedAt: sealed.sealedAt, entries, removed, visibility, source: root });
    }

    /** The paths at which the owner's own view has an entry, and not merely a folder that a package sits in. */
    async function ownEntries(owner: string, own: ModelPackage[]) {
      expect(await listed(readers[owner], { path: top, own: true })).toEqual(modelView(own, top));
      if (own.length === 0) return [];
      const entries = await gather(readers[owner].list({ path: top }, { recursive: true, own: true }));
      return entries.filter(({ member }) => member !== null).map(({ path }) => path);
    }

    const remainders = new Set();
    rig.intercept = ({ method, args, real }) => {
      if (method === "transact") for (const { put } of args[0]) remainders.add(`toc#${put?.value?.done?.remainder}`);
      if (method === "query" && remainders.has(args[0])) remaindersRead++;
      return real();
    };
    for (const [number, one] of fc.sample(step, { seed, numRuns: 40, unbiased: true }).entries()) {
      const pack = packages[one.which % packages.length];
      if (one.does === "archive") await add(`seed${seed}-${number}`, one);
      else if (!pack) continue;
      else if (one.does === "share") {
        pack.visibility = one.visibility;
        await rig.client.access.share(pack.id, { visibility: one.visibility });
      } else if (one.does === "move") {
        pack.folder = top + one.below;
        await rig.client.access.move(pack.id, pack.folder);
      } else if (one.does === "hand on") {
        pack.owner = pack.owner === "ann" ? "bob" : "ann";
        await rig.client.access.share(pack.id, { owner: pack.owner });
      } else {
        packages.splice(packages.indexOf(pack), 1);
        await rig.finish(await rig.client.keeping.delete(pack.id));
      }
      await compare(number);
      if (one.does === "archive") continue;
      // In the shortest steps, and late enough for unused remainders to be dropped.
      rig.stepMs = 0;
      rig.skip(3700);
      await rig.sweep();
      rig.stepMs = Infinity;
      await compare(number + 1);
    }
    rig.intercept = undefined;
    expect(remaindersRead).toBeGreaterThan(0);
    expect(rig.errors).toEqual([]);
  },
  180_000,
);

/** The table's calls, and the rows that they returned. */
async function costOf(work: () => Promise<unknown>) {
  const cost = { calls: 0, rows: 0 };
  rig.intercept = async ({ method, real }) => {
    const result = await real();
    if (method !== "get" && method !== "query") return result;
    cost.calls++;
    cost.rows += (result as unknown[]).length;
    return result;
  };
  await work();
  rig.intercept = undefined;
  return cost;
}

it("reads no more for many versions than for few, when files come and go and only some versions are shared", async () => {
  const folder = "/lab/daily";
  let versions = 0;
  const next = () => {
    versions++;
    // The files that come and go are empty, so they have no volume to look up.
    const files = { "run/kept": "kept", [`run/days/${versions}`]: "" };
    const access = { visibility: versions % 2 === 0 ? "private" : "public" };
    return archive(ann, `daily-${versions}`, files, { folder, access });
  };
  const measure = async (count: number) => {
    while (versions < count) await next();
    expect(await listed(ann.client, { path: `${folder}/run/days` })).toHaveLength(count);
    const costs = [];
    for (const client of [ann.client, bob.client, clientWith(rig)]) {
      costs.push(await costOf(() => listed(client, { path: `${folder}/run` })));
      costs.push(await costOf(() => listed(client, { path: `${folder}/run/days`, recursive: false })));
      costs.push(await costOf(() => client.stat({ path: `${folder}/run/days/1` })));
    }
    return costs;
  };
  const few = await measure(10);
  const many = await measure(50);
  expect(many).toEqual(few);
}, 180_000);

it("moves one of many versions between the deepest folders", async () => {
  const deepest = (name: string) => `/lab/${name}${"/x".repeat(MAX_FOLDER_DEPTH - 2)}`;
  const files = Object.fromEntries(Array.from({ length: MAX_ROOTS }, (_, index) => [`top${index}`, "x"]));
  for (const version of [1, 2, 3, 4]) await archive(ann, `deep-${version}`, files, { folder: deepest("from") });
  await ann.client.access.move("deep-4", deepest("to"));
  const packagesIn = async (path: string) => (await listed(ann.client, { path })).map(([, , id]) => id);
  expect(await packagesIn(deepest("from"))).toEqual(Array(MAX_ROOTS).fill("deep-3"));
  expect(await packagesIn(parentOf(deepest("to")))).toEqual([undefined, ...Array(MAX_ROOTS).fill("deep-4")]);
});
