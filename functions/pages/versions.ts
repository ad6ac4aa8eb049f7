/** A package's versions: a few on its own page, and all on a page of their own. Lists here are newest first. */

import { html } from "hono/html";
import type { Version } from "../../shared/api/series.ts";
import { formatFiles } from "../../shared/units.ts";
import { card, dateTime, day, nextPage } from "./components.ts";
import { link, type Markup, type Page, packageLink } from "./page.ts";

export const VERSIONS_SHOWN = 10;

const versionsLink = (id: string, cursor?: string): string => link(`${packageLink(id)}/versions`, { cursor });

function versionTable(current: string, versions: Version[]): Markup {
  const row = ({ id, sealedAt, totals }: Version): Markup =>
    html`<tr><th scope="row">${id === current ? html`${id} <span class="quiet">(this one)</span>` : html`<a href="${packageLink(id)}">${id}</a>`}
      <small>${dateTime(sealedAt)} · ${formatFiles(totals)}</small></th></tr>`;
  return html`<table><tbody>${versions.map(row)}</tbody></table>`;
}

export function newerVersionNote(current: string, [newest]: Version[]): Markup | undefined {
  if (!newest || newest.id === current) return undefined;
  return html`<p class="note">This is an earlier version. The newest is <a href="${packageLink(newest.id)}">${newest.id}</a>, archived ${day(newest.sealedAt)}.</p>`;
}

/** Give it one version more than it shows, so that it can tell whether there are others. */
export function versionsCard(current: string, versions: Version[]): Markup | undefined {
  if (versions.length < 2) return undefined;
  const more = versions.length > VERSIONS_SHOWN && html`<p><a href="${versionsLink(current)}">All versions</a></p>`;
  return card("Versions", html`${versionTable(current, versions.slice(0, VERSIONS_SHOWN))}${more}`);
}

export const versionsPage: Page = {
  path: "/packages/:id/versions",
  async show({ client, params, query }) {
    const { id } = await client.package(params.id ?? "");
    const { items, next } = await client.series.versionPage(id, query.get("cursor") ?? undefined);
    return {
      title: `Versions of ${id}`,
      body: html`<h1>Versions</h1><p>Of <a href="${packageLink(id)}">${id}</a>, newest first.</p>
        <div class="card">${versionTable(id, items)}${nextPage(next && versionsLink(id, next))}</div>`,
    };
  },
};
