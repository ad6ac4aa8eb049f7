/** A list of files from which some can be picked, to recall, download or fetch by a command. */

import { html } from "hono/html";
import type { ListedEntry, Listing, Selection } from "../../shared/api/files.ts";
import { nameOf, parentOf } from "../../shared/names/paths.ts";
import { shellWord } from "../../shared/text/messages.ts";
import { formatMtime, formatSize } from "../../shared/units.ts";
import { fileKey, filePath } from "../../shared/urls/file-urls.ts";
import { badge, copyable } from "./components.ts";
import { link, type Markup, type PageRequest, packageLink } from "./page.ts";

export type ListTarget = Omit<Selection, "patterns">;

const FILES_PER_PAGE = 100;

export const isReadable = ({ state }: ListedEntry): boolean => state === "online" || state === "recalled";

const isDownloadable = (entry: ListedEntry): boolean => entry.type === "file" && isReadable(entry);

export const fileLink = (entry: ListedEntry): string =>
  `${packageLink(entry.package ?? "")}/files/${fileKey(entry.member ?? "")}`;

export const downloadLink = (entry: ListedEntry): string => filePath(entry.package ?? "", entry.member ?? "");

export function listPage({ client, query }: PageRequest, target: ListTarget): Promise<Listing> {
  return client.connection.call("GET", "/files", {
    query: { ...target, limit: FILES_PER_PAGE, cursor: query.get("cursor") ?? undefined },
  });
}

export const stateBadge = (entry: ListedEntry): Markup => badge(entry.damaged ? "damaged" : entry.state);

export function getCommand({ search, package: id, path = "/" }: ListTarget): string {
  return `firn get --wait ${search === undefined ? shellWord(id ?? path) : `--search ${search}`}`;
}

function row(entry: ListedEntry, target: ListTarget): Markup {
  const isFolder = entry.type === "directory";
  const inside = target.package
    ? `${link(packageLink(target.package), { path: entry.member ?? "" })}#files`
    : link("/folders", { path: entry.path });
  const url = isDownloadable(entry) && html`data-url="${downloadLink(entry)}"`;
  return html`<tr><td class="tight"><input type="checkbox" name="pattern" value="${entry.path}" aria-label="Select ${nameOf(entry.path)}" ${url}></td>
    <th scope="row"><a href="${isFolder ? inside : fileLink(entry)}">${isFolder ? html`<strong>${nameOf(entry.path)}/</strong>` : nameOf(entry.path)}</a>
      ${entry.target && html`<small>links to ${entry.target}</small>`}${target.search !== undefined && html`<small>${parentOf(entry.path)}</small>`}</th>
    <td class="number">${entry.type === "file" && formatSize(entry.size)}</td>
    <td class="tight wide-only quiet">${formatMtime(entry.mtime).slice(0, -9)}</td>
    <td class="tight">${entry.type === "file" && stateBadge(entry)}</td></tr>`;
}

export function fileList(entries: ListedEntry[], target: ListTarget): Markup {
  if (entries.length === 0) return html`<p class="quiet">There is nothing here.</p>`;
  const hidden = Object.entries(target).map(
    ([name, value]) => value && html`<input type="hidden" name="${name}" value="${value}">`,
  );
  const inner = target.package && target.path ? ` ${shellWord(target.path)}` : "";
  return html`<form method="post" action="/recall" data-selection="${getCommand(target)}" data-whole="${inner}">${hidden}
    <div class="row"><span class="grow quiet" data-count></span>
      <span>${entries.some(isDownloadable) && html`<button type="button" class="small" data-download>Download</button>`} <button class="small">Recall…</button></span></div>
    <div class="note" role="status"></div>
    <details><summary>Fetch with the firn command</summary>${copyable(getCommand(target) + inner)}</details>
    <table class="files"><thead><tr><th class="tight"><input type="checkbox" data-all aria-label="Select all on this page"><span class="unseen">Select</span></th>
      <th>Name</th><th class="number">Size</th><th class="wide-only">Modified</th><th>State</th></tr></thead>
    <tbody>${entries.map((entry) => row(entry, target))}</tbody></table></form>`;
}

/** Each step of a path, as a link. */
export function crumbs([topName, topUrl]: [string, string], path: string, linkTo: (path: string) => string): Markup {
  const names = path.split("/").filter(Boolean);
  const steps = names.map((name, at) => html` / <a href="${linkTo(names.slice(0, at + 1).join("/"))}">${name}</a>`);
  return html`<nav class="crumbs" aria-label="Path"><a href="${topUrl}">${topName}</a>${steps}</nav>`;
}
