/** A browser keeps its token in a cookie that scripts cannot read. */

import type { Context } from "hono";
import { deleteCookie, getCookie, setCookie } from "hono/cookie";
import type { CookieOptions } from "hono/utils/cookie";
import { FirnError } from "../../shared/errors.ts";
import { DAY_SECONDS } from "../../shared/units.ts";
import type { Service } from "../core/service.ts";

const COOKIE = "firn-session";
export const SESSION_SECONDS = 14 * DAY_SECONDS;

export const baseOf = (service: Service, context: Context): string =>
  service.settings.publicUrl ?? new URL(context.req.url).origin;

/** The prefix keeps other hosts of the domain from setting the cookie. Browsers allow it only with https. */
export function cookieOptions(service: Service, context: Context): CookieOptions {
  const prefix = baseOf(service, context).startsWith("https:") ? "host" : undefined;
  return { prefix, path: "/", httpOnly: true, sameSite: "Lax" };
}

/**
 * Guards against forged requests. The cookie's SameSite is not enough: it lets through requests from another host of
 * the same institution, or another port of this machine.
 */
export function requireSameOrigin(service: Service, context: Context): void {
  const site = context.req.header("sec-fetch-site");
  if (site ? site === "same-origin" : context.req.header("origin") === new URL(baseOf(service, context)).origin) return;
  throw new FirnError("forbidden", "This request came from another site, so it was not carried out.");
}

/**
 * The bearer token, or else the cookie's. With a cookie, any method but GET and HEAD must come from this site's pages.
 */
export function tokenOf(service: Service, context: Context): string | undefined {
  const bearer = /^Bearer +(\S+)$/i.exec(context.req.header("authorization") ?? "")?.[1];
  const cookie = bearer ? undefined : getCookie(context, COOKIE, cookieOptions(service, context).prefix);
  if (cookie && context.req.method !== "GET" && context.req.method !== "HEAD") requireSameOrigin(service, context);
  return bearer ?? (cookie || undefined);
}

export function beginSession(service: Service, context: Context, token: string): void {
  setCookie(context, COOKIE, token, { ...cookieOptions(service, context), maxAge: SESSION_SECONDS });
}

export function endSession(service: Service, context: Context): void {
  deleteCookie(context, COOKIE, cookieOptions(service, context));
}

/** Only a path of this service, so that a link cannot send someone who has just signed in elsewhere. */
export function returnPath(asked: unknown): string {
  return typeof asked === "string" && /^\/(?![/\\])[!-~]{0,2000}$/.test(asked) ? asked : "/";
}
