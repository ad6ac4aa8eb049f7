/** API Gateway's HTTP API, with the limits and the path decoding that an application can trip over. */

import { randomUUID } from "node:crypto";
import type { IncomingMessage, ServerResponse } from "node:http";
import { buffer } from "node:stream/consumers";
import { ACCOUNT } from "./account.ts";
import type { LocalFunction } from "./lambda.ts";
import type { Stack } from "./template.ts";

const HEAD_BYTES = 10_240;
const PAYLOAD_BYTES = 6 * 2 ** 20;

export interface Route {
  key: string;
  target: LocalFunction;
}

interface Integration {
  IntegrationUri: string;
  PayloadFormatVersion: string;
}

interface Result {
  statusCode: number;
  headers?: Record<string, string>;
  cookies?: string[];
  body?: string;
  isBase64Encoded?: boolean;
}

/** The most specific route comes first. */
export function routesOf(stack: Stack, invokedBy: (principal: string, arn: string) => LocalFunction): Route[] {
  const rank = (key: string): number => {
    if (key === "$default") return 3;
    if (key.includes("+}")) return 2;
    return key.includes("{") ? 1 : 0;
  };
  return stack
    .all<{ RouteKey: string; Target: string }>("AWS::ApiGatewayV2::Route")
    .map(({ RouteKey, Target }) => {
      const integration = stack.properties<Integration>(Target.replace("integrations/", ""));
      if (integration.PayloadFormatVersion !== "2.0") throw new Error(`${RouteKey} does not use payload format 2.0.`);
      return { key: RouteKey, target: invokedBy("apigateway.amazonaws.com", integration.IntegrationUri) };
    })
    .sort((a, b) => rank(a.key) - rank(b.key) || b.key.length - a.key.length);
}

function leadsTo({ key }: Route, method: string, path: string): boolean {
  const pattern = key
    .replaceAll(".", "\\.")
    .replace(/^ANY/, "\\w+")
    .replace(/\{\w+\+\}/, ".*")
    .replace(/\{\w+\}/g, "[^/]+");
  return key === "$default" || new RegExp(`^${pattern}$`, "s").test(`${method} ${path}`);
}

export async function serveHttpApi(routes: Route[], request: IncomingMessage, response: ServerResponse): Promise<void> {
  const refuse = (status: number, message: string): void => {
    response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify({ message }));
  };
  const { method = "GET", url = "/" } = request;
  const { cookie, ...given } = request.headers;
  const body = await buffer(request);
  if (`${method} ${url} HTTP/1.1${request.rawHeaders.join("")}`.length > HEAD_BYTES) {
    return refuse(431, "Request Header Fields Too Large");
  }
  const [encodedPath = "", rawQueryString = ""] = url.split(/\?(.*)/s);
  let path: string;
  try {
    path = decodeURIComponent(encodedPath);
  } catch {
    return refuse(400, "Bad Request");
  }
  const route = routes.find((candidate) => leadsTo(candidate, method, path));
  if (!route) return refuse(404, "Not Found");
  const query = new URLSearchParams(rawQueryString);
  const isText = body.length === 0 || /^text\/|json|xml/.test(given["content-type"] ?? "");
  const event = {
    version: "2.0",
    routeKey: route.key,
    rawPath: path,
    rawQueryString,
    cookies: cookie?.split("; "),
    headers: { ...given, "x-forwarded-for": "127.0.0.1", "x-forwarded-proto": "https" },
    queryStringParameters: rawQueryString
      ? Object.fromEntries([...query.keys()].map((name) => [name, query.getAll(name).join(",")]))
      : undefined,
    requestContext: {
      accountId: ACCOUNT,
      domainName: given.host,
      http: { method, path, protocol: "HTTP/1.1", sourceIp: "127.0.0.1", userAgent: given["user-agent"] },
      requestId: randomUUID(),
      routeKey: route.key,
      stage: "$default",
      timeEpoch: Date.now(),
    },
    body: body.toString(isText ? "utf8" : "base64") || undefined,
    isBase64Encoded: !isText,
  };
  const fits = (payload: object): boolean => Buffer.byteLength(JSON.stringify(payload)) <= PAYLOAD_BYTES;
  if (!fits(event)) return refuse(413, "Request Entity Too Large");
  const result = await route.target.invoke<Result>(event).catch(() => undefined);
  if (!result || !fits(result)) return refuse(500, "Internal Server Error");
  response
    .writeHead(result.statusCode, { ...result.headers, ...(result.cookies && { "set-cookie": result.cookies }) })
    .end(Buffer.from(result.body ?? "", result.isBase64Encoded ? "base64" : "utf8"));
}
