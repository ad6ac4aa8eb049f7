import { expect, it } from "vitest";
import { gather, submit, tarOf } from "../support/by-hand.ts";
import { seededBytes } from "../support/bytes.ts";
import { startRig } from "../support/rig.ts";

it("prices cold bytes, and a recalled copy and the second copy on top", async () => {
  const files = { "run/a": seededBytes(200_000) };
  const size = tarOf(files).length;
  const rig = await startRig({ mirror: true, recallBudget: 5 });
  const usage = async () => (await gather(rig.client.quotas.usage()))[0];
  const costing = (perGb: number) => ({ secondCopy: size, usdPerMonth: expect.closeTo((size / 2 ** 30) * perGb, 12) });
  await rig.finish(await submit(rig.client, "pack", files));
  await rig.finish(await rig.client.keeping.freeze({ package: "pack" }));
  await rig.work();
  expect(await usage()).toMatchObject({ online: 0, cold: size, ...costing(2 * 0.00099) });
  await rig.client.recalls.start({ package: "pack" });
  await rig.pass(60);
  expect(await usage()).toMatchObject({ cold: 0, recalling: size });
  await rig.pass(3700);
  const recalled = await usage();
  expect(recalled).toMatchObject({ recalled: size, ...costing(2 * 0.00099 + 0.023), recalls: { budget: 5 } });
  expect(recalled.recalls.usd).toBeGreaterThan(0);
});
