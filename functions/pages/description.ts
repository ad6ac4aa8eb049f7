/** What a package says about itself: for people, and as schema.org markup. */

import { html, raw } from "hono/html";
import type { Access } from "../../shared/api/access.ts";
import { doiUrl, orcidUrl } from "../../shared/api/cleaning/identifiers.ts";
import type { Author, Description } from "../../shared/api/description.ts";
import type { Package } from "../../shared/api/packages.ts";
import { badge, externalLink } from "./components.ts";
import { type Markup, packageLink } from "./page.ts";

export function accessBadge({ visibility, group, embargoUntil }: Access): Markup {
  if (embargoUntil && Date.parse(embargoUntil) > Date.now())
    return badge(`embargo until ${embargoUntil.slice(0, 10)}`, "queued");
  return visibility === "public"
    ? badge("public", "good")
    : badge(visibility === "group" ? `group ${group}` : "private", "");
}

export function authorLine(authors: Author[] = []): Markup {
  const one = ({ name, orcid, affiliations = [] }: Author, at: number): Markup =>
    html`${at > 0 && "; "}${orcid ? externalLink(orcidUrl(orcid), name) : name}${affiliations.length > 0 && html` <span class="quiet">(${affiliations.join("; ")})</span>`}`;
  return html`${authors.length > 0 && html`<p>${authors.map(one)}</p>`}`;
}

const reference = (text: string): Markup => externalLink(/^10\.\d+\//.test(text) ? doiUrl(text) : text, text);

export function descriptionFacts({
  licence,
  version,
  contact,
  experiment,
  publications,
  related,
  funders,
  keywords,
}: Description): [string, unknown][] {
  return [
    ["Licence", licence && externalLink(licence)],
    ["Version", version],
    ["Contact", contact],
    ["Experiment", experiment && externalLink(experiment)],
    ["Publications", publications?.map(reference)],
    ["Related data", related?.map(reference)],
    ["Funders", funders],
    ["Keywords", keywords?.join(", ")],
  ];
}

export function datasetMarkup(pack: Package, base: string): Markup {
  const {
    title = pack.id,
    description = title,
    authors,
    licence,
    version,
    keywords,
    funders,
    publications,
  } = pack.description;
  const organization = (name: string): object => ({ "@type": "Organization", name });
  const sources = pack.links.filter(({ type, restricted }) => type === "derived-from" && !restricted);
  const dataset = {
    "@context": "https://schema.org",
    "@type": "Dataset",
    identifier: pack.id,
    url: base + packageLink(pack.id),
    name: title,
    description,
    creator: authors?.map(({ name, orcid, affiliations }) => ({
      "@type": "Person",
      name,
      sameAs: orcid && orcidUrl(orcid),
      affiliation: affiliations?.map(organization),
    })),
    datePublished: pack.sealedAt,
    license: licence,
    version,
    keywords,
    funder: funders?.map(organization),
    citation: publications?.map(doiUrl),
    isBasedOn: sources.map(({ url, doi, package: id = "" }) => url ?? (doi ? doiUrl(doi) : base + packageLink(id))),
    isAccessibleForFree: pack.visibility === "public",
    includedInDataCatalog: { "@type": "DataCatalog", url: base },
  };
  // Inside a script, only "<" could end the data.
  return html`<script type="application/ld+json">${raw(JSON.stringify(dataset).replaceAll("<", "\\u003c"))}</script>`;
}
