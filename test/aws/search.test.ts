import { expect, it } from "vitest";
import { PENDING_PACKAGES } from "../../functions/discovery/search/records.ts";
import { queryRows } from "../../functions/stores/rows.ts";
import { gather, submit } from "../support/by-hand.ts";
import { serviceAt } from "../support/service.ts";
import { functionId, idOf, startDeployment, storesOf } from "./backend.ts";

const deployment = await startDeployment();
const { stack, url, token } = deployment;
const { client } = serviceAt(url, token);
const { table } = storesOf(stack);

const eventually = (look) => expect.poll(look, { timeout: 60_000, interval: 100 });
const usedIndex = (name: string, action: string) =>
  deployment.functions
    .get(functionId(stack, name))
    .calls.some((call) => call.action === action && call.resource.includes("/index/"));

async function archive(id: string) {
  const seal = await submit(client, id, { "run/a.nc": id, "run/b.txt": id });
  await eventually(async () => (await client.job(seal)).state).toBe("done");
}

async function found() {
  const { id } = await client.searches.run({ query: { "resources.name": { $regex: "\\.nc$" } } });
  return (await gather(client.list({ path: "/", search: id }))).map(({ path }) => path);
}

it("searches in the search function, lists the hits in the API's, and indexes in the worker after a sweep", async () => {
  await archive("first");
  expect(await found()).toEqual(["/first/run/a.nc"]);
  expect(usedIndex("Search", "s3:PutObject")).toBe(true);

  await archive("second");
  await deployment.fire(idOf(stack, "AWS::Events::Rule", "Sweep"));
  await eventually(() => queryRows(table, PENDING_PACKAGES)).toEqual([]);
  expect(usedIndex("Worker", "s3:PutObject")).toBe(true);
  expect(await found()).toEqual(["/first/run/a.nc", "/second/run/a.nc"]);
  expect(usedIndex("Search", "s3:GetObject")).toBe(true);
});
