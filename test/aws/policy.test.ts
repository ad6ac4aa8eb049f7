/** The policy check is what stands in for IAM, so it must be seen to fail. */

import { expect, it } from "vitest";
import { callAws } from "../../scripts/emulators/account.ts";
import { needsOf } from "../../scripts/emulators/iam-actions.ts";
import { FirnClient } from "../../shared/client/client.ts";
import { open, sendVolume, tarOf } from "../support/by-hand.ts";
import { atEnd } from "../support/cleanup.ts";
import { deployTemplate, functionId, readTemplate } from "./backend.ts";

const template = JSON.parse(JSON.stringify(readTemplate()).replaceAll('"s3:PutObject"', '"s3:PutObjectTagging"'));
const deployment = await deployTemplate(template);
atEnd(deployment.stop);
const api = functionId(deployment.stack, "Api");

it("refuses a call whose action has been taken out of the template", async () => {
  const client = new FirnClient({ url: deployment.url, token: deployment.token, retry: { patienceMs: 0 } });
  const sending = open(client, "refused").then((upload) => sendVolume(client, upload, tarOf({ a: "alpha" })));
  await expect(sending).rejects.toThrow();
  expect(deployment.refusals()).toContainEqual(expect.stringContaining(`${api}: s3:PutObject on arn:aws:s3:::`));
});

it("refuses an allowed action on another resource, and a call that it does not know", async () => {
  const { endpoint } = deployment.functions.get(api);
  const asApi = (action, input) => callAws({ localstack: endpoint, moto: endpoint }, action, input);
  await expect(asApi("dynamodb:Query", { TableName: "another" })).rejects.toThrow("AccessDenied");
  await expect(asApi("dynamodb:ListTables", {})).rejects.toThrow("AccessDenied");
  expect(deployment.refusals()).toContain(`${api}: dynamodb:ListTables on (not in iam-actions.ts)`);
});

it("asks of a copied part the right to read its source too, and knows no other copy", () => {
  const headers = { "x-amz-copy-source": "/b/packages/a%20b?versionId=7", "x-amz-copy-source-range": "bytes=0-9" };
  const needs = (query) =>
    needsOf({ service: "s3", method: "PUT", url: new URL(`http://127.0.0.1/b/copies/c${query}`), headers });
  expect(needs("?partNumber=1&uploadId=u")).toEqual([
    { action: "s3:PutObject", resource: "arn:aws:s3:::b/copies/c" },
    { action: "s3:GetObjectVersion", resource: "arn:aws:s3:::b/packages/a b" },
  ]);
  expect(needs("")).toBeUndefined();
});

it("lets the worker put events only as firn", async () => {
  const { endpoint } = deployment.functions.get(functionId(deployment.stack, "Worker"));
  const put = (Source) =>
    callAws({ localstack: endpoint, moto: endpoint }, "events:PutEvents", {
      Entries: [{ Source, DetailType: "Test", Detail: "{}" }],
    });
  expect(await put("firn")).toMatchObject({ FailedEntryCount: 0 });
  await expect(put("another")).rejects.toThrow("AccessDenied");
});
