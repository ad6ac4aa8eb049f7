import { html } from "hono/html";
import type { Me, Scope, Token } from "../../shared/api/access.ts";
import { card, facts, field } from "./components.ts";
import { allOf, type Markup, type Page, type PageRequest, requireUser } from "./page.ts";
import { lifetimeField, liveTokens, secretForm, tokenList } from "./token-list.ts";
import { quotaMeters } from "./usage.ts";

const SCOPES: Record<Scope, string> = { read: "Read and recall", write: "Read and write", admin: "Administer" };

function tokensCard(request: PageRequest, me: Me, tokens: Token[]): Markup {
  const scopes = Object.entries(SCOPES)
    .filter(([scope]) => scope !== "admin" || me.admin)
    .map(([scope, words]) => html`<option value="${scope}" ${scope === "write" && "selected"}>${words}</option>`);
  const form = secretForm(
    "New token",
    { call: "POST /v1/tokens", show: { member: "token", caption: "Copy the token now. It is shown only this once." } },
    "/account",
    html`<div class="row fields">${field("Name", html`<input name="name" required maxlength="200" placeholder="laptop">`, "grow")}
      ${field("May", html`<select name="scope">${scopes}</select>`)}${lifetimeField("1y")}<button class="primary">Make the token</button></div>`,
  );
  return card(
    "Tokens",
    html`${tokenList(request, tokens, "You have none. A token lets the firn command or a script act as you.")}${me.scope !== "read" && form}`,
  );
}

function invitationsCard(request: PageRequest, me: Me, invitations: Token[]): Markup {
  const form = secretForm(
    "New invitation",
    {
      call: "POST /v1/invitations",
      show: { member: "url", caption: "Send this link to your guest. It is shown only this once." },
    },
    "/account",
    html`<div class="row fields">${field("Guest", html`<input name="name" required maxlength="200">`, "grow")}
      ${field("Into the folder", html`<input name="folder" required value="${me.home}/incoming">`, "grow")}</div>
      <div class="row fields">${field("At most", html`<input name="maxBytes" data-as="size" size="8" placeholder="10 GiB">`)}
      ${lifetimeField("14d")}<button class="primary">Make the invitation</button></div>`,
  );
  const none = "None is open. An invitation lets someone without an account upload into one of your folders.";
  return card("Invitations", html`${tokenList(request, invitations, none)}${me.scope !== "read" && form}`);
}

function profileCard(me: Me): Markup {
  return card(
    "Profile",
    html`${facts([
      ["Name", me.name],
      ["Groups", me.groups.join(", ") || "None"],
      ["Home folder", me.home],
      ["This session may", me.admin ? SCOPES.admin : SCOPES[me.scope === "read" ? "read" : "write"]],
    ])}<form method="post" action="/sign-out"><button>Sign out</button></form>`,
  );
}

export const accountPages: Page[] = [
  {
    path: "/account",
    async show(request) {
      const me = requireUser(request);
      const [usage, live] = await Promise.all([allOf(request.client.quotas.usage()), liveTokens(request)]);
      const tokens = live.filter((token) => !token.invitation && !token.package);
      const invitations = live.filter((token) => token.invitation);
      const links = live.filter((token) => token.package);
      return {
        title: "Your account",
        body: html`<h1>Your account</h1><div class="columns"><div>
          ${card("Storage", quotaMeters(usage))}${tokensCard(request, me, tokens)}${invitationsCard(request, me, invitations)}
          ${card("Read links", tokenList(request, links, "None is open. Make one on a package's page, to let someone without an account read it."))}
          </div><div>${profileCard(me)}</div></div>`,
      };
    },
  },
];
