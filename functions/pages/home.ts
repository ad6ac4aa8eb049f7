import { html } from "hono/html";
import type { ListOrder, PackageSummary } from "../../shared/api/packages.ts";
import type { Page as ListPage } from "../../shared/client/connection.ts";
import { formatCount, formatSize } from "../../shared/units.ts";
import { card, copyable, day, nextPage } from "./components.ts";
import { accessBadge } from "./description.ts";
import { isUser, link, type Markup, type Page, type PageRequest, packageLink } from "./page.ts";
import { searchForm } from "./search.ts";

const SHOWN_AT_HOME = 10;
/** A page of the list is empty if the service has spent its time on passing over packages under embargo. */
const MAX_PAGES = 3;

async function nextPackages(
  { client }: PageRequest,
  query: { order: ListOrder; limit?: number; cursor?: string },
): Promise<ListPage<PackageSummary>> {
  let page: ListPage<PackageSummary> = { items: [], next: query.cursor };
  for (let pages = 0; pages === 0 || (page.items.length === 0 && page.next && pages < MAX_PAGES); pages++) {
    page = await client.connection.call("GET", "/package-summaries", { query: { ...query, cursor: page.next } });
  }
  return page;
}

function packageItem(pack: PackageSummary): Markup {
  const { title = pack.id, authors, authorCount, excerpt } = pack.description;
  const names = authors.join("; ") + (authorCount > authors.length ? " et al." : "");
  return html`<li><h3><a href="${packageLink(pack.id)}">${title}</a></h3>
    ${names && html`<p>${names}</p>`}
    ${excerpt && html`<p class="quiet">${excerpt}</p>`}
    <p class="quiet">${accessBadge(pack)} ${day(pack.sealedAt)} · ${formatCount(pack.totals.files, "file")}, ${formatSize(pack.totals.bytes)}</p></li>`;
}

const packageList = (packages: PackageSummary[]): Markup =>
  html`<ul class="plain records">${packages.map(packageItem)}</ul>`;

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
      const { items, next } = await nextPackages(request, { order: "newest", limit: SHOWN_AT_HOME });
      const more = next && html`<p><a href="/packages">All packages</a></p>`;
      return {
        title: "Research data archive",
        body: html`<div class="hero"><h1>Research data, kept for good</h1>
          <p class="quiet">Find a data set by its title, its description or the names of its files.</p>${searchForm()}</div>
          ${items.length > 0 || next ? card("Newest packages", html`${packageList(items)}${more}`) : howToBegin(request)}`,
      };
    },
  },
  {
    path: "/packages",
    async show(request) {
      const { items, next } = await nextPackages(request, {
        order: "id",
        cursor: request.query.get("cursor") ?? undefined,
      });
      const list = items.length > 0 ? packageList(items) : html`<p>There are no more packages.</p>`;
      return {
        title: "Packages",
        body: html`<h1>Packages</h1>${card("By id", list)}${nextPage(next && link("/packages", { cursor: next }))}`,
      };
    },
  },
];
