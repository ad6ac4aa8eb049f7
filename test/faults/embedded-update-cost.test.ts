/** What a folder costs that gains one file with each version, so that each version borrows from all before it. */

import { beforeAll, expect, it } from "vitest";
import { headKey, PACKAGE_PARTITIONS } from "../../functions/core/packages/records.ts";
import { drop, scanRows } from "../../functions/stores/rows.ts";
import { submit, submitUpdate } from "../support/by-hand.ts";
import { addUser, type Person } from "../support/people.ts";
import { type Rig, startRig } from "../support/rig.ts";

/** Both are more than the 64 earlier packages that a request looks through. */
const [FEW, MORE] = [66, 86];
const ADDED = MORE - FEW;
const HOME = "users/ann";

let rig: Rig;
let ann: Person;
const files = { "run/first": "1" };
let versions = 1;

async function update(more = {}) {
  const id = `v${++versions}`;
  await rig.finish(await submitUpdate(ann.client, id, HOME, files, more));
  await rig.work();
  files[`run/from-${id}`] = id;
}

async function count(work: () => Promise<unknown>) {
  const counts = { heads: 0, tableCalls: 0, looks: 0 };
  rig.intercept = ({ method, args, real }) => {
    if (method === "head") counts.looks++;
    // Waiting for a job reads its row any number of times.
    const isPoll = method === "get" && args[0].every(({ pk }) => !/^(package|toc)#/.test(pk));
    if (["get", "query", "transact", "batch"].includes(method) && !isPoll) counts.tableCalls++;
    if (method !== "get") return real();
    return real().then((rows) => {
      counts.heads += rows.filter((row) => row?.value?.is === "package").length;
      return rows;
    });
  };
  await work();
  rig.intercept = undefined;
  return counts;
}

const earlier = (more = {}) => ann.client.earlierPackages({ roots: ["run"], ...more });

async function costsAt(size: number) {
  while (versions < size - 1) await update();
  return {
    update: await count(() => update({ keepUntil: "2099-01-01T00:00:00.000Z" })),
    info: await count(() => ann.client.package(`v${size}`)),
    released: await count(earlier),
    inspection: await count(() => ann.client.inspections.problemWith(`v${size}`, "volumes")),
  };
}

beforeAll(async () => {
  rig = await startRig({ mirror: true });
  ann = await addUser(rig, "ann");
  await rig.finish(await submit(ann.client, "v1", files, { folder: `/${HOME}` }));
});

it("reads no lender's head, and makes no call to the table for each lender", { timeout: 180_000 }, async () => {
  const few = await costsAt(FEW);
  const more = await costsAt(MORE);
  const growth = (work: string, of: string) => more[work][of] - few[work][of];
  for (const work of ["info", "released", "inspection"]) {
    expect([work, growth(work, "heads"), growth(work, "tableCalls")]).toEqual([work, 0, 0]);
  }
  expect(growth("info", "looks")).toBe(0);
  expect(growth("released", "looks")).toBe(ADDED);
  expect(growth("inspection", "looks")).toBe(ADDED);
  expect(growth("update", "heads")).toBeLessThan(ADDED / 2);
  expect(growth("update", "tableCalls")).toBeLessThan(ADDED);
  // When it is declared and when it is sealed; and in the second copy, the volume and its package.json.
  expect(growth("update", "looks")).toBe(4 * ADDED);
  expect((await earlier()).filter(({ damaged }) => damaged)).toEqual([]);
});

it("marks just the versions that need a lost volume, for a client that does not inspect", async () => {
  const [volume] = (await ann.client.volumes("v80").next()).value;
  await rig.stores.objects.delete({ key: volume.key });
  const marked = (await earlier()).filter(({ damaged }) => damaged).map(({ id }) => id);
  expect(marked).toEqual(["v86", "v85", "v84", "v83", "v82", "v81", "v80"]);
});

it("lends from a package of an earlier table, which has a head and no summary", async () => {
  const { table } = rig.service;
  await rig.finish(await submit(rig.client, "old", { "run/a": "1" }));
  for await (const rows of scanRows(table, PACKAGE_PARTITIONS.all("old"))) {
    await table.batch(rows.filter(({ sk }) => sk === "summary").map(drop));
  }
  expect(await table.get([{ ...headKey("old"), sk: "summary" }])).toEqual([undefined]);
  await rig.finish(await submitUpdate(rig.client, "new", "old", { "run/a": "1" }));
  const shown = await rig.client.package("new");
  expect([shown.borrowsFrom, shown.damaged]).toEqual([["old"], undefined]);
  expect((await rig.firn(["rm", "old", "--yes"])).stderr).toContain("used by new");
});
