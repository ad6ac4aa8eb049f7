/** The cold tier through the real bundles, within their policies. The tests are one story, in order. */

import { readFileSync } from "node:fs";
import { devNull } from "node:os";
import { delimiter, dirname, join } from "node:path";
import { GetObjectTaggingCommand } from "@aws-sdk/client-s3";
import { expect, it } from "vitest";
import { packagePrefix, volumeKey } from "../../functions/core/format/keys.ts";
import { COLD_TAG } from "../../functions/stores/aws/cold-tag.ts";
import { openAwsStores } from "../../functions/stores/aws/open.ts";
import { AWS_ENVIRONMENT, arnOf, callAws } from "../../scripts/emulators/account.ts";
import { routeBucketEvents } from "../../scripts/emulators/bucket-events.ts";
import { lifecyclePass } from "../../scripts/emulators/lifecycle.ts";
import { s3ClientOf } from "../../scripts/emulators/resources.ts";
import { pythonWith } from "../../scripts/emulators/tools.ts";
import { succeed } from "../../scripts/processes.ts";
import { all, code } from "../stores/requests.ts";
import { submit } from "../support/by-hand.ts";
import { seededBytes } from "../support/bytes.ts";
import { codeUnder } from "../support/docs.ts";
import { serviceAt } from "../support/service.ts";
import { tempFolder } from "../support/temp.ts";
import { apiVariables, createMirror, functionId, idOf, platform, startDeployment, storesOf } from "./backend.ts";

const { endpoints } = platform;
const { stack, url, token, sources, functions, fire, refusals } = await startDeployment();
const second = await createMirror();
await routeBucketEvents(stack, endpoints);
const { client, firn } = serviceAt(url, token);
const { objects } = storesOf(stack);
const Bucket = apiVariables(stack).FIRN_BUCKET;
const secondBucket = second.attribute(idOf(second, "AWS::S3::Bucket", "Bucket"));

const DATA = seededBytes(200_000);
const tarKey = (id: string) => volumeKey(id, { number: 1, kind: "tar" });
const eventually = (look) => expect.poll(look, { timeout: 100_000, interval: 250 });
const is = async (id: string, state: string) => (await firn(["status", `/${id}`, "--is", state])).code === 0;

/** The types of S3's events about a package that the worker has dealt with. */
const heard = (id: string) =>
  sources[0].deliveries.flatMap(({ body, outcome }) => {
    const event = JSON.parse(body);
    return outcome === "done" && event.detail?.object.key.startsWith(packagePrefix(id)) ? event["detail-type"] : [];
  });

async function run(...args: string[]): Promise<string> {
  const outcome = await firn(args);
  expect(outcome, outcome.stderr).toMatchObject({ code: 0 });
  return outcome.stdout;
}

async function archive(id: string): Promise<void> {
  const seal = await submit(client, id, { "run/a b.bin": DATA, "run/other": "other" });
  await eventually(async () => (await client.job(seal)).state).toBe("done");
}

it("tags a volume on freeze, and shows it as cold once the lifecycle rule has moved it", async () => {
  await Promise.all([archive("first"), archive("second")]);
  await run("freeze", "first");
  const { TagSet } = await s3ClientOf(stack, endpoints).send(
    new GetObjectTaggingCommand({ Bucket, Key: tarKey("first") }),
  );
  expect(TagSet).toEqual([{ Key: COLD_TAG.key, Value: COLD_TAG.value }]);
  expect(await is("first", "online")).toBe(true);
  expect(await lifecyclePass(stack, endpoints)).toEqual([tarKey("first")]);
  await eventually(() => heard("first")).toEqual(["Object Storage Class Changed"]);
  expect(await is("first", "cold")).toBe(true);
  expect(await firn(["get", "first"])).toMatchObject({ code: 3, stderr: expect.stringContaining("firn recall") });
});

it("recalls it, hears of the restore from S3, tells EventBridge, and then gives the file", async () => {
  const { QueueUrl } = await callAws(endpoints, "sqs:CreateQueue", { QueueName: "listener" });
  await callAws(endpoints, "events:PutRule", { Name: "listener", EventPattern: JSON.stringify({ source: ["firn"] }) });
  await callAws(endpoints, "events:PutTargets", {
    Rule: "listener",
    Targets: [{ Id: "1", Arn: arnOf("sqs", "listener") }],
  });
  const recall = Number(await run("recall", "first", "--wait"));
  await eventually(() => heard("first")).toContain("Object Restore Completed");
  const told = async () =>
    (await callAws(endpoints, "sqs:ReceiveMessage", { QueueUrl })).Messages?.map(({ Body }) => JSON.parse(Body));
  await eventually(told).toMatchObject([{ "detail-type": "Recall Ready", detail: { recall } }]);
  const cwd = tempFolder();
  expect(await firn(["get", "first"], { cwd })).toMatchObject({ code: 0 });
  expect(readFileSync(join(cwd, "run/a b.bin")).equals(DATA)).toBe(true);
});

it("gives a cold file back by the recipe in docs/recovery.md, and hears of that restore", async () => {
  await run("freeze", "second");
  expect(await lifecyclePass(stack, endpoints)).toEqual([tarKey("second")]);
  const cwd = tempFolder();
  const env = {
    ...AWS_ENVIRONMENT,
    AWS_ENDPOINT_URL: endpoints.localstack,
    AWS_CONFIG_FILE: devNull,
    AWS_SHARED_CREDENTIALS_FILE: devNull,
    PATH: dirname(await pythonWith("localstack")) + delimiter + process.env.PATH,
    BUCKET: Bucket,
    ID: "second",
    FILE: "run/a b.bin",
  };
  const { stdout } = await succeed("bash", ["-ec", codeUnder("recovery.md", "One file from S3")], { cwd, env });
  expect(stdout).toBe("run/a b.bin: OK\n");
  expect(readFileSync(join(cwd, env.FILE)).equals(DATA)).toBe(true);
  await eventually(() => heard("second")).toContain("Object Restore Completed");
  expect(await run("status", "/second")).toMatch(/^recalled +2 files/);
});

it("locks each object of a kept package, and deletes a package that is not kept", async () => {
  expect(await run("keep", "first", "--until", "10y")).toContain("its objects are locked");
  expect((await firn(["rm", "--yes", "first"])).stderr).toContain("must be kept until");
  const keys = await all(objects.list(packagePrefix("first")));
  expect(keys).toContain(tarKey("first"));
  for (const key of keys) await expect(objects.delete({ key }), key).rejects.toMatchObject(code("retained"));
  await run("rm", "--yes", "second");
  expect(await all(objects.list(packagePrefix("second")))).toEqual([`${packagePrefix("second")}tombstone.json`]);
});

it("lets the sweep follow the journal that this has written", async () => {
  await fire(idOf(stack, "AWS::Events::Rule", "Sweep"));
  const { calls } = functions.get(functionId(stack, "Sweep"));
  expect(calls.map(({ action }) => action)).toContain("s3:ListBucket");
  expect(refusals()).toEqual([]);
});

it("copies a package to the second bucket, where it goes cold too", async () => {
  const mirrored = await startDeployment({ mirrored: true });
  const service = serviceAt(mirrored.url, mirrored.token);
  const seal = await submit(service.client, "twice", { "run/a": DATA });
  await eventually(async () => (await service.client.job(seal)).state).toBe("done");
  expect(await service.firn(["freeze", "twice"])).toMatchObject({ code: 0 });
  expect(await lifecyclePass(second, endpoints)).toEqual([tarKey("twice")]);
  await mirrored.fire(idOf(mirrored.stack, "AWS::Events::Rule", "Sweep"));
  expect(mirrored.refusals()).toEqual([]);
});

// Last, since a second bucket with a stray volume in it is refused as another archive's.
it("lets the worker's role write, cool, restore and lock in the second stack's bucket", async () => {
  const s3 = { endpoint: functions.get(functionId(stack, "Worker")).endpoint, region: second.region };
  const mirror = openAwsStores({ bucket: secondBucket, table: "", queueUrl: "" }, { s3 }).objects;
  const copy = await mirror.put(tarKey("first"), DATA);
  await mirror.markCold(copy);
  expect(await lifecyclePass(second, endpoints)).toEqual([copy.key]);
  expect(await mirror.restore(copy, { tier: "bulk", days: 1 })).toBe("started");
  await mirror.lock(copy, "2099-01-01T00:00:00Z");
  await expect(mirror.delete(copy)).rejects.toMatchObject(code("retained"));
});
