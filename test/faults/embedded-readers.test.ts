/** What callers who may only read can make the service store. */

import { readdirSync } from "node:fs";
import { beforeAll, expect, it } from "vitest";
import { SEARCHES } from "../../functions/core/folders/saved-searches.ts";
import { admitWork, noteEnded } from "../../functions/core/jobs/allowance.ts";
import { RECALLS } from "../../functions/preservation/recall/recalls.ts";
import { FirnClient } from "../../shared/client/client.ts";
import { FirnError } from "../../shared/errors.ts";
import { filePath } from "../../shared/urls/file-urls.ts";
import { gather, submit } from "../support/by-hand.ts";
import { seededBytes } from "../support/bytes.ts";
import { addUser } from "../support/people.ts";
import { type Rig, startRig } from "../support/rig.ts";
import { makeTree } from "../support/tree.ts";

let rig: Rig;
let anonymous: FirnClient;
/** The keys of the rows that have been written since the package was, and are still there. */
const rows = new Set<string>();

const clientOf = (token?: string) => new FirnClient({ url: rig.url, token, retry: { patienceMs: 0 } });
const post = (client: FirnClient, route: string, body) => client.connection.call("POST", route, { body });

beforeAll(async () => {
  rig = await startRig();
  anonymous = clientOf();
  await rig.finish(
    await submit(rig.client, "open", { "run/a": "a", "run/b": "b" }, { access: { visibility: "public" } }),
  );
  await rig.sweep();
  rig.intercept = ({ method, args, real }) => {
    if (method !== "transact" && method !== "batch") return real();
    return real().then((written) => {
      for (const { put, delete: gone } of written === false ? [] : args[0]) {
        if (put) rows.add(`${put.pk} ${put.sk}`);
        if (gone) rows.delete(`${gone.pk} ${gone.sk}`);
      }
      return written;
    });
  };
});

/** Fills an allowance, and expects as many rows after some more. */
async function expectBounded(kept: number, ask: (turn: number) => Promise<unknown>) {
  const counts = [];
  for (let turn = 0; turn < kept + 20; turn++) {
    await ask(turn);
    await rig.work();
    counts.push(rows.size);
  }
  expect(counts.at(-1)).toBe(counts[kept]);
}

it("keeps the newest quotes of anonymous callers, and no row of the others", async () => {
  const ids = [];
  await expectBounded(200, async (turn) => {
    ids.push((await anonymous.recalls.start({ package: "open", dryRun: true, days: turn + 1 })).id);
  });
  await expect(anonymous.recalls.get(ids[0])).rejects.toMatchObject({ code: "not-found" });
  expect(await anonymous.recalls.get(ids.at(-1))).toMatchObject({ state: "quoted", quote: { files: 2 } });
});

it("refuses a read token's checks past its allowance, even at once, but not its owner's or another's", async () => {
  const [ada, bob] = [await addUser(rig, "ada"), await addUser(rig, "bob")];
  const readerOf = async ({ client }) =>
    clientOf((await client.access.createToken({ name: "r", scope: "read" })).token);
  const [reader, other] = [await readerOf(ada), await readerOf(bob)];
  const check = (client) => post(client, "/verifications", { package: "open" });
  for (let turn = 0; turn < 95; turn++) await check(reader);
  const burst = await Promise.allSettled(Array.from({ length: 10 }, () => check(reader)));
  const refusals = burst.flatMap(({ reason }) => reason?.message ?? []);
  expect(refusals).toEqual(Array(5).fill(expect.stringContaining("100 verifications under way")));
  await Promise.all([check(ada.client), check(other)]);
  await rig.work();
  await expectBounded(101, () => check(reader));
  expect(await gather(ada.client.jobs())).toHaveLength(201);
});

it("keeps the newest searches of anonymous callers, and all of a user's", async () => {
  const own = await rig.client.searches.run({ query: {} });
  const first = await anonymous.searches.run({ query: {} });
  // Places are taken without searching, which would be slow.
  const caller = { name: "anonymous", kind: "anonymous" };
  for (let turn = 1; turn < SEARCHES.maxKept; turn++)
    await noteEnded(rig.service, caller, SEARCHES, { id: await admitWork(rig.service, caller, SEARCHES) });
  await anonymous.searches.get(first.id);
  const last = await anonymous.searches.run({ query: {} });
  await expect(anonymous.searches.get(first.id)).rejects.toThrow("only the newest stay");
  expect([...rows].filter((key) => new RegExp(`^search#${first.id} |^searches#.*#${first.id}$`).test(key))).toEqual([]);
  expect(await gather(anonymous.list({ search: last.id }))).toHaveLength(last.found.total);

  const huge = { id: await admitWork(rig.service, caller, SEARCHES), size: SEARCHES.maxSize };
  await noteEnded(rig.service, caller, SEARCHES, huge);
  await expect(anonymous.searches.get(last.id)).rejects.toMatchObject({ code: "not-found" });
  expect(await gather(rig.client.list({ search: own.id }))).toHaveLength(own.found.total);
});

it("keeps one filtered copy of a snapshot, and starts no job for each request while making it fails", async () => {
  for (const id of ["one", "two", "three"])
    await rig.finish(
      await submit(rig.client, id, { [`${id}.nc`]: id }, { folder: "/pool", access: { visibility: "public" } }),
    );
  const request = { under: "/pool", template: { file: "{variable}.nc" }, public: true };
  const { url } = await rig.finish(await rig.client.catalogs.build("a_b_c", request));
  const status = async () => (await rig.during(fetch(url.replace(/json$/, "csv.gz")))).status;
  const filteredCopies = async () =>
    new Set((await rig.keys("catalogs/")).flatMap((key) => /without-\w+/.exec(key) ?? []));
  for (const id of ["one", "two"]) {
    await rig.client.access.share(id, { visibility: "private" });
    expect([await status(), (await filteredCopies()).size]).toEqual([200, 1]);
  }

  await rig.client.access.share("three", { visibility: "private" });
  let tries = 0;
  rig.intercept = ({ method, args, real }) => {
    if (method !== "read" || !args[0].key.includes("/tables/")) return real();
    tries++;
    throw new FirnError("mismatch", "The table is damaged.");
  };
  expect([await status(), await status(), await status(), tries]).toEqual([503, 503, 503, 1]);
  rig.intercept = undefined;
  rig.skip(60);
  expect(await status()).toBe(200);
});

it("fetches a catalog's cold packages with a read token that has no room to recall them all at once", async () => {
  const cold = await startRig({ coldAfter: "100y", recallDelay: 2 });
  const ids = ["c1", "c2", "c3"];
  for (const id of ids) {
    await cold.finish(await submit(cold.client, id, { a: seededBytes(200_000) }));
    await cold.finish(await cold.client.keeping.freeze({ package: id }));
  }
  const { token } = await cold.client.access.createToken({ name: "r", scope: "read" });
  const reader = { name: "admin", kind: "user", scope: "read" };
  for (let turn = 1; turn < RECALLS.maxOpen; turn++) await admitWork(cold.service, reader, RECALLS);
  const cwd = makeTree({ "rows.csv": ["uri", ...ids.map((id) => cold.url + filePath(id, "a")), ""].join("\n") });
  const env = { FIRN_TOKEN: token, FIRN_RETRY_SECONDS: "0" };
  const { code, stderr } = await cold.firn(["get", "--catalog=rows.csv", "--wait", "-C", "out"], { cwd, env });
  expect(code, stderr).toBe(0);
  expect(ids.map((id) => readdirSync(`${cwd}/out/${id}`))).toEqual([["a"], ["a"], ["a"]]);
});
