/** What a browser sees of a sign-in. These paths are outside /v1, and take a cookie in place of a token. */

import { type Context, Hono } from "hono";
import { deleteCookie, getCookie, setCookie } from "hono/cookie";
import { ERROR_CODES, FirnError } from "../../shared/errors.ts";
import { forSigningIn } from "../core/access/snapshot-table.ts";
import { hashToken, issueToken } from "../core/access/tokens.ts";
import { newSecret, PENDING_SECONDS } from "../core/login/pending.ts";
import { beginSignIn, CALLBACK_PATH, finishSignIn, type Purpose } from "../core/login/sign-in.ts";
import { answerLogin, attachBrowser, unconfirmedLogin } from "../core/login/terminal.ts";
import type { Service } from "../core/service.ts";
import { asFirnError } from "./problems.ts";
import { baseOf, beginSession, cookieOptions, SESSION_SECONDS } from "./session.ts";
import { confirmPage, messagePage, PAGE_POLICY } from "./sign-in-pages.ts";

const COOKIE = "firn-sign-in";

/** The name of a token that was made for a browser's session, and ends with it. */
export const BROWSER_TOKEN = "browser session";

export const terminalPath = (id: string): string => `/sign-in/terminal/${id}`;

/**
 * The value of the form's `proof` field, derived from the cookie. SameSite alone would not stop a form on another host
 * of the same institution.
 */
const csrfTokenOf = (secret: string): string => hashToken(`form ${secret}`);

function setSecretCookie(service: Service, context: Context, secret: string): void {
  setCookie(context, COOKIE, secret, { ...cookieOptions(service, context), maxAge: PENDING_SECONDS });
}

const secretFromCookie = (service: Service, context: Context): string =>
  getCookie(context, COOKIE, cookieOptions(service, context).prefix) ?? "";

export async function sendToProvider(service: Service, context: Context, purpose: Purpose): Promise<Response> {
  const { url, browserSecret } = await beginSignIn(service, purpose, baseOf(service, context));
  setSecretCookie(service, context, browserSecret);
  return context.redirect(url, 303);
}

async function callback(service: Service, context: Context): Promise<Response> {
  const { user, purpose } = await finishSignIn(service, context.req.url, secretFromCookie(service, context));
  if (!("login" in purpose)) {
    const expiresAt = new Date(
      service.now() + Math.min(SESSION_SECONDS, service.settings.oidc?.tokenLifetime ?? Infinity) * 1000,
    ).toISOString();
    const terms = { name: BROWSER_TOKEN, owner: user.name, scope: user.admin ? "admin" : "write", expiresAt } as const;
    beginSession(service, context, (await issueToken(service, user.name, terms)).token);
    return context.redirect(purpose.returnTo, 303);
  }
  const secret = newSecret();
  const login = await attachBrowser(service, purpose.login, user.name, secret);
  setSecretCookie(service, context, secret);
  const action = baseOf(service, context) + terminalPath(purpose.login);
  return context.html(confirmPage(login, { action, proof: csrfTokenOf(secret) }));
}

async function confirm(service: Service, context: Context, id: string): Promise<Response> {
  const form = new URLSearchParams(await context.req.text());
  const secret = secretFromCookie(service, context);
  const proof = csrfTokenOf(secret);
  if (form.get("proof") !== proof) {
    throw new FirnError("forbidden", "This form is not from this browser's latest sign-in. Open the link again.");
  }
  const login = await answerLogin(service, id, secret, form.has("cancel") ? undefined : (form.get("code") ?? ""));
  if (login && !login.confirmedBy) {
    const action = baseOf(service, context) + terminalPath(id);
    return context.html(confirmPage(login, { action, proof, wrong: true }), 400);
  }
  deleteCookie(context, COOKIE, cookieOptions(service, context));
  if (login) return context.html(messagePage("Signed in", "You can close this page, and go back to your terminal."));
  if (form.has("cancel")) return context.html(messagePage("Cancelled", "The terminal was not signed in."));
  throw new FirnError("forbidden", "The code was wrong too often. Run `firn login` again.");
}

export function signInApp(service: Service): Hono {
  const app = new Hono();
  app.use("/sign-in/*", async (context, next) => {
    context.header("content-security-policy", PAGE_POLICY);
    context.header("referrer-policy", "no-referrer");
    await next();
  });
  app.get("/sign-in/terminal/:id", async (context) => {
    const login = context.req.param("id");
    await unconfirmedLogin(service, login);
    return sendToProvider(service, context, { login });
  });
  app.get(CALLBACK_PATH, async (context) => callback(await forSigningIn(service), context));
  app.post("/sign-in/terminal/:id", (context) => confirm(service, context, context.req.param("id")));
  app.onError((error, context) => {
    const { code, message } = asFirnError(error, service.log);
    return context.html(messagePage("Not signed in", message), ERROR_CODES[code].status);
  });
  return app;
}
