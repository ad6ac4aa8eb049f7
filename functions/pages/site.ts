/** Serves the web pages: finds out who the visitor is, runs the page, and turns an error into a page too. */

import { type Context, Hono } from "hono";
import { html } from "hono/html";
import type { Me } from "../../shared/api/access.ts";
import { FirnClient } from "../../shared/client/client.ts";
import { transportOver } from "../../shared/client/transport.ts";
import { ERROR_CODES, hasCode } from "../../shared/errors.ts";
import { pageMessage } from "../../shared/text/messages.ts";
import { asFirnError } from "../api/problems.ts";
import { baseOf, endSession, requireSameOrigin, tokenOf } from "../api/session.ts";
import type { Service } from "../core/service.ts";
import { accountPages } from "./account.ts";
import { adminPages } from "./admin.ts";
import { referencePages } from "./api-reference.ts";
import { addAssets } from "./assets.ts";
import { browsePages } from "./browse.ts";
import { catalogPages } from "./catalogs.ts";
import { filePages } from "./file.ts";
import { homePages } from "./home.ts";
import { jobPages } from "./jobs.ts";
import { layout } from "./layout.ts";
import { packagePages } from "./package.ts";
import { link, type Page, type View } from "./page.ts";
import { recallPages } from "./recall.ts";
import { searchPages } from "./search.ts";
import { signInPages } from "./sign-in.ts";
import { uploadPages } from "./upload.ts";

const PAGES = [
  homePages,
  searchPages,
  browsePages,
  packagePages,
  filePages,
  recallPages,
  jobPages,
  uploadPages,
  catalogPages,
  referencePages,
  accountPages,
  adminPages,
  signInPages,
].flat();

const NOT_FOUND: Page = {
  path: "*",
  show: async () => ({
    title: "Not found",
    status: 404,
    body: html`<div class="narrow card"><h1>Not found</h1><p>There is no such page. <a href="/">Start from the top</a>.</p></div>`,
  }),
};

/**
 * The content security policy: nothing is loaded from elsewhere, and scripts talk only to this service and its object
 * store. The store's origin is learned by presigning a URL.
 */
function policyOf(service: Service): () => Promise<string> {
  let policy: string | undefined;
  return async () => {
    if (policy) return policy;
    const store =
      URL.parse((await service.objects.signRead({ key: "packages/any" }, { seconds: 1 })).url)?.origin ?? "";
    const sources = "script-src 'self' 'wasm-unsafe-eval'; style-src 'self'; img-src 'self'; worker-src 'self'";
    policy = `default-src 'none'; ${sources}; connect-src ${`'self' ${store}`.trim()}; form-action 'self'; frame-ancestors 'none'; base-uri 'none'`;
    return policy;
  };
}

function problemView(service: Service, error: unknown, me: Me | undefined, here: URL): View {
  const { code, message } = asFirnError(error, service.log);
  const { title, status } = ERROR_CODES[code];
  const signIn =
    !me &&
    code === "not-found" &&
    html`<p>If it is not public, <a href="${link("/sign-in", { next: here.pathname + here.search })}">sign in</a> to see it.</p>`;
  return {
    title,
    status,
    body: html`<div class="narrow card"><h1>${title}</h1><p class="prose">${pageMessage(message)}</p>${signIn}</div>`,
  };
}

export function createSite(service: Service, api: (request: Request) => Response | Promise<Response>): Hono {
  const site = new Hono();
  const policy = policyOf(service);
  const transport = transportOver(async (url, init) => api(new Request(url, init)));

  async function answer(page: Page, context: Context): Promise<Response> {
    const here = new URL(context.req.url);
    const base = baseOf(service, context);
    const clientWith = (token?: string): FirnClient =>
      new FirnClient({ url: new URL(base).origin, token, transport, retry: { patienceMs: 0 } });
    let me: Me | undefined;
    let view: View | Response;
    try {
      if (page.method) requireSameOrigin(service, context);
      const token = tokenOf(service, context);
      me = !token
        ? undefined
        : await clientWith(token)
            .me()
            .catch((error) => {
              if (!hasCode(error, "unauthenticated")) throw error;
              endSession(service, context);
              return undefined;
            });
      if (me?.invitation && !page.forInvitees) return context.redirect("/upload");
      view = await page.show({
        client: clientWith(me && token),
        me,
        params: context.req.param(),
        query: here.searchParams,
        base,
        service,
        context,
      });
    } catch (error) {
      if (hasCode(error, "unauthenticated") && !page.method)
        return context.redirect(link("/sign-in", { next: here.pathname + here.search }));
      view = problemView(service, error, me, here);
    }
    if (view instanceof Response) return view;
    const headers = { "content-security-policy": await policy(), "referrer-policy": "same-origin" };
    return context.html(layout(view, me, here), view.status ?? 200, headers);
  }

  addAssets(site, policy);
  for (const page of PAGES) site.on(page.method ?? "GET", page.path, (context) => answer(page, context));
  site.get("*", (context, next) => (context.req.path.startsWith("/v1/") ? next() : answer(NOT_FOUND, context)));
  return site;
}
