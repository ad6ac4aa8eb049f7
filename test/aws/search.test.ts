import { expect, it } from "vitest";
import { PENDING_PACKAGES, TAG_BATCHES } from "../../functions/discovery/search/records.ts";
import { queueTagCopy } from "../../functions/discovery/search/tags.ts";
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

it("reads tags in the API's function, which may copy a page that is still queued", async () => {
  await archive("tagged");
  const job = await client.metadata.tag({ package: "tagged" }, { "t.Site": "Alps" });
  await eventually(async () => (await client.job(job.id)).state).toBe("done");
  await table.batch((await queryRows(table, TAG_BATCHES)).map(({ value }) => queueTagCopy(value)));
  const files = await gather(client.metadata.read({ package: "tagged" }));
  expect(files.map(({ fields }) => fields["t.Site"])).toEqual(["Alps", "Alps"]);
  const { calls } = deployment.functions.get(functionId(stack, "Api"));
  expect(calls.some(({ action, resource }) => action === "s3:GetObject" && resource.includes("/tags/"))).toBe(true);
});
