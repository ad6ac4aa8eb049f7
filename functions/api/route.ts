/** Routes are data: each names its input and output schemas, and from those come validation and the OpenAPI document. */

import type { OpenAPIHono } from "@hono/zod-openapi";
import type { Context } from "hono";
import { z } from "zod";
import type { SignedRequest } from "../../shared/api/files.ts";
import { FirnError, messageOf } from "../../shared/errors.ts";
import { printable } from "../../shared/names/escape.ts";
import { checkJsonDepth } from "../../shared/text/json.ts";
import { authenticate } from "../core/access/authenticate.ts";
import { type Audience, admit, type Caller } from "../core/access/policy.ts";
import { forSigningIn } from "../core/access/snapshot-table.ts";
import type { Service } from "../core/service.ts";
import { Problem } from "./problems.ts";
import { baseOf, tokenOf } from "./session.ts";

/** What a route's handler is given. The caller has been admitted, and the input validated. */
export interface Call<Params, Query, Body> {
  service: Service;
  caller: Caller;
  params: Params;
  query: Query;
  body: Body;
  /** The URL at which the caller reaches the service. */
  base: string;
  /** Gives a presigned URL of the embedded store the origin at which the caller reaches the service. */
  absolute(request: SignedRequest): SignedRequest;
}

export interface Route<Params = unknown, Query = unknown, Body = unknown, Answer = unknown> {
  method: "get" | "put" | "post" | "patch" | "delete";
  /** Below /v1, with parameters in braces. */
  path: string;
  summary: string;
  /** Who may call it. Anyone else is refused before `handle` runs. */
  audience: Audience;
  /** It needs only users, groups and single tokens, so it is served while the table replays the journal. */
  signsIn?: boolean;
  params?: z.ZodObject & z.ZodType<Params>;
  query?: z.ZodObject & z.ZodType<Query>;
  body?: z.ZodType<Body>;
  /** Without one, the route answers 204. */
  answer?: z.ZodType<Answer>;
  handle(call: Call<Params, Query, Body>): Promise<NoInfer<Answer>>;
}

export function route<Params, Query, Body, Answer = void>(definition: Route<Params, Query, Body, Answer>): Route {
  return definition as Route;
}

export function pageOf<T>(item: z.ZodType<T>): z.ZodType<{ items: T[]; next?: string }> {
  return z.object({
    items: z.array(item),
    next: z.string().optional().describe("Pass it as `cursor` for the next page"),
  });
}

function validate(schema: z.ZodType | undefined, value: unknown, where: string): unknown {
  const result = schema?.safeParse(value);
  if (!result || result.success) return result?.data;
  const { issues } = result.error;
  const reasons = issues.slice(0, 5).map((issue) => printable(`${[where, ...issue.path].join(".")}: ${issue.message}`));
  throw new FirnError("invalid", reasons.join("\n"));
}

/** The content type is not looked at, since `curl -d` sends a wrong one. */
async function jsonBody(context: Context): Promise<unknown> {
  const text = await context.req.text();
  let body: unknown;
  try {
    body = JSON.parse(text.trim() || "{}");
  } catch (error) {
    throw new FirnError("invalid", `The body is not JSON: ${printable(messageOf(error))}`);
  }
  checkJsonDepth(body, "The body");
  return body;
}

export async function callerOf(service: Service, context: Context, audience: Audience): Promise<Caller> {
  const caller = await authenticate(service, tokenOf(service, context));
  admit(caller, audience);
  return caller;
}

export function addRoute(app: OpenAPIHono, service: Service, tag: string, definition: Route): void {
  const { method, summary, audience, params, query, body, answer } = definition;
  const path = `/v1${definition.path}`;
  const json = (schema: z.ZodType): { content: Record<string, { schema: z.ZodType }> } => ({
    content: { "application/json": { schema } },
  });
  app.openAPIRegistry.registerPath({
    method,
    path,
    summary,
    tags: [tag],
    security: audience === "anyone" || audience === "reader" ? [{ token: [] }, {}] : [{ token: [] }],
    request: { params, query, body: body && { required: true, ...json(body) } },
    responses: {
      ...(answer ? { 200: { description: "Done", ...json(answer) } } : { 204: { description: "Done" } }),
      default: { description: "An RFC 9457 problem", content: { "application/problem+json": { schema: Problem } } },
    },
  });
  app.on(method, path.replace(/\{(\w+)\}/g, ":$1"), async (context) => {
    const base = baseOf(service, context);
    const current = definition.signsIn ? await forSigningIn(service) : service;
    const caller = await callerOf(current, context, audience);
    const result = await definition.handle({
      service: current,
      caller,
      params: validate(params, context.req.param(), "path"),
      query: validate(query, context.req.query(), "query"),
      body: body && validate(body, await jsonBody(context), "body"),
      base,
      absolute: (request) => (request.url.startsWith("/") ? { ...request, url: base + request.url } : request),
    });
    return answer ? context.json(result as object) : context.body(null, 204);
  });
}
