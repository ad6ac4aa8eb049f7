import { html } from "hono/html";
import type { ListedEntry } from "../../shared/api/files.ts";
import type { Package, Tombstone, Volume } from "../../shared/api/packages.ts";
import { importFacts } from "../../shared/description/show.ts";
import { hasCode } from "../../shared/errors.ts";
import { escapeId } from "../../shared/names/ids.ts";
import { nameOf } from "../../shared/names/paths.ts";
import { formatCount, formatSize } from "../../shared/units.ts";
import { badge, card, copyable, dateTime, day, facts, nextPage } from "./components.ts";
import { accessBadge, authorLine, datasetMarkup, descriptionFacts } from "./description.ts";
import { crumbs, fileList, listPage } from "./file-list.ts";
import { lineagePicture } from "./lineage.ts";
import { firstOf, link, type Markup, type Page, type PageRequest, packageLink, type View } from "./page.ts";
import { readmeMarkup } from "./readme.ts";
import { sharingCard } from "./sharing.ts";
import { newerVersionNote, VERSIONS_SHOWN, versionsCard, versionsPage } from "./versions.ts";

const VOLUMES_SHOWN = 20;
const README_NAMES = ["README.md", "README", "README.txt", "README.rst", "readme.md", "readme.txt", "Readme.md"];

function tombstoneView({ id, description, sealedAt, deletedAt, deletedBy, reason }: Tombstone): View {
  const title = description.title ?? id;
  return {
    title,
    status: 410,
    body: html`<div class="narrow card"><p>${badge("deleted")}</p><h1>${title}</h1>${authorLine(description.authors)}
      <p>This package has been deleted. Its files are gone, and its id will not be used again.</p>
      ${facts([
        ["Id", id],
        ["Archived", day(sealedAt)],
        ["Deleted", html`${day(deletedAt)}, by ${deletedBy}`],
        ["Reason", reason],
        ["Description", description.description],
      ])}</div>`,
  };
}

/** A README's text was extracted when the package was archived, so it shows even while the file is cold. */
async function readmeCard(
  { client }: PageRequest,
  id: string,
  top: string,
  listed: ListedEntry[],
): Promise<Markup | undefined> {
  const names = [
    ...new Set([
      ...listed.map(({ path }) => nameOf(path)).filter((name) => /^readme(\.\w+)?$/i.test(name)),
      ...(listed.length >= 100 ? README_NAMES : []),
    ]),
  ];
  for (const name of names) {
    const [file] = await firstOf(client.metadata.read({ package: id, path: top ? `${top}/${name}` : name })).catch(
      () => [],
    );
    if (file?.text) return card(name, readmeMarkup(name, file.text));
  }
  return undefined;
}

function checksCard(pack: Package, volumes: Volume[]): Markup {
  const words = { read: "every byte was read", presence: "presence, size and stored checksum" };
  const row = ({ key, size, sha256, state, damage, check, mirroredAt }: Volume): Markup =>
    html`<tr><th scope="row">${nameOf(key)} <span class="quiet">· ${formatSize(size)}</span><small><code>SHA-256 ${sha256}</code></small>
      <small>Last checked ${dateTime(check.at)}: ${words[check.how]}.${mirroredAt && " It has a second copy."} ${damage?.reason}</small></th>
      <td class="tight">${badge(damage ? "damaged" : state)}</td></tr>`;
  const rest = pack.volumes - Math.min(volumes.length, VOLUMES_SHOWN);
  return card(
    "Checksums and checks",
    html`<table><thead><tr><th>Volume</th><th>State</th></tr></thead><tbody>${volumes.slice(0, VOLUMES_SHOWN).map(row)}</tbody></table>
    <p class="quiet">${rest > 0 && html`And ${formatCount(rest, "more volume")}, which <code>firn info</code> lists. `}
    ${pack.borrowsFrom.length > 0 && "Its unchanged files are in the volumes of earlier packages. "}Each file's own SHA-256 is on its page.</p>
    ${importFacts(pack).map(([label, text]) => html`<p class="quiet prose">${label}: ${text}</p>`)}`,
  );
}

function details(pack: Package): Markup {
  const { id, owner, folder, totals, keepUntil } = pack;
  const own: [string, unknown][] = [
    ["Id", html`<code>${id}</code>`],
    ["Size", `${formatCount(totals.files, "file")}, ${formatSize(totals.bytes)}`],
    ["Folder", html`<a href="${link("/folders", { path: folder })}">${folder}</a>`],
    ["Owner", owner],
    ["Kept until", keepUntil && day(keepUntil)],
  ];
  return card("Details", facts([...own, ...descriptionFacts(pack.description)]));
}

async function packageView(request: PageRequest, pack: Package): Promise<View> {
  const { client, query, base } = request;
  const { id, description } = pack;
  let path = query.get("path") ?? "";
  let listing = await listPage(request, { package: id, path });
  // Most packages hold one folder, which is what the visitor came to see.
  const [only] = listing.items;
  if (query.size === 0 && listing.items.length === 1 && only?.type === "directory") {
    path = only.member ?? "";
    listing = await listPage(request, { package: id, path });
  }
  const [volumes, lineage, citations, readme, sharing, versions] = await Promise.all([
    firstOf(client.volumes(id)),
    client.lineage.graph(id),
    client.descriptions.citations(id),
    path.includes("/") ? undefined : readmeCard(request, id, path, listing.items),
    sharingCard(request, pack),
    client.series.newest(id, VERSIONS_SHOWN + 1),
  ]);
  const here = (inner: string, cursor?: string): string =>
    `${link(packageLink(id), { path: inner || "/", cursor })}#files`;
  const title = description.title ?? id;
  const cite = html`<div class="citation">${copyable(citations.text)}<details><summary>BibTeX</summary>${copyable(citations.bibtex)}</details></div>`;
  return {
    title,
    head: datasetMarkup(pack, base),
    body: html`<p class="quiet">${accessBadge(pack)} Archived ${day(pack.sealedAt)}</p><h1>${title}</h1>${authorLine(description.authors)}
      ${newerVersionNote(id, versions)}
      ${pack.damaged && html`<p class="note bad">A volume of this package${pack.borrowsFrom.length > 0 && ", or of one that it borrows from,"} has failed a check. Files that are affected are marked as damaged.</p>`}
      <div class="columns"><div>
        ${description.description && card("Description", html`<p class="prose">${description.description}</p>`)}
        <section class="card" id="files"><h2>Files</h2>${crumbs([id, here("")], path, here)}${fileList(listing.items, { package: id, path: path.replace(/^\/+/, "") })}
          ${nextPage(listing.next && here(path, listing.next))}<p><a href="${packageLink(id)}/table-of-contents">The whole table of contents</a></p></section>
        ${readme}${lineage.edges.length > 0 && card("Lineage", lineagePicture(lineage))}${checksCard(pack, volumes)}
      </div><div>${details(pack)}${versionsCard(id, versions)}${card("Cite it", cite)}${sharing}</div></div>`,
  };
}

export const packagePages: Page[] = [
  {
    path: "/packages/:id",
    async show(request) {
      try {
        return await packageView(request, await request.client.package(request.params.id ?? ""));
      } catch (error) {
        if (hasCode(error, "deleted")) return tombstoneView(error.facts.tombstone as Tombstone);
        throw error;
      }
    },
  },
  versionsPage,
  {
    path: "/packages/:id/table-of-contents",
    async show({ client, params }) {
      const { id } = await client.package(params.id ?? "");
      const { heading, files } = await client.tableOfContents(id);
      const rest = html`<div class="row"><button type="button" class="primary" data-toc="${JSON.stringify(files ?? null)}" data-name="${escapeId(id)}.txt">Download as text</button></div>`;
      return {
        title: `Table of contents of ${id}`,
        body: html`<h1>Table of contents</h1><p><a href="${packageLink(id)}">${id}</a></p>${rest}<div class="card scroll" tabindex="0" role="group" aria-label="The text"><pre class="toc">${heading}</pre></div>`,
      };
    },
  },
];
