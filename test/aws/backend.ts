/** What useService() and openStores() give under `npm run test:aws`. Each call has a bucket, table and queue of its own. */

import { readFileSync } from "node:fs";
import { devNull } from "node:os";
import { join } from "node:path";
import { expect, inject } from "vitest";
import { openAwsStores } from "../../functions/stores/aws/open.ts";
import { AWS_ENVIRONMENT, callAws } from "../../scripts/emulators/account.ts";
import { deploy, type Platform } from "../../scripts/emulators/deployment.ts";
import { lifecyclePass } from "../../scripts/emulators/lifecycle.ts";
import { createResources } from "../../scripts/emulators/resources.ts";
import { Stack } from "../../scripts/emulators/template.ts";
import { atEnd } from "../support/cleanup.ts";

export const platform: Platform = inject("aws");
const { endpoints, assembly } = platform;

// The caller's own AWS set-up must not lead a client anywhere else.
for (const name of Object.keys(process.env)) if (name.startsWith("AWS_")) delete process.env[name];
Object.assign(process.env, AWS_ENVIRONMENT, {
  AWS_CONFIG_FILE: devNull,
  AWS_SHARED_CREDENTIALS_FILE: devNull,
  AWS_ENDPOINT_URL: endpoints.localstack,
  AWS_ENDPOINT_URL_DYNAMODB: endpoints.moto,
  AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: "true",
});

export const templateFiles = ["Firn", "Firn-mirror"].map((name) => join(assembly, `${name}.template.json`));

export function readTemplate({ mirrored = false } = {}) {
  const keep = (key, value) => (mirrored || !key.startsWith("FIRN_MIRROR_") ? value : undefined);
  return JSON.parse(readFileSync(templateFiles[0], "utf8"), keep);
}

/** Its bucket has a fixed name, so only one test file can have it. */
export async function createMirror(): Promise<Stack> {
  const { artifacts } = JSON.parse(readFileSync(join(assembly, "manifest.json"), "utf8"));
  const region = artifacts["Firn-mirror"].environment.split("/").pop();
  const stack = new Stack(JSON.parse(readFileSync(templateFiles[1], "utf8")), region);
  await createResources(stack, endpoints, "");
  return stack;
}

/** The one logical id of a type that has a word in it. */
export function idOf(stack: Stack, type: string, word: string): string {
  const ids = stack.idsOf(type).filter((id) => id.includes(word));
  if (ids.length !== 1) throw new Error(`"${word}" is in ${ids.length} of ${stack.idsOf(type)}.`);
  return ids[0];
}

export const functionId = (stack: Stack, word: string) => idOf(stack, "AWS::Lambda::Function", word);

export const apiVariables = (stack: Stack) =>
  stack.properties(functionId(stack, "Api"), "Environment").Environment.Variables;

export function storesOf(stack: Stack) {
  const { FIRN_BUCKET: bucket, FIRN_TABLE: table, FIRN_QUEUE_URL: queueUrl } = apiVariables(stack);
  return openAwsStores({ bucket, table, queueUrl });
}

export async function openEmulatedStores() {
  const stack = new Stack(readTemplate());
  await createResources(stack, endpoints, "http://127.0.0.1");
  const QueueUrl = apiVariables(stack).FIRN_QUEUE_URL;
  return {
    ...storesOf(stack),
    baseUrl: endpoints.localstack,
    lifecyclePass: () => lifecyclePass(stack, endpoints),
    async receive(waitMs) {
      const WaitTimeSeconds = Math.min(Math.ceil(waitMs / 1000), 20);
      const [message] = (await callAws(endpoints, "sqs:ReceiveMessage", { QueueUrl, WaitTimeSeconds })).Messages ?? [];
      if (message) await callAws(endpoints, "sqs:DeleteMessage", { QueueUrl, ReceiptHandle: message.ReceiptHandle });
      return message?.Body;
    },
    close: async () => undefined,
  };
}

/** Left to the caller to stop and to judge. */
export async function deployTemplate(template) {
  const deployment = await deploy(template, platform);
  const SecretId = apiVariables(deployment.stack).FIRN_ADMIN_TOKEN_SECRET;
  const { SecretString: token } = await callAws(endpoints, "secretsmanager:GetSecretValue", { SecretId });
  return { ...deployment, token };
}

/** The test file fails at its end if a function made a call that its policy does not allow. */
export async function startDeployment(options?: { mirrored: boolean }) {
  const deployment = await deployTemplate(readTemplate(options));
  atEnd(() => {
    deployment.stop();
    printErrors(deployment);
    expect(deployment.refusals(), "calls that the template's policies do not allow").toEqual([]);
  });
  return deployment;
}

function printErrors({ functions }) {
  for (const [id, { lambda }] of functions) {
    const errors = lambda.log.split("\n").filter((line) => !/^(\{"level":"INFO"|\{"_aws"|$)/.test(line));
    if (errors.length > 0) console.error(`${id} logged:\n${errors.slice(0, 20).join("\n")}`);
  }
}
