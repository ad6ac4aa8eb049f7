import { beforeAll, expect, it } from "vitest";
import { gather, submit } from "../support/by-hand.ts";
import { seededBytes } from "../support/bytes.ts";
import { type Rig, startRig } from "../support/rig.ts";

const DAY = 86_400;
const BIG = { "run/big": seededBytes(200_000), "run/empty": "" };

let rig: Rig;
beforeAll(async () => {
  rig = await startRig({ coldAfter: "7d", coldClass: "GLACIER" });
});

const states = async (id: string) =>
  (await gather(rig.client.list({ package: id }, { recursive: true }))).map(({ state }) => state);

it("sends volumes cold when their time has come, but for those under 128 KiB, and still lists them", async () => {
  await rig.finish(await submit(rig.client, "big", BIG));
  await rig.finish(await submit(rig.client, "small", { "run/a": "a" }));
  await rig.pass(7 * DAY - 3600).then(rig.sweep);
  expect(await states("big")).toEqual(["online", "online", "online"]);
  await rig.pass(3700).then(rig.sweep);
  expect(await states("big")).toEqual(["online", "cold", "online"]);
  expect(await states("small")).toEqual(["online", "online"]);
  expect(await gather(rig.client.volumes("big"))).toMatchObject([{ state: "cold", coldClass: "GLACIER" }]);
  await expect(rig.client.downloads("big", [{ path: "run/big" }])).rejects.toMatchObject({ code: "cold" });
  expect((await rig.firn(["toc", "big"])).stdout).toContain("run/big");
});

it("freezes on request, and answers scripts by exit code", async () => {
  await rig.finish(await submit(rig.client, "now", BIG));
  const is = async (state: string) => (await rig.firn(["status", "/now", "--is", state])).code;
  expect(await is("cold")).toBe(1);
  expect(await rig.firn(["freeze", "now"])).toMatchObject({ code: 0, stdout: "Cold: 1 volume.\n" });
  expect(await Promise.all([is("cold"), is("online")])).toEqual([0, 1]);
  expect(await rig.client.keeping.status({ package: "small" })).toMatchObject({
    online: { files: 1 },
    notYetCold: { files: 0 },
  });
});

it("shows a volume as online until the store has moved it, and as cold afterwards with no event", async () => {
  await rig.finish(await submit(rig.client, "slow", BIG));
  let lifecyclePass: () => unknown;
  rig.intercept = ({ method, real }) => {
    if (method !== "markCold") return real();
    lifecyclePass = real;
    return Promise.resolve();
  };
  expect(await rig.finish(await rig.client.keeping.freeze({ package: "slow" }))).toMatchObject({ cold: 0, pending: 1 });
  rig.intercept = undefined;
  expect(await states("slow")).toContain("online");
  expect(await states("slow")).not.toContain("cold");
  await lifecyclePass();
  expect(await states("slow")).toContain("cold");
});
