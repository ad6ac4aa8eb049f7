import { html } from "hono/html";
import type { Facet, Search } from "../../shared/api/searches.ts";
import { FirnError, hasCode, messageOf } from "../../shared/errors.ts";
import { pageMessage } from "../../shared/text/messages.ts";
import { formatCount, formatSize } from "../../shared/units.ts";
import { field, nextPage } from "./components.ts";
import { fileList, listPage } from "./file-list.ts";
import { link, type Markup, type Page, type PageRequest } from "./page.ts";

const FACETS: Record<string, string> = {
  "package.id": "Package",
  "resources.mimetype": "Type",
  "resources.state": "State",
  "resources.owner": "Owner",
  "netcdf.source_id": "Model",
  "netcdf.experiment_id": "Experiment",
  "netcdf.variable_id": "Variable",
};
const VALUES_SHOWN = 8;

/** All that a result's URL says. A filter is `field=value`. */
interface SearchParameters {
  q: string;
  query: string;
  filter: string[];
}

export function searchForm({ q, query, filter }: SearchParameters = { q: "", query: "", filter: [] }): Markup {
  const example = '{"resources.size": {"$gt": 1048576}, "resources.name": {"$regex": "[.]nc$"}}';
  return html`<form action="/search" role="search">${filter.map((one) => html`<input type="hidden" name="filter" value="${one}">`)}
    <div class="row query"><input class="grow" type="search" name="q" value="${q}" aria-label="Words to search for" placeholder="Words or file names"><button class="primary">Search</button></div>
    <details ${query && "open"}><summary>Advanced query</summary>
      ${field("A query in JSON, with $and, $or, $gt, $in, $regex and the like", html`<textarea name="query" rows="3" spellcheck="false" placeholder="${example}">${query}</textarea>`)}</details></form>`;
}

const splitFilter = (filter: string): [string, string] => [
  filter.split("=", 1)[0] ?? "",
  filter.slice(filter.indexOf("=") + 1),
];

function queryOf({ q, query, filter }: SearchParameters): Record<string, unknown> {
  try {
    return {
      $and: [
        { $text: q },
        JSON.parse(query.trim() || "{}"),
        ...filter.map((one) => Object.fromEntries([splitFilter(one)])),
      ],
    };
  } catch (error) {
    throw new FirnError("invalid", `The query is not JSON: ${messageOf(error)}`);
  }
}

/** A later page reads the saved search. Someone else who is sent its URL gets a search of their own. */
async function searchFor({ client, query: url }: PageRequest, asked: SearchParameters): Promise<Search> {
  const query = queryOf(asked);
  const saved = url.has("search")
    ? await client.searches.get(Number(url.get("search"))).catch(() => undefined)
    : undefined;
  if (saved && JSON.stringify(saved.query) === JSON.stringify(query)) return saved;
  return client.connection.call("POST", "/searches", { body: { query, facets: Object.keys(FACETS) } });
}

function facetList({ field: name, values }: Facet, asked: SearchParameters, total: number): Markup | false {
  // A value that every result has would narrow nothing.
  const open = values.filter(({ count }) => count < total).slice(0, VALUES_SHOWN);
  const item = ({ value, count }: Facet["values"][number]): Markup =>
    html`<li><a href="${link("/search", { ...asked, filter: [...asked.filter, `${name}=${value}`] })}" rel="nofollow">${value}</a><span class="quiet">${count.toLocaleString("en")}</span></li>`;
  return (
    open.length > 0 &&
    html`<section class="facet"><h3>${FACETS[name]}</h3><ul class="plain">${open.map(item)}</ul></section>`
  );
}

function filterChips(asked: SearchParameters): Markup[] {
  return asked.filter.map((one) => {
    const [name, value] = splitFilter(one);
    const without = link("/search", { ...asked, filter: asked.filter.filter((other) => other !== one) });
    return html`<a class="button small" href="${without}">${FACETS[name] ?? name}: ${value} <span aria-hidden="true">×</span><span class="unseen">(remove)</span></a>`;
  });
}

async function results(request: PageRequest, asked: SearchParameters): Promise<Markup | Response> {
  const { id, found } = await searchFor(request, asked);
  if (!found && request.query.get("search") !== String(id))
    return request.context.redirect(link("/search", { ...asked, search: id }));
  if (!found) {
    const { failure } = await request.client.job(id);
    return failure
      ? html`<p class="note bad">${failure.message}</p>`
      : html`<div id="results" data-live="reload"><p class="note">This search takes a while. The page will update itself.</p></div>`;
  }
  const { items, next } = await listPage(request, { search: id });
  const hints = found.hints.filter(
    (hint) => !Object.keys(FACETS).some((name) => hint.includes(`field ${name}.`) && !asked.query.includes(name)),
  );
  const list =
    found.total > 0
      ? fileList(items, { search: id })
      : html`<p>No file matches. Try fewer words; each must be in a title, a description or a path.</p>`;
  const facets = found.facets.flatMap((facet) => facetList(facet, asked, found.total) || []);
  return html`<div id="results"><div class="row">${filterChips(asked)}${facets.length > 0 && html`<a class="button small stacked-only" href="#facets">Narrow down</a>`}</div>${hints.map((hint) => html`<p class="note">${hint}</p>`)}
    <div class="columns"><div><section class="card"><h2>${formatCount(found.total, "file")} <span class="quiet">· ${formatSize(found.bytes)}</span></h2>${list}</section>
      ${nextPage(next && link("/search", { ...asked, search: id, cursor: next }))}</div>
      ${facets.length > 0 && html`<section class="card" id="facets"><h2>Narrow down</h2>${facets}</section>`}</div></div>`;
}

export const searchPages: Page[] = [
  {
    path: "/search",
    async show(request) {
      const { query } = request;
      const asked: SearchParameters = {
        q: query.get("q") ?? "",
        query: query.get("query") ?? "",
        filter: query.getAll("filter").slice(0, 20),
      };
      const view = (below: unknown, status?: 400): { title: string; body: Markup; status?: 400 } => ({
        title: asked.q ? `${asked.q} · Search` : "Search",
        status,
        body: html`<h1>Search</h1>${searchForm(asked)}${below}`,
      });
      if (query.size === 0)
        return view(
          html`<div class="row"></div><p class="quiet">Cold files are found too, and nothing has to be recalled for a search. Leave the box empty to list all.</p>`,
        );
      try {
        const found = await results(request, asked);
        return found instanceof Response ? found : view(found);
      } catch (error) {
        if (!hasCode(error, "invalid", "too-large")) throw error;
        return view(
          html`<div class="row"></div><p class="note bad" role="alert">${pageMessage(error.message)}</p>`,
          400,
        );
      }
    },
  },
];
