/** The ways into a browser session: the institution's provider, a token, a link that carries one, and a one-time link. */

import { html } from "hono/html";
import { FirnError, hasCode } from "../../shared/errors.ts";
import { pageMessage } from "../../shared/text/messages.ts";
import { beginSession, endSession, returnPath, SESSION_SECONDS } from "../api/session.ts";
import { BROWSER_TOKEN, sendToProvider } from "../api/sign-in.ts";
import { authenticate } from "../core/access/authenticate.ts";
import { forSigningIn } from "../core/access/snapshot-table.ts";
import { issueToken } from "../core/access/tokens.ts";
import { redeemOneTimeCode } from "../core/login/one-time.ts";
import { field } from "./components.ts";
import { isUser, link, type Page, type PageRequest, packageLink, type View } from "./page.ts";

function signInView({ service }: PageRequest, next: string, problem?: string): View {
  const provider =
    service.settings.oidc &&
    html`<p><a class="button primary" href="${link("/sign-in/provider", { next })}">Sign in with your institution</a></p><p class="quiet">Or use a token.</p>`;
  return {
    title: "Sign in",
    status: problem ? 401 : 200,
    body: html`<div class="narrow card"><h1>Sign in</h1>${problem && html`<p class="note bad" role="alert">${problem}</p>`}${provider}
      <form method="post" action="/sign-in"><input type="hidden" name="next" value="${next}">
      <div class="row fields">${field("Token", html`<input type="password" name="token" required autocomplete="current-password">`, "grow")}<button class="${!provider && "primary"}">Sign in</button></div></form>
      <p class="quiet">An administrator can give you one, or you can make one with <code>firn token create</code>.</p></div>`,
  };
}

async function signInByToken(request: PageRequest): Promise<View | Response> {
  const { service, context } = request;
  const form = new URLSearchParams(await context.req.text());
  const [token, next] = [form.get("token")?.trim() ?? "", returnPath(form.get("next"))];
  try {
    const caller = await authenticate(await forSigningIn(service), token);
    beginSession(service, context, token);
    if (caller.invitation) return context.redirect("/upload", 303);
    return context.redirect(caller.package ? packageLink(caller.package) : next, 303);
  } catch (error) {
    if (!hasCode(error, "unauthenticated")) throw error;
    return signInView(request, next, pageMessage(error.message));
  }
}

export const signInPages: Page[] = [
  {
    path: "/sign-in",
    forInvitees: true,
    show: async (request) => signInView(request, returnPath(request.query.get("next"))),
  },
  { path: "/sign-in", method: "POST", forInvitees: true, show: signInByToken },
  {
    path: "/sign-in/provider",
    forInvitees: true,
    show: ({ service, context, query }) =>
      sendToProvider(service, context, { returnTo: returnPath(query.get("next")) }),
  },
  {
    path: "/sign-in/once",
    forInvitees: true,
    async show({ service, context, query }) {
      const owner = await redeemOneTimeCode(service, query.get("code") ?? "");
      if (!owner)
        throw new FirnError(
          "forbidden",
          "This link has been used, or is too old. The server prints a new one each time it starts.",
        );
      const expiresAt = new Date(service.now() + SESSION_SECONDS * 1000).toISOString();
      beginSession(
        service,
        context,
        (await issueToken(service, owner, { name: BROWSER_TOKEN, owner, scope: "admin", expiresAt })).token,
      );
      return context.redirect("/", 303);
    },
  },
  {
    path: "/join",
    forInvitees: true,
    show: async ({ me }) => ({
      title: "Join",
      body: html`<div class="narrow card"><h1>You have been sent a link</h1>${isUser(me) && html`<p>Going on signs you out as ${me.name}.</p>`}
        <form method="post" action="/sign-in" data-join="${isUser(me) ? "ask" : "now"}"><div class="row fields">
        ${field("The part of the link after #", html`<input type="password" name="token" required autocomplete="off">`, "grow")}<button class="primary">Go on</button></div></form></div>`,
    }),
  },
  {
    path: "/sign-out",
    method: "POST",
    forInvitees: true,
    async show({ client, me, service, context }) {
      // A token that was pasted in may be in use elsewhere, and stays valid.
      for await (const tokens of isUser(me) && me.token ? client.access.tokens() : []) {
        if (tokens.some(({ id, name }) => id === me?.token && name === BROWSER_TOKEN))
          await client.access.revokeToken(me?.token ?? "");
        if (tokens.some(({ id }) => id === me?.token)) break;
      }
      endSession(service, context);
      return context.redirect("/", 303);
    },
  },
];
