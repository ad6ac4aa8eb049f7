import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { describe, expect, it, vi } from "vitest";
import { SERVICE } from "../../functions/core/access/policy.ts";
import { noticeObject } from "../../functions/preservation/cold/events.ts";
import { describeRecall } from "../../functions/preservation/recall/describe.ts";
import { startRecall } from "../../functions/preservation/recall/recalls.ts";
import { FirnError } from "../../shared/errors.ts";
import { declare, entriesOf, gather, open, sendVolume, tarOf } from "../support/by-hand.ts";
import { seededBytes } from "../support/bytes.ts";
import { atEnd } from "../support/cleanup.ts";
import { jsonLines } from "../support/firn.ts";
import { startRig } from "../support/rig.ts";
import { startService } from "../support/service.ts";
import { tempFolder } from "../support/temp.ts";

const HOUR = 3600;
const DAY = 86_400;
const CONTENT = seededBytes(140_000);
/** A dollar a volume at the standard tier, and nothing else. */
const PRICES = {
  downloadPerGb: 0,
  GLACIER: { standard: { perGb: 0, perThousandRequests: 1000 }, expedited: { perGb: 0, perThousandRequests: 3000 } },
};

/** The package p, with the file f1 in volume 1, f2 in volume 2, and so on. */
async function upload(client, count: number) {
  const handle = await open(client, "p");
  const entries = [];
  for (let number = 1; number <= count; number++) {
    const files = { [`f${number}`]: CONTENT };
    await sendVolume(client, handle, tarOf(files), { number });
    entries.push({ ...entriesOf(files)[0], volume: number });
  }
  return declare(client, handle, entries);
}

async function setUp(count: number, settings = {}, cold = ["*"]) {
  const rig = await startRig({ coldClass: "GLACIER", coldAfter: "1y", prices: PRICES, ...settings });
  const freeze = async (patterns) => rig.finish(await rig.client.keeping.freeze({ package: "p", patterns }));
  await rig.finish(await upload(rig.client, count));
  if (cold.length > 0) await freeze(cold);
  const volumes = await gather(rig.client.volumes("p"));
  const restores = [];
  const faults = {};
  rig.intercept = ({ method, args, real }) => {
    const call = () => (faults[method] ? faults[method](args, real) : real());
    if (method !== "restore") return call();
    return call().then((reply) => {
      restores.push(
        `${volumes.find(({ key }) => key === args[0].key).number} ${args[1].tier} ${args[1].days}d ${reply}`,
      );
      return reply;
    });
  };
  return Object.assign(rig, {
    freeze,
    volumes,
    restores,
    faults,
    async recall(request = {}, name = undefined) {
      const { id } = name
        ? await startRecall(rig.service, { ...SERVICE, name }, { package: "p", ...request })
        : await rig.client.recalls.start({ package: "p", ...request });
      await rig.work();
      return id;
    },
    show: (id: number) => describeRecall(rig.service, id),
  });
}

describe("a recall", () => {
  it.each([Infinity, 0])("goes from queued through recalling to ready and expired (steps of %s ms)", async (stepMs) => {
    const rig = await setUp(3, { restoresInFlight: 1 });
    rig.stepMs = stepMs;
    const [first, second] = [await rig.recall({ patterns: ["f1", "f2"] }), await rig.recall({ patterns: ["f3"] })];
    const begun = await rig.show(first);
    expect(begun).toMatchObject({ state: "recalling", progress: { done: 0, total: 2 }, usd: 2 });
    expect((Date.parse(begun.estimate) - rig.service.now()) / 1000 / HOUR).toBeCloseTo(2, 1);
    expect(await rig.show(second)).toMatchObject({ state: "queued", place: 1 });
    expect(await rig.recall({ patterns: ["f2", "f1"] })).toBe(first);
    await rig.pass(HOUR);
    expect(await rig.show(first)).toMatchObject({ state: "recalling", progress: { done: 1 } });
    await rig.pass(HOUR);
    const { state, until } = await rig.show(first);
    expect(state).toBe("ready");
    expect(rig.announced).toMatchObject([{ type: "Recall Ready", detail: { recall: first, volumes: 2, until } }]);
    expect((await gather(rig.client.volumes("p")))[0]).toMatchObject({ state: "recalled", coldClass: "GLACIER" });
    await rig.pass(HOUR).then(() => rig.pass(9 * DAY));
    expect(await gather(rig.client.recalls.list())).toMatchObject([{ state: "expired" }, { state: "expired" }]);
    expect(rig.restores).toEqual([1, 2, 3].map((number) => `${number} standard 7d started`));
    expect(rig.errors).toEqual([]);
  });

  it("is quoted at list prices without spending, and is refused a tier that the class lacks", async () => {
    const rig = await setUp(2, { coldClass: "DEEP_ARCHIVE", prices: {}, recallDelay: undefined }, ["f1"]);
    const { state, usd, quote } = await rig.show(await rig.recall({ dryRun: true }));
    const [cold, download] = [rig.volumes[0].size / 2 ** 30, (280_000 / 2 ** 30) * 0.09];
    expect([state, usd, rig.restores, rig.announced]).toEqual(["quoted", 0, [], []]);
    expect(quote).toMatchObject({ volumes: 2, retrieve: { volumes: 1 } });
    expect(quote.tiers).toEqual([
      { tier: "bulk", seconds: 48 * HOUR, usd: expect.closeTo(cold * 0.0025 + 0.000025 + download, 12) },
      { tier: "standard", seconds: 12 * HOUR, usd: expect.closeTo(cold * 0.02 + 0.0001 + download, 12) },
    ]);
    await expect(rig.recall({ tier: "expedited" })).rejects.toThrow("Choose bulk or standard");
    expect((await rig.show(await rig.recall({ patterns: ["nothing"] }))).failure.code).toBe("not-found");
  });

  it("restores a volume once for two people at the faster tier, and extends a copy but never shortens it", async () => {
    const rig = await setUp(1);
    const ids = [await rig.recall({ tier: "bulk", days: 3 }, "ann"), await rig.recall({ days: 20 }, "bob")];
    await rig.pass(HOUR);
    const [ann, bob] = await Promise.all(ids.map(rig.show));
    expect([ann.state, bob.state, bob.usd]).toEqual(["ready", "ready", 0]);
    expect(Date.parse(bob.until)).toBeGreaterThan(rig.service.now() + 19.9 * DAY * 1000);
    expect(await rig.show(await rig.recall({ days: 1 }))).toMatchObject({ state: "ready", until: bob.until });
    expect(rig.restores).toEqual(["1 bulk 3d started", "1 standard 3d started", "1 standard 20d restored"]);
  });

  it("waits for a restore that is already in progress", async () => {
    const rig = await setUp(1);
    await rig.stores.objects.restore(rig.volumes[0], { tier: "standard", days: 30 });
    const id = await rig.recall();
    await rig.pass(HOUR);
    expect([(await rig.show(id)).state, rig.restores]).toEqual(["ready", ["1 standard 7d in-progress"]]);
  });

  it("takes users in turn", async () => {
    const rig = await setUp(5, { restoresInFlight: 1 });
    await rig.recall({ patterns: ["f[123]"] }, "ann");
    await rig.recall({ patterns: ["f[45]"] }, "bob");
    for (let hour = 0; hour < 4; hour++) await rig.pass(HOUR);
    expect(rig.restores.map((line) => line[0]).join("")).toBe("14253");
  });

  it("keeps to the budget, charges once and an upgrade its difference, and gives back what was not started", async () => {
    const rig = await setUp(3, { restoresInFlight: 1, recallBudget: 6 });
    rig.faults.transact = ([writes], real) => {
      if (!writes.some(({ put }) => put?.value?.plan)) return real();
      rig.faults.transact = undefined;
      throw new FirnError("unavailable", "cut off after the charge");
    };
    const id = await rig.recall({ patterns: ["f1", "f2"] });
    await rig.pass(2);
    expect([rig.errors.length, (await rig.show(id)).usd]).toEqual([1, 2]);
    expect(await rig.client.recalls.upgrade(id, "expedited")).toMatchObject({ tier: "expedited", usd: 6 });
    await expect(rig.client.recalls.upgrade(id, "bulk")).rejects.toThrow("cannot be slowed down");
    expect((await rig.show(await rig.recall({ patterns: ["f3"] }))).failure).toEqual({
      code: "over-budget",
      message: expect.stringMatching(/costs 1.00 USD.* 6.00 USD of the 6.00 USD/),
    });
    await rig.client.recalls.cancel(id);
    await rig.pass(HOUR);
    expect(await rig.show(id)).toMatchObject({ state: "cancelled", usd: 3 });
    expect(rig.restores).toEqual(["1 standard 7d started", "1 expedited 7d started"]);
    expect(await rig.show(await rig.recall({ patterns: ["f3"] }))).toMatchObject({ state: "recalling", usd: 1 });
    expect(rig.announced).toEqual([]);
  });

  it("restores volumes that go cold just after the request, at once or at the store's next pass", async () => {
    const rig = await setUp(3, {}, ["f1"]);
    const id = await rig.recall();
    await rig.freeze(["f2"]);
    rig.faults.markCold = async () => undefined;
    await rig.freeze(["f3"]);
    await rig.pass(HOUR).then(() => rig.pass(HOUR));
    expect(await rig.show(id)).toMatchObject({ state: "recalling", note: expect.stringContaining("on their way") });
    await rig.stores.objects.markCold(rig.volumes[2]);
    await rig.pass(HOUR).then(() => rig.pass(HOUR));
    expect((await rig.show(id)).state).toBe("ready");
    expect(await rig.client.keeping.status({ package: "p" })).toMatchObject({ recalled: { files: 3 } });
  });

  it("restores again a copy that expires before the rest is ready, and still ends", async () => {
    const rig = await setUp(2, { restoresInFlight: 1, recallDelay: 3 * DAY });
    const id = await rig.recall({ days: 1 });
    for (let day = 0; day < 13; day++) await rig.pass(DAY);
    expect((await rig.show(id)).state).toBe("ready");
    expect(rig.restores.filter((line) => /^1 .*started/.test(line))).toHaveLength(2);
  });

  it("believes no event, is hurried by a doubled one, and outlives lost messages and a failing webhook", async () => {
    const rig = await setUp(2);
    const first = await rig.recall({ patterns: ["f1"] });
    const event = () => noticeObject(rig.service, rig.volumes[0].key);
    await event().then(rig.work);
    expect((await rig.show(first)).state).toBe("recalling");
    rig.messages.length = 0;
    await rig.pass(HOUR);
    await Promise.all([event(), event()]).then(rig.work);
    expect([(await rig.show(first)).state, rig.announced.length]).toEqual(["ready", 1]);

    const second = await rig.recall({ patterns: ["f2"] });
    rig.messages.length = 0;
    rig.faults.announce = () => Promise.reject(new FirnError("unavailable", "The webhook answered 500."));
    await rig.pass(HOUR).then(rig.sweep);
    expect([(await rig.show(second)).state, rig.announced.length]).toEqual(["ready", 1]);
    rig.faults.announce = undefined;
    await rig.pass(5);
    expect([rig.announced.length, rig.restores.length]).toEqual([2, 2]);
  });

  it("falls back to standard without expedited capacity, and fails with the name of a missing volume", async () => {
    const rig = await setUp(2);
    rig.faults.restore = async ([, { tier }], real) => (tier === "expedited" ? "no-capacity" : real());
    const [fast, lost] = [
      await rig.recall({ patterns: ["f1"], tier: "expedited" }),
      await rig.recall({ patterns: ["f2"] }),
    ];
    await rig.stores.objects.delete({ key: rig.volumes[1].key });
    await rig.pass(HOUR);
    expect(await rig.show(fast)).toMatchObject({ state: "ready", note: expect.stringContaining("standard tier") });
    expect(rig.restores.slice(0, 2)).toEqual(["1 expedited 7d no-capacity", "1 standard 7d started"]);
    expect((await rig.show(lost)).failure.message).toMatch(/^Volume 2 of p .* is missing/);
  });
});

describe("get on cold data", () => {
  it("fetches what is readable; with --wait, fetches as volumes arrive and goes on after a kill", async () => {
    const rig = await setUp(3, { restoresInFlight: 1 }, ["f2", "f3"]);
    const cwd = tempFolder();
    const arrived = (name) => rig.during(vi.waitUntil(() => existsSync(join(cwd, name)), 20_000));
    const left = await rig.firn(["get", "p", "f*"], { cwd });
    expect(left).toMatchObject({ code: 3, stderr: expect.stringContaining("firn recall p 'f*'") });
    await arrived("f1");
    await rig.freeze(["f1"]);
    const killed = rig.spawn(["get", "p", "--wait"], { cwd });
    await rig.during(vi.waitUntil(() => rig.restores.length > 0, 20_000));
    await rig.pass(HOUR).then(() => arrived("f2"));
    await killed.kill("SIGKILL");
    let joined = false;
    rig.faults.get = ([keys], real) => {
      joined ||= keys[0].pk.startsWith("recall#");
      return real();
    };
    const again = rig.firn(["get", "p", "--wait"], { cwd });
    await vi.waitUntil(() => joined, 20_000);
    await rig.pass(HOUR);
    expect((await again).code).toBe(0);
    expect(readFileSync(join(cwd, "f3")).equals(CONTENT)).toBe(true);
    expect(await gather(rig.client.recalls.list())).toMatchObject([{ usd: 2 }]);
    expect(rig.restores).toEqual(["2 standard 7d started", "3 standard 7d started"]);
  });

  it("recalls again when a copy expires in the middle of the download", async () => {
    const rig = await setUp(1, { recallDelay: 0 });
    await rig.recall();
    rig.faults.signRead = async (_, real) => {
      rig.faults.signRead = undefined;
      await rig.pass(9 * DAY);
      return real();
    };
    const cwd = tempFolder();
    expect((await rig.firn(["get", "p", "--wait"], { cwd })).code).toBe(0);
    expect(readFileSync(join(cwd, "f1")).equals(CONTENT)).toBe(true);
    expect(rig.restores).toEqual(["1 standard 7d started", "1 standard 7d started"]);
  });
});

it("recalls on a real server, from the command line to the webhook", async () => {
  const posts = [];
  const hook = createServer(async (request, response) => response.end(String(posts.push(await json(request)))));
  await once(hook.listen(0, "127.0.0.1"), "listening");
  atEnd(() => hook.close().closeAllConnections());
  const webhook = `http://127.0.0.1:${hook.address().port}/`;
  const { client, firn } = await startService({ args: ["--recall-delay", "1s", "--webhook", webhook] });
  await client.waitForJob(await upload(client, 1));
  await client.waitForJob((await client.keeping.freeze({ package: "p" })).id);
  expect((await firn(["recall", "p", "--dry-run"])).stdout).toMatch(/bulk +about 2 s.*\n +standard +about 1 s/);
  const id = (await firn(["recall", "p", "--tier", "Bulk"])).stdout.trim();
  const [job] = jsonLines((await firn(["jobs", id, "--wait", "--json"])).stdout);
  expect(job).toMatchObject({ state: "done", recall: { state: "ready", tier: "bulk" } });
  expect((await firn(["jobs"])).stdout).toMatch(/recall .* p: ready until .*\n.* p: quoted\n.*freeze .* p: done/);
  await vi.waitUntil(() => posts.length > 0, 20_000);
  expect(posts).toMatchObject([{ type: "Recall Ready", detail: { recall: Number(id), until: job.recall.until } }]);
});
