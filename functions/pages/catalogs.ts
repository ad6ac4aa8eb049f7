import { html } from "hono/html";
import type { Catalog } from "../../shared/api/catalogs.ts";
import { badge, card, copyable } from "./components.ts";
import { firstOf, type Markup, type Page } from "./page.ts";

function snippet({ url, public: open }: Catalog): string {
  if (open)
    return `import intake\n\ncatalog = intake.open_esm_datastore("${url}")\ndata = catalog.search(variable_id="tas").to_dataset_dict()`;
  return `import os, fsspec, intake\n\nfor scheme in ("http", "https"):\n    fsspec.config.conf[scheme] = {"headers": {"Authorization": "Bearer " + os.environ["FIRN_TOKEN"]}}\ncatalog = intake.open_esm_datastore("${url}")\ndata = catalog.search(variable_id="tas").to_dataset_dict()`;
}

function entry(catalog: Catalog): Markup {
  const { name, title, owner } = catalog;
  const files = [
    [".json", "JSON"],
    [".csv.gz", "CSV"],
    [".parquet", "Parquet"],
    ["_removed.json", "Removed entries"],
  ];
  return card(
    title ?? name,
    html`<p class="quiet">${catalog.public ? badge("public", "good") : badge("private")} ${title && `${name} · `}kept by ${owner}</p>${copyable(snippet(catalog))}
    <div class="row">${files.map(([ending, label]) => html`<a class="button small" href="/catalogs/${name}${ending}">${label}</a>`)}</div>`,
  );
}

export const catalogPages: Page[] = [
  {
    path: "/catalogs",
    async show({ client, base }) {
      const catalogs = await firstOf(client.catalogs.list());
      const none = card(
        "There are none yet",
        html`<p>Make one over a folder of model output:</p>${copyable("firn catalog build site_cmip6_archive --under /pool/CMIP6 --template cmip6 --public")}`,
      );
      const all = card(
        "All of them",
        copyable(`import intake\n\ncatalogs = intake.open_catalog("${base}/catalog.yaml")`),
      );
      return {
        title: "Catalogs",
        body: html`<h1>Catalogs</h1><p class="quiet">For intake-esm. Each lists the newest version of its data sets, and keeps itself current.</p>
          ${catalogs.length > 0 ? [...catalogs.map(entry), all] : none}`,
      };
    },
  },
];
