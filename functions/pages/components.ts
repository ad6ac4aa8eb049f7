/** Small pieces that several pages show. */

import { html } from "hono/html";
import { formatMtime } from "../../shared/units.ts";
import type { Markup } from "./page.ts";

/** `tone` is a class of parts.css; by default the word itself. */
export const badge = (word: string, tone = word): Markup => html`<span class="badge ${tone}">${word}</span>`;

export const day = (iso: string): Markup => html`<time datetime="${iso}">${iso.slice(0, 10)}</time>`;

export const dateTime = (iso: string): Markup =>
  html`<time datetime="${iso}">${formatMtime(Date.parse(iso) / 1000).slice(0, -3)} UTC</time>`;

export const card = (title: string, body: unknown): Markup =>
  html`<section class="card"><h2>${title}</h2>${body}</section>`;

export const copyable = (text: string): Markup =>
  html`<div class="copyable"><pre>${text}</pre><button type="button" class="small" data-copy>Copy</button></div>`;

export const field = (label: string, control: Markup, more = ""): Markup =>
  html`<label class="field ${more}"><span>${label}</span>${control}</label>`;

/** A list of names and values. Pairs without a value are left out. */
export function facts(pairs: [string, unknown][]): Markup {
  const given = pairs.filter(([, value]) => (Array.isArray(value) ? value.length > 0 : value));
  return html`<dl class="facts">${given.map(([name, value]) => html`<dt>${name}</dt>${[value].flat().map((one) => html`<dd>${one}</dd>`)}`)}</dl>`;
}

/** A link that a user gave. Anything but http and https stays text. */
export function externalLink(url: string, text = url): Markup {
  return /^https?:\/\//i.test(url) ? html`<a href="${url}" rel="nofollow noreferrer ugc">${text}</a>` : html`${text}`;
}

export const nextPage = (href: string | undefined): Markup =>
  html`${href && html`<p><a class="button" rel="next" href="${href}">Next page</a></p>`}`;

export interface ApiForm {
  /** Such as "PUT /v1/grants". See web/api-forms.ts. */
  call: string;
  next?: string;
  /** The member of the answer to show, and the words above it. */
  show?: { member: string; caption: string };
  /** The answer is a job, which is to be waited for. */
  wait?: boolean;
  confirm?: string;
}

/** A form that the page's script sends to the API as JSON. */
export function apiForm({ call, next, show, wait, confirm }: ApiForm, body: unknown): Markup {
  return html`<form method="post" data-call="${call}" data-then="${next}" data-show="${show?.member}" data-confirm="${confirm}" ${wait && "data-wait"}>${body}
    <div class="note bad" role="alert"></div>${show && html`<div data-output role="status" hidden><p>${show.caption}</p>${copyable("")}</div>`}</form>`;
}

/** Fields of an API form that the user does not see. */
export const hiddenFields = (values: Record<string, unknown>): Markup[] =>
  Object.entries(values)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => html`<input type="hidden" name="${name}" data-as="json" value="${JSON.stringify(value)}">`);
