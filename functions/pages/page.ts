/** Pages are clients of the API, called inside the process with the visitor's token, so they can show nothing that it would not. */

import type { Context } from "hono";
import type { html } from "hono/html";
import type { Me } from "../../shared/api/access.ts";
import type { FirnClient } from "../../shared/client/client.ts";
import { FirnError } from "../../shared/errors.ts";
import type { Service } from "../core/service.ts";

/** Made by the `html` tag, which escapes all that is put into it. */
export type Markup = ReturnType<typeof html>;

/** What a page is given to answer one request. */
export interface PageRequest {
  /** Calls the API with the visitor's token. */
  client: FirnClient;
  /** Undefined for someone who is not signed in. */
  me?: Me;
  params: Record<string, string>;
  query: URLSearchParams;
  /** The address at which the visitor reaches the service. */
  base: string;
  service: Service;
  context: Context;
}

/** A page's content, which layout.ts puts into the site's frame. */
export interface View {
  title: string;
  body: Markup;
  head?: Markup;
  status?: 200 | 400 | 401 | 403 | 404 | 409 | 410 | 413 | 422 | 429 | 500 | 503 | 507;
}

export interface Page {
  path: string;
  method?: "POST";
  /** Whether someone who came by an invitation may see it. From any other page they are sent to the upload page. */
  forInvitees?: boolean;
  show(request: PageRequest): Promise<View | Response>;
}

export const isUser = (me: Me | undefined): me is Me => !!me && !me.invitation && !me.package;

export function requireUser({ me }: PageRequest): Me {
  if (isUser(me)) return me;
  throw new FirnError("unauthenticated", "Sign in to see this page.");
}

/** The first page of a list. */
export async function firstOf<T>(pages: AsyncIterable<T[]>): Promise<T[]> {
  for await (const items of pages) return items;
  return [];
}

export async function allOf<T>(pages: AsyncIterable<T[]>): Promise<T[]> {
  const all: T[] = [];
  for await (const items of pages) all.push(...items);
  return all;
}

/** A path with a query string. Empty values are left out, and a list repeats its name. */
export function link(path: string, query: Record<string, string | number | string[] | undefined> = {}): string {
  const pairs: string[][] = [];
  for (const [name, value] of Object.entries(query))
    for (const one of [value ?? []].flat()) if (one !== "") pairs.push([name, String(one)]);
  return pairs.length > 0 ? `${path}?${new URLSearchParams(pairs)}` : path;
}

export const packageLink = (id: string): string => `/packages/${encodeURIComponent(id)}`;
