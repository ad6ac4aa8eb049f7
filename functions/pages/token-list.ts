/** Tokens, invitations and read links are all tokens: made once, shown once, listed and revoked alike. */

import { html } from "hono/html";
import type { Token } from "../../shared/api/access.ts";
import { formatSize } from "../../shared/units.ts";
import { type ApiForm, apiForm, badge, day, field } from "./components.ts";
import { type Markup, type PageRequest, packageLink } from "./page.ts";

/** The visitor's tokens that are neither revoked nor expired, newest first. */
export async function liveTokens({ client, service }: PageRequest): Promise<Token[]> {
  const live: Token[] = [];
  for await (const tokens of client.access.tokens())
    live.push(...tokens.filter(({ revokedAt, expiresAt }) => !revokedAt && Date.parse(expiresAt) > service.now()));
  return live.sort((a, b) => Date.parse(b.createdAt) - Date.parse(a.createdAt));
}

function tokenRights({ invitation, package: id, scope }: Token): Markup {
  if (invitation) return html`Up to ${formatSize(invitation.maxBytes)} into ${invitation.folder}`;
  return id ? html`Reads <a href="${packageLink(id)}">${id}</a>` : html`Scope ${scope}`;
}

export function tokenList({ me }: PageRequest, tokens: Token[], none: string): Markup {
  if (tokens.length === 0) return html`<p class="quiet none-yet">${none}</p>`;
  const item = (token: Token): Markup => {
    const inUse = token.id === me?.token;
    const effect = inUse ? "You will be signed out." : "It stops working at once.";
    const revoke = apiForm(
      { call: `DELETE /v1/tokens/${token.id}`, confirm: `Revoke "${token.name}"? ${effect}` },
      html`<button class="small" aria-label="Revoke ${token.name}">Revoke</button>`,
    );
    return html`<li><div>${token.name} ${inUse && badge("in use here", "good")}
      <small>${tokenRights(token)} · made ${day(token.createdAt)} · ends ${day(token.expiresAt)}</small></div>
      ${(inUse || me?.scope !== "read") && revoke}</li>`;
  };
  return html`<ul class="plain items">${tokens.map(item)}</ul>`;
}

const LIFETIMES = { "1d": "1 day", "14d": "14 days", "90d": "90 days", "1y": "1 year" };

export function lifetimeField(usual: keyof typeof LIFETIMES): Markup {
  const options = Object.entries(LIFETIMES).map(
    ([value, words]) => html`<option value="${value}" ${value === usual && "selected"}>${words}</option>`,
  );
  return field("Lasts", html`<select name="expiresAt" data-as="date">${options}</select>`);
}

/**
 * A form that makes a token. The page is not reloaded while the secret shows, since it cannot be shown again. "Done"
 * then leads to `here`, with a fresh list.
 */
export function secretForm(summary: string, form: Pick<ApiForm, "call" | "show">, here: string, body: Markup): Markup {
  return html`<details class="maker"><summary>${summary}</summary>${apiForm(form, body)}<a class="button afterwards" href="${here}">Done</a></details>`;
}
