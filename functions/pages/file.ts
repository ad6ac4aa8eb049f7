import { html } from "hono/html";
import type { ListedEntry } from "../../shared/api/files.ts";
import { FirnError } from "../../shared/errors.ts";
import { type Fields, READ_ONLY_SCHEMAS, schemaOf } from "../../shared/metadata/fields.ts";
import { type NetcdfHeader, renderCdl } from "../../shared/metadata/netcdf-header.ts";
import { escapeId } from "../../shared/names/ids.ts";
import { nameOf, parentOf } from "../../shared/names/paths.ts";
import { shellWord } from "../../shared/text/messages.ts";
import { formatCount, formatMtime, formatSize } from "../../shared/units.ts";
import { parseFilePath } from "../../shared/urls/file-urls.ts";
import { folderCrumbs } from "./browse.ts";
import { apiForm, card, copyable, dateTime, facts, field, hiddenFields } from "./components.ts";
import { downloadLink, getCommand, isReadable, stateBadge } from "./file-list.ts";
import { firstOf, link, type Markup, type Page, packageLink } from "./page.ts";

function tagsCard(fields: Fields, file: { package: string; path: string }, editable: boolean): Markup {
  const tags = Object.entries(fields).filter(
    ([name]) => name.includes(".") && !READ_ONLY_SCHEMAS.includes(schemaOf(name)),
  );
  const call = { call: "POST /v1/tags", wait: true };
  const remove = (name: string): Markup =>
    apiForm(
      call,
      html`${hiddenFields({ ...file, set: { [name]: null } })}<button class="small" aria-label="Remove ${name}">Remove</button>`,
    );
  const row = ([name, value]: (typeof tags)[number]): Markup =>
    html`<tr><th scope="row"><small>${name}</small><span class="prose">${[value].flat().join(", ")}</span></th>${editable && html`<td class="tight">${remove(name)}</td>`}</tr>`;
  const add = html`${hiddenFields(file)}<div class="row fields">${field("Field", html`<input id="tag-name" required placeholder="project.Station">`, "grow")}
    ${field("Value", html`<input name="set" data-key="tag-name" required>`, "grow")}<button>Set</button></div>`;
  const table = (rows: typeof tags): Markup => html`<table><tbody>${rows.map(row)}</tbody></table>`;
  // A netCDF file's many attributes are in its header already.
  const attributes = tags.filter(([name]) => schemaOf(name) === "netcdf");
  const others = tags.filter((tag) => !attributes.includes(tag));
  return card(
    "Metadata and tags",
    html`${tags.length === 0 && html`<p class="quiet">It has none.</p>`}${others.length > 0 && table(others)}${editable && apiForm(call, add)}
      ${attributes.length > 0 && html`<details><summary>${formatCount(attributes.length, "netCDF field")}</summary>${table(attributes)}</details>`}`,
  );
}

function downloadSection(entry: ListedEntry, file: { package: string; path: string }, base: string): Markup {
  if (entry.type !== "file") return html`<p>A symbolic link to <code>${entry.target}</code>.</p>`;
  let action = html`<a class="button" href="/jobs">See the jobs</a>`;
  if (isReadable(entry)) action = html`<a class="button primary" href="${downloadLink(entry)}" download>Download</a>`;
  else if (entry.state === "cold") action = html`<a class="button primary" href="${link("/recall", file)}">Recall…</a>`;
  const words = {
    online: "",
    cold: "It must be recalled before it can be read.",
    recalling: "It is on its way.",
    recalled: entry.until && html`It can be read until ${dateTime(entry.until)}.`,
  };
  return html`<div class="row">${action}${stateBadge(entry)}<span class="quiet">${words[entry.state]}</span></div>
    <details><summary>Its lasting URL, and the firn command</summary>${copyable(base + downloadLink(entry))}${copyable(`${getCommand(file)} ${shellWord(entry.path)}`)}</details>`;
}

export const filePages: Page[] = [
  {
    path: "/packages/:id/files/:key",
    async show({ client, params, me, base }) {
      const pack = await client.package(params.id ?? "");
      const file = parseFilePath(`/files/${escapeId(pack.id)}/${params.key}`);
      const entry = file && (await client.stat(file));
      if (!file || !entry || entry.type === "directory")
        throw new FirnError("not-found", `There is no such file in ${pack.id}.`);
      const [metadata] = await firstOf(client.metadata.read(file));
      const editable = !!me && me.scope !== "read" && (me.admin || me.name === pack.owner);
      const about: [string, unknown][] = [
        ["Package", html`<a href="${packageLink(pack.id)}">${pack.description.title ?? pack.id}</a>`],
        ["Size", `${formatSize(entry.size)} (${formatCount(entry.size, "byte")})`],
        ["Type", metadata?.fields["resources.mimetype"]],
        ["Modified", `${formatMtime(entry.mtime)} UTC`],
        ...Object.entries({ "SHA-256": entry.sha256, ...entry.checksums }).map(([name, digest]): [string, unknown] => [
          name,
          digest && html`<code>${digest}</code>`,
        ]),
      ];
      return {
        title: nameOf(entry.path),
        body: html`${folderCrumbs(parentOf(entry.path))}<h1>${nameOf(entry.path)}</h1><div class="columns"><div>
          <div class="card">${downloadSection(entry, file, base)}</div>${metadata?.note && html`<p class="note">${metadata.note}</p>`}
          ${!!metadata?.header && card("netCDF header", html`<pre class="cdl" tabindex="0" role="group" aria-label="The header as CDL">${renderCdl(metadata.header as NetcdfHeader)}</pre>`)}
          ${tagsCard(metadata?.fields ?? {}, file, editable)}</div>${card("Details", facts(about))}</div>`,
      };
    },
  },
];
