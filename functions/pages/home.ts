import { html } from "hono/html";
import type { Package } from "../../shared/api/packages.ts";
import type { Page as ListPage } from "../../shared/client/connection.ts";
import { formatCount, formatSize } from "../../shared/units.ts";
import { card, copyable, day, nextPage } from "./components.ts";
import { accessBadge } from "./description.ts";
import { isUser, link, type Markup, type Page, type PageRequest, packageLink } from "./page.ts";
import { searchForm } from "./search.ts";

const SHOWN_AT_HOME = 10;
const SUMMARY_CHARACTERS = 240;
/** Pages of the list may be empty, when they hold only what the visitor may not read. */
const MAX_PAGES = 10;

async function nextPackages({ client }: PageRequest, cursor?: string): Promise<ListPage<Package>> {
  let page: ListPage<Package> = { items: [], next: cursor };
  for (let pages = 0; pages === 0 || (page.items.length === 0 && page.next && pages < MAX_PAGES); pages++) {
    page = await client.connection.call("GET", "/packages", { query: { cursor: page.next } });
  }
  return page;
}

function packageItem(pack: Package): Markup {
  const { title = pack.id, authors = [], description = "" } = pack.description;
  const names =
    authors
      .slice(0, 5)
      .map(({ name }) => name)
      .join("; ") + (authors.length > 5 ? " et al." : "");
  return html`<li><h3><a href="${packageLink(pack.id)}">${title}</a></h3>
    ${names && html`<p>${names}</p>`}
    ${description && html`<p class="quiet">${description.slice(0, SUMMARY_CHARACTERS)}${description.length > SUMMARY_CHARACTERS && "…"}</p>`}
    <p class="quiet">${accessBadge(pack)} ${day(pack.sealedAt)} · ${formatCount(pack.totals.files, "file")}, ${formatSize(pack.totals.bytes)}</p></li>`;
}

const packageList = (packages: Package[]): Markup => html`<ul class="plain records">${packages.map(packageItem)}</ul>`;

function howToBegin({ me, base }: PageRequest): Markup {
  const first = isUser(me)
    ? html`<p>There is nothing here yet. <a href="/upload">Upload a folder</a> from this browser, or archive one from a terminal:</p>`
    : html`<p>Nothing here is public yet. <a href="/sign-in">Sign in</a> to see your own data and upload a folder, or archive one from a terminal:</p>`;
  return html`<div class="narrow">${card(
    "How to begin",
    html`${first}${copyable(`firn login ${base}\nfirn archive my-folder --title "My first data set"`)}
    <p class="quiet">Firn reads back and checks every byte before it says "archived".</p>`,
  )}</div>`;
}

export const homePages: Page[] = [
  {
    path: "/",
    async show(request) {
      const { items, next } = await nextPackages(request);
      const newest = items.toSorted((a, b) => b.sealedAt.localeCompare(a.sealedAt)).slice(0, SHOWN_AT_HOME);
      const more = (next || items.length > newest.length) && html`<p><a href="/packages">All packages</a></p>`;
      return {
        title: "Research data archive",
        body: html`<div class="hero"><h1>Research data, kept for good</h1>
          <p class="quiet">Find a data set by its title, its description or the names of its files.</p>${searchForm()}</div>
          ${items.length > 0 ? card(next ? "Packages" : "Newest packages", html`${packageList(newest)}${more}`) : howToBegin(request)}`,
      };
    },
  },
  {
    path: "/packages",
    async show(request) {
      const { items, next } = await nextPackages(request, request.query.get("cursor") ?? undefined);
      const list = items.length > 0 ? packageList(items) : html`<p>There are no more packages.</p>`;
      return {
        title: "Packages",
        body: html`<h1>Packages</h1>${card("By id", list)}${nextPage(next && link("/packages", { cursor: next }))}`,
      };
    },
  },
];
