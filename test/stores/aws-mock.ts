import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { buffer } from "node:stream/consumers";
import { onTestFinished } from "vitest";
import { openAwsStores } from "../../functions/stores/aws/open.ts";

process.env.AWS_EC2_METADATA_DISABLED = "true";
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = "true";

/** The AWS stores against a loopback server that gives these answers in turn, and the last one from then on. */
export async function scripted(answers, overrides = {}) {
  const seen = [];
  const server = createServer(async (req, res) => {
    const body = String(await buffer(req));
    const url = new URL(req.url, "http://mock");
    const action = String(req.headers["x-amz-target"] ?? "").split(".")[1];
    const query = Object.fromEntries(url.searchParams);
    seen.push({ method: req.method, headers: req.headers, query, body, action, input: action && JSON.parse(body) });
    answers[Math.min(seen.length, answers.length) - 1](res, seen.at(-1));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  const endpoint = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const credentials = { accessKeyId: "test", secretAccessKey: "test" };
  const config = { endpoint, credentials, region: "us-east-1", maxAttempts: 1, ...overrides };
  const names = { bucket: "bucket", table: "table", queueUrl: `${endpoint}/0/queue` };
  return { seen, ...openAwsStores(names, { s3: config, dynamodb: config, sqs: config }) };
}

export const reply =
  (status: number, body: string | Buffer = "", headers = {}) =>
  (res) =>
    res.writeHead(status, { "content-length": Buffer.byteLength(body), ...headers }).end(body);

export const hangUp = (res) => res.destroy();
