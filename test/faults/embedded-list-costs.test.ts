/** What lists and totals read from the table, in a small archive and in one that is several times its size. */

import { expect, it } from "vitest";
import { MAX_FOLDER_DEPTH, MAX_ROOTS } from "../../shared/limits.ts";
import { gather, open, submit, submitUpdate } from "../support/by-hand.ts";
import { damage } from "../support/damage.ts";
import { addUser, clientWith } from "../support/people.ts";
import { type Rig, startRig } from "../support/rig.ts";

/** Leaves out jobs, of which /admin reads a fixed number once there are that many. */
async function readsOf(rig: Rig, work: () => Promise<unknown>) {
  const reads = { calls: 0, rows: 0, heads: 0 };
  const count = (result) => {
    const rows = result.filter((row) => row && !row.pk.startsWith("job"));
    reads.calls++;
    reads.rows += rows.length;
    reads.heads += rows.filter(({ sk }) => sk === "head").length;
    return result;
  };
  rig.intercept = ({ method, real }) => (method === "get" || method === "query" ? real().then(count) : real());
  await work();
  rig.intercept = undefined;
  return reads;
}

async function page(rig: Rig, path: string, token?: string) {
  const answer = await fetch(rig.url + path, { headers: token ? { authorization: `Bearer ${token}` } : {} });
  expect(answer.status).toBe(200);
  return answer.text();
}

const titlesOn = (html: string) => [...html.matchAll(/<h3><a href="\/packages\/[^"]*">([^<]*)/g)].map(([, id]) => id);

it("reads no more for lists, totals, quotas and pages when there are five times the packages", async () => {
  const rig = await startRig();
  const ann = await addUser(rig, "ann");
  const bob = await addUser(rig, "bob", { quota: 2 ** 40 });
  const seal = async ({ client, name }, id: string, more = {}) =>
    rig.finish(await submit(client, id, { a: id }, { folder: `/users/${name}/${id}`, ...more }));
  await seal(ann, "z-own");
  for (let number = 10; number < 22; number++)
    await seal(rig, `z-${number}`, { folder: `/${number}`, access: { visibility: "public" } });
  const upload = await open(bob.client, "more", { folder: "/users/bob/more" });
  const requests = {
    packages: () => gather(ann.client.packages()),
    summaries: () => gather(ann.client.packageSummaries()),
    usage: () => gather(bob.client.quotas.usage()),
    quota: () => bob.client.quotas.checkRoom(upload.id, 1),
    home: () => page(rig, "/"),
    admin: () => page(rig, "/admin", rig.token),
  };
  async function costsAfter(from: number, to: number) {
    for (let number = from; number < to; number++) await seal(bob, `bob-${number}`);
    await rig.sweep();
    const costs = {};
    for (const [name, request] of Object.entries(requests)) costs[name] = await readsOf(rig, request);
    return costs;
  }
  const small = await costsAfter(0, 8);
  expect(await costsAfter(8, 40)).toEqual(small);
  expect(titlesOn(await page(rig, "/"))).toEqual(
    [21, 20, 19, 18, 17, 16, 15, 14, 13, 12].map((number) => `z-${number}`),
  );
  expect(titlesOn(await page(rig, "/", bob.token)).slice(0, 2)).toEqual(["bob-39", "bob-38"]);
});

it("lists versions in plain without a head, and names damage to a lender with --json and on /admin", async () => {
  const rig = await startRig();
  const files = { "run/a": "a" };
  await rig.finish(await submit(rig.client, "first", files, { description: { title: "The first" } }));
  await rig.finish(await submitUpdate(rig.client, "second", "first", files));
  await rig.finish(await submit(rig.client, "sound", files));
  const plain = async () =>
    expect((await rig.firn(["packages"])).stdout).toMatch(/^first .*\/first {2}The first\nsecond .*\nsound /);
  expect((await readsOf(rig, plain)).heads).toBe(0);
  await damage(rig, "first");
  const lines = (await rig.firn(["packages", "--json"])).stdout.trim().split("\n");
  expect(lines.map((line) => JSON.parse(line))).toMatchObject([
    { damaged: true },
    { borrowsFrom: ["first"], damaged: true },
    { id: "sound" },
  ]);
  expect(await page(rig, "/admin", rig.token)).toContain("Damage may affect 2 packages");
  await rig.finish(await rig.client.keeping.delete("second"));
  await rig.finish(await rig.client.keeping.delete("first"));
  expect(await page(rig, "/admin", rig.token)).toContain("No package is known to be damaged");
});

it("passes over packages under embargo, and lists one for the holder of its read link", async () => {
  const rig = await startRig();
  const embargoUntil = new Date(rig.service.now() + 3_600_000).toISOString();
  for (const id of ["a", "b", "c", "d"])
    await rig.finish(
      await submit(
        rig.client,
        id,
        { a: id },
        { access: { visibility: "public", ...(id !== "a" && { embargoUntil }) } },
      ),
    );
  const newest = async (token?: string) =>
    (await gather(clientWith(rig, token).connection.pages("/package-summaries", { order: "newest", limit: 1 }))).map(
      ({ id }) => id,
    );
  const first = await clientWith(rig).connection.call("GET", "/package-summaries", {
    query: { order: "newest", limit: 1 },
  });
  expect(first).toEqual({ items: [expect.objectContaining({ id: "a" })] });
  expect(await newest((await rig.client.quotas.readLink("c")).token)).toEqual(["c", "a"]);
  rig.skip(3601);
  expect(await newest()).toEqual(["d", "c", "b", "a"]);
});

it("fits the rows of a package with the most names, in the deepest folder, into one move and one hand-over", async () => {
  const rig = await startRig();
  await addUser(rig, "ann", { join: ["ice", "sea"] });
  const files = Object.fromEntries(Array.from({ length: MAX_ROOTS }, (_, at) => [`file-${at}`, "x"]));
  const access = { visibility: "group", group: "ice" };
  await rig.finish(await submit(rig.client, "deep", files, { folder: "/a".repeat(MAX_FOLDER_DEPTH), access }));
  await rig.client.access.move("deep", "/b".repeat(MAX_FOLDER_DEPTH));
  await rig.client.access.share("deep", { owner: "ann", group: "sea" });
  const [summary] = await gather(rig.client.packageSummaries());
  expect(summary).toMatchObject({ folder: "/b".repeat(MAX_FOLDER_DEPTH), owner: "ann", group: "sea" });
});
