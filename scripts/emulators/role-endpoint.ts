/** A proxy that enforces one function's IAM policy, since the emulators do not. Its presigned URLs lead here too. */

import { once } from "node:events";
import { Agent, request as forward, type IncomingMessage, type ServerResponse } from "node:http";
import { buffer } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import { type Endpoints, endpointOf } from "./account.ts";
import { type AwsRequest, type Need, needsOf, needsOfNotFound, operationOf } from "./iam-actions.ts";
import { allows, type Statement } from "./iam-policy.ts";
import { type Listening, listen } from "./loopback.ts";

export interface Call extends Need {
  allowed: boolean;
}

function deny(response: ServerResponse, service: string): void {
  const message = "The function's policy does not allow this.";
  const xml = `<Error><Code>AccessDenied</Code><Message>${message}</Message></Error>`;
  response.writeHead(403).end(service === "s3" ? xml : JSON.stringify({ __type: "AccessDeniedException", message }));
}

export async function startRoleEndpoint(
  endpoints: Endpoints,
  statements: Statement[],
): Promise<Listening & { calls: Call[] }> {
  const calls: Call[] = [];
  const agent = new Agent({ keepAlive: true, timeout: 30_000 });

  function permit(needs: Need[]): boolean {
    const judged = needs.map((need) => ({ ...need, allowed: allows(statements, need) }));
    calls.push(...judged);
    return judged.every(({ allowed }) => allowed);
  }

  async function relay(incoming: IncomingMessage, response: ServerResponse): Promise<void> {
    const { method = "GET", url: path = "/" } = incoming;
    const { expect: _answeredHere, ...headers } = incoming.headers;
    const url = new URL(path, endpoints.localstack);
    const credential = url.searchParams.get("X-Amz-Credential") ?? headers.authorization ?? "";
    const service = /([\w-]+)\/aws4_request/.exec(credential)?.[1] ?? "s3";
    const body = service === "s3" ? undefined : await buffer(incoming);
    const json = body && headers["x-amz-target"] ? JSON.parse(body.toString()) : undefined;
    const request: AwsRequest = { service, method, url, headers, json };
    // A browser's preflight is made by nobody's role.
    const needs = method === "OPTIONS" ? [] : needsOf(request);
    if (!needs) calls.push({ action: operationOf(request), resource: "(not in iam-actions.ts)", allowed: false });
    if (!needs || !permit(needs)) return deny(response, service);

    const outgoing = forward(endpointOf(endpoints, service), { method, path, headers, agent });
    response.once("close", () => {
      if (!response.writableFinished) outgoing.destroy();
    });
    pipeline(body ? [body] : incoming, outgoing).catch(() => undefined);
    const [answer] = (await once(outgoing, "response")) as [IncomingMessage];
    if (answer.statusCode === 404 && !permit(needsOfNotFound(request))) {
      answer.resume();
      return deny(response, service);
    }
    await pipeline(answer, response.writeHead(answer.statusCode ?? 502, answer.headers));
  }

  const server = await listen(relay);
  return {
    url: server.url,
    calls,
    close() {
      server.close();
      agent.destroy();
    },
  };
}
