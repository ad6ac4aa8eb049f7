/** The totals and lists that the service keeps, against what a reading of every package gives. */

import { expect, it } from "vitest";
import { mayRead } from "../../functions/core/access/policy.ts";
import { getPackages } from "../../functions/core/packages/heads.ts";
import { PACKAGES, volumeRowKey, volumesOf } from "../../functions/core/packages/records.ts";
import { RECOUNTS, recountsForHead } from "../../functions/core/packages/recounts.ts";
import { stateOf, updateVolume } from "../../functions/core/packages/volumes.ts";
import { pricesWith } from "../../functions/core/settings/prices.ts";
import { getRow, put, queryRows } from "../../functions/stores/rows.ts";
import { FirnError } from "../../shared/errors.ts";
import { noStorage } from "../../shared/storage.ts";
import { gather, open, submit, tarOf } from "../support/by-hand.ts";
import { seededBytes } from "../support/bytes.ts";
import { addUser, clientWith } from "../support/people.ts";
import { type Rig, startRig } from "../support/rig.ts";
import { backUpTable } from "../support/table-backup.ts";

const QUOTA = 2 ** 40;

async function everyPackage({ service: { table } }: Rig) {
  const rows = await queryRows(table, PACKAGES, { limit: 10_000 });
  return getPackages(
    table,
    rows.map(({ value }) => value),
  );
}

async function recount(rig: Rig, { kind, name }) {
  const prices = pricesWith(rig.service.settings.prices);
  const sum = noStorage();
  for (const pack of await everyPackage(rig)) {
    if ((kind === "user" ? pack.owner : pack.group) !== name) continue;
    sum.packages++;
    for (const { value: volume } of await queryRows(rig.service.table, volumesOf(pack.id), { limit: 10_000 })) {
      const state = stateOf(volume, rig.service.now());
      const each = prices[volume.storage?.coldClass]?.perGbMonth ?? prices.onlinePerGbMonth;
      const perGb = (volume.mirror ? 2 : 1) * each + (state === "recalled" ? prices.onlinePerGbMonth : 0);
      sum.bytes += volume.size;
      sum[state] += volume.size;
      sum.secondCopy += volume.mirror ? volume.size : 0;
      sum.usdPerMonth += (volume.size / 2 ** 30) * perGb;
    }
  }
  return { ...sum, usdPerMonth: expect.closeTo(sum.usdPerMonth, 12) };
}

async function expectRightTotals(rig: Rig, when: string) {
  const accounts = await gather(rig.client.quotas.usage({ all: true }));
  for (const usage of accounts) expect(usage, `${usage.name} ${when}`).toMatchObject(await recount(rig, usage));
  return accounts;
}

async function expectRightLists(rig: Rig, readers, when: string) {
  const packages = await everyPackage(rig);
  const at = new Date(rig.service.now()).toISOString();
  for (const { client, ...caller } of readers) {
    const readable = packages.filter((pack) => mayRead({ kind: "user", groups: [], at, ...caller }, pack));
    const newest = readable.toSorted((a, b) => b.sealedAt.localeCompare(a.sealedAt));
    const ids = (list) => list.map(({ id }) => id);
    const inTwos = (order) => gather(client.connection.pages("/package-summaries", { order, limit: 2 }));
    expect(ids(await gather(client.packages())), `${caller.name} ${when}`).toEqual(ids(readable));
    expect((await inTwos("id")).map(({ id, folder }) => [id, folder])).toEqual(
      readable.map(({ id, folder }) => [id, folder]),
    );
    expect(ids(await inTwos("newest")), `${caller.name} ${when}`).toEqual(ids(newest));
  }
}

/** Takes from the table all that the first layout did not have. */
async function forgetLayout(rig: Rig, written: Map<string, { pk: string; sk: string }>) {
  const isNew = ({ pk, sk }) => /^(layout$|recounts$|damaged$|totals#|readable#|series#)/.test(pk) || sk === "summary";
  await rig.service.table.batch([...written.values()].filter(isNew).map((key) => ({ delete: key })));
}

it.each([1, 2, 3])("keeps totals and lists right through a random history, seed %i", async (seed) => {
  const dice = [...seededBytes(4000, seed)];
  const pick = (choices) => choices[dice.pop() % choices.length];
  const rig = await startRig({ mirror: true, coldAfter: 20 * 86_400 });
  const ann = await addUser(rig, "ann", { join: ["ice", "sea"], quota: QUOTA });
  const bob = await addUser(rig, "bob", { join: ["sea"] });
  const readers = [
    { name: "admin", admin: true, client: rig.client },
    { name: "ann", groups: ["ice", "sea"], client: ann.client },
    { name: "bob", groups: ["sea"], client: bob.client },
    { name: "anonymous", kind: "anonymous", client: clientWith(rig) },
  ];
  const written = new Map();
  let writesUntilKill = Infinity;
  const write = async ({ args, real }) => {
    const result = await real();
    for (const { put: row } of args[0]) if (row) written.set(`${row.pk} ${row.sk}`, { pk: row.pk, sk: row.sk });
    if (--writesUntilKill === 0) throw new FirnError("unavailable", "Killed.");
    return result;
  };
  rig.intercept = (call) => (["transact", "batch"].includes(call.method) ? write(call) : call.real());
  let sealed = 0;
  const seal = async () => {
    const { client, name } = pick([ann, bob]);
    const files = { "run/a": seededBytes(pick([100, 140_000, 200_000, 300_000]), ++sealed) };
    await rig.finish(await submit(client, `p${sealed}`, files, { folder: `/users/${name}/p${sealed}` }));
  };
  const tomorrow = () => new Date(rig.service.now() + 86_400_000).toISOString();
  const { access, keeping, recalls } = rig.client;
  let restoreBackup = backUpTable(rig);
  const rebuild = async () => rig.finish(await keeping.rebuild());
  const changes = {
    share: (id) =>
      access.share(id, {
        visibility: pick(["public", "group", "private"]),
        group: pick(["ice", "sea"]),
        embargoUntil: pick([null, tomorrow()]),
      }),
    handOver: (id) => access.share(id, { owner: pick(["ann", "bob"]) }),
    move: (id) => access.move(id, `/moved/${id}-${dice.length}`),
    freeze: (id) => keeping.freeze({ package: id }),
    async recall(id) {
      await rig.finish(await keeping.freeze({ package: id }));
      await recalls.start({ package: id, days: pick([1, 2]) });
      await rig.pass(60);
      await rig.pass(pick([0, 3700]));
    },
    remove: (id) => keeping.delete(id),
    hour: () => rig.pass(3700),
    days: async () => rig.skip(pick([1, 3]) * 86_400),
    sweep: () => rig.sweep(),
    count: () => Promise.all([1, 2].map(() => gather(rig.client.quotas.usage({ all: true })))),
  };
  const disasters = {
    15: async () => {
      restoreBackup = backUpTable(rig);
    },
    30: () => forgetLayout(rig, written),
    45: () => restoreBackup().then(rebuild),
    60: () => rig.loseTable().then(rebuild),
  };
  const seen = noStorage();
  for (let step = 0; step < 75; step++) {
    if (step < 4 || step % 6 === 0) await seal();
    await disasters[step]?.();
    const name = pick([...Object.keys(changes), "recall", "hour", "share"]);
    const ids = (await everyPackage(rig)).map(({ id }) => id);
    writesUntilKill = name === "recall" ? Infinity : pick([1, 2, 3, Infinity, Infinity, Infinity]);
    const wasKilled = () => writesUntilKill <= 0;
    try {
      if (ids.length > 0) await changes[name](pick(ids));
      await rig.work();
    } catch (error) {
      if (!wasKilled()) throw error;
    }
    writesUntilKill = Infinity;
    // Some steps are not looked at, so that changes pile up.
    if (pick([true, false, false]) && !disasters[step]) continue;
    const when = `after step ${step}, ${name}`;
    for (const usage of await expectRightTotals(rig, when)) for (const figure in seen) seen[figure] += usage[figure];
    await expectRightLists(rig, readers, when);
  }
  for (const figure in seen) expect(seen[figure], figure).toBeGreaterThan(0);
  const upload = await open(ann.client, "last", { folder: "/users/ann/last" });
  const refusal = await ann.client.quotas.checkRoom(upload.id, QUOTA + 1).catch((error) => error);
  expect(refusal.facts.used).toBe((await recount(rig, { kind: "user", name: "ann" })).bytes);
});

it("counts a recalled volume as cold again when its time is up, though nothing was written", async () => {
  const rig = await startRig();
  const files = { "run/a": seededBytes(200_000) };
  await rig.finish(await submit(rig.client, "pack", files));
  await rig.finish(await rig.client.keeping.freeze({ package: "pack" }));
  await rig.client.recalls.start({ package: "pack", days: 1 });
  await rig.pass(60);
  await rig.pass(3700);
  expect(await expectRightTotals(rig, "recalled")).toMatchObject([{ recalled: tarOf(files).length, cold: 0 }]);
  rig.skip(3 * 86_400);
  expect(await expectRightTotals(rig, "expired")).toMatchObject([{ recalled: 0, cold: tarOf(files).length }]);
});

it("counts a package of many volumes block by block, through a change, a hand-over and its deletion", async () => {
  const rig = await startRig();
  const { table } = rig.service;
  await addUser(rig, "ann");
  await rig.finish(await submit(rig.client, "pack", { "run/a": "a" }));
  const { value: first } = await getRow(table, volumeRowKey("pack", 1));
  const numbers = [...Array.from({ length: 1100 }, (_, at) => at + 2), 7000];
  await table.batch(numbers.map((number) => put(volumeRowKey("pack", number), { ...first, number, size: number })));
  await table.batch(recountsForHead(undefined, (await everyPackage(rig))[0]));
  await expectRightTotals(rig, "at first");
  for (const volume of [499, 500, 7000])
    await updateVolume(table, { package: "pack", volume }, (known) => ({
      ...known,
      storage: { coldClass: "GLACIER" },
    }));
  expect((await expectRightTotals(rig, "partly cold"))[0].cold).toBe(7999);
  await rig.client.access.share("pack", { owner: "ann" });
  await rig.sweep();
  expect(await queryRows(table, RECOUNTS)).toEqual([]);
  expect(await expectRightTotals(rig, "handed over")).toMatchObject([{ bytes: 0 }, { cold: 7999 }]);
  await rig.client.keeping.delete("pack");
  expect(await expectRightTotals(rig, "deleted")).toMatchObject([noStorage(), noStorage()]);
});

it("has admin check find and mend a lost row of a list or of the totals", async () => {
  const rig = await startRig();
  for (const id of ["one", "two"])
    await rig.finish(await submit(rig.client, id, { a: id }, { access: { visibility: "public" } }));
  const findings = async () => (await rig.finish(await rig.client.fixity.check())).findings;
  expect(await findings()).toEqual([]);
  const lost = [
    [{ pk: "readable#public", sk: "id#two" }, ["the lists that have two"]],
    [{ pk: "totals#user#admin", sk: "sum" }, ["the totals of the user admin"]],
    [{ pk: "totals#user#admin", sk: "block#two#000000" }, ["the totals of the user admin", "the lists that have two"]],
  ];
  for (const [key, subjects] of lost) {
    await rig.sweep();
    await rig.service.table.batch([{ delete: key }]);
    expect(await findings()).toMatchObject(subjects.map((subject) => ({ subject, repaired: true })));
    expect(await findings()).toEqual([]);
    await expectRightTotals(rig, key.sk);
    await expectRightLists(rig, [{ name: "anonymous", client: clientWith(rig) }], key.sk);
  }
});
