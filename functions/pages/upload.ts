/** The upload page's markup. Its behaviour is in web/upload. */

import { html } from "hono/html";
import type { Me } from "../../shared/api/access.ts";
import type { Upload } from "../../shared/api/uploads.ts";
import { FirnError } from "../../shared/errors.ts";
import { UNPACK_LIMITS } from "../../shared/limits.ts";
import { formatSize } from "../../shared/units.ts";
import { BROWSER_SOURCE } from "../../shared/upload/browser-source.ts";
import { assetUrl } from "./assets.ts";
import { card, dateTime, field } from "./components.ts";
import { firstOf, type Markup, type Page, type PageRequest, requireUser, type View } from "./page.ts";

const line = (label: string, name: string, example = ""): Markup =>
  field(label, html`<input name="${name}" placeholder="${example}">`);

const lines = (label: string, name: string, example = ""): Markup =>
  field(
    `${label}, one a line`,
    html`<textarea name="${name}" rows="2" placeholder="${example}" data-lines></textarea>`,
  );

const FILES = html`<div id="drop" class="drop"><p>Drop a folder or files here</p>
  <div class="row"><button type="button" data-opens="pick-folder">Choose a folder</button><button type="button" data-opens="pick-files">Choose files</button></div>
  <input id="pick-folder" type="file" webkitdirectory hidden><input id="pick-files" type="file" multiple hidden></div>
  <div role="status"><p id="picked" class="picked"></p><p id="unseen" class="quiet prose"></p></div>
  <p id="unpacking" hidden><label><input id="unpack" type="checkbox"> Unpack it, so that each file in it can be found and fetched (up to ${formatSize(UNPACK_LIMITS.bytes)})</label></p>
  <p id="pick-problem" class="note bad" role="alert"></p>`;

const DESCRIPTION = html`${line("Title", "title")}
  ${lines("Authors", "authors", "Family, Given; affiliation; ORCID")}
  ${field("What the data is", html`<textarea name="description" rows="4"></textarea>`)}
  <div class="pair">${line("Contact", "contact", "Whom to ask about it")}${line("Licence", "licence", "Such as CC-BY-4.0")}</div>
  <details><summary>Keywords, publications, funders and more</summary>
  <div class="pair">${lines("Keywords", "keywords")}${lines("Funders", "funders")}
  ${lines("Publications", "publications", "DOIs")}${lines("Related data", "related", "DOIs, URLs or words")}
  ${line("Experiment", "experiment", "Its URL")}${line("Version", "version")}</div>${line("What users should cite", "citation")}</details>`;

function destination(me: Me): Markup {
  const folder = field(
    "Folder in the archive",
    html`<input name="folder" value="${me.home}" required spellcheck="false" autocapitalize="none">`,
  );
  if (me.invitation)
    return html`${folder}<p class="quiet">This folder, or one below it. Whoever invited you decides who may read it.</p>`;
  const groups = me.groups.map((group) => html`<option value="group ${group}">The group ${group}</option>`);
  const readers = html`<select name="readers"><option value="">Only you, unless its path is shared</option><option value="private">Only you</option>${groups}<option value="public">Everyone</option></select>`;
  return html`<div class="pair">${folder}${field("Who may read it", readers)}</div>`;
}

function unfinished(uploads: Upload[]): Markup {
  const item = ({ source, folder, updatedAt }: Upload): Markup =>
    html`<li><strong>${source}</strong> to ${folder} <span class="quiet">${dateTime(updatedAt)}</span></li>`;
  return html`${uploads.length > 0 && html`<div id="unfinished">${card("Not finished", html`<p>Choose the same files and the same folder in the archive to go on. What has arrived is not sent again.</p><ul>${uploads.map(item)}</ul>`)}</div>`}`;
}

async function uploadView(request: PageRequest): Promise<View> {
  const me = request.me?.invitation ? request.me : requireUser(request);
  if (me.scope === "read")
    throw new FirnError(
      "forbidden",
      "You are signed in with a token that can only read. Sign in with one that can write.",
    );
  // An invitee may not list uploads.
  const uploads = (me.invitation ? [] : await firstOf(request.client.uploads())).filter(
    ({ owner, source, state }) => owner === me.name && state === "open" && source.endsWith(BROWSER_SOURCE),
  );
  const invited = me.invitation && `You are invited to send up to ${formatSize(me.invitation.maxBytes)}. `;
  return {
    title: "Upload",
    head: html`<script type="module" src="${assetUrl("upload-page.js")}"></script>`,
    body: html`<div class="narrow upload"><h1>Upload</h1>
      <p class="quiet">${invited}Keep your own copy until this page confirms that every byte has been checked.</p>
      <noscript><p class="note bad">Uploading needs JavaScript, or the <code>firn archive</code> command.</p></noscript>
      ${unfinished(uploads)}
      <form id="upload" method="dialog" data-worker="${assetUrl("upload-worker.js")}" data-owner="${me.name}">
      ${card("Files", FILES)}${card("Description", DESCRIPTION)}${card("Destination", destination(me))}
      <p id="problem" class="note bad" role="alert" tabindex="-1"></p><button class="primary">Upload</button></form>
      <section id="running" class="card" tabindex="-1" aria-labelledby="subject" hidden><h2 id="subject"></h2>
      <p id="phase" role="status"></p><progress aria-labelledby="phase"></progress><p id="amount" class="quiet"></p>
      <p id="trouble" class="note" role="status"></p>
      <p class="quiet">Keep this tab open. If it closes, come back and choose the same files to go on.</p><button id="stop" type="button">Pause</button></section>
      <section id="sealed" class="card" tabindex="-1" aria-labelledby="verdict" hidden><h2 id="verdict"></h2>
      <p id="receipt" class="note good"></p><p id="caveats" class="prose"></p>
      <div class="row">${!me.invitation && html`<a id="package" class="button primary" href="/">Open the package</a>`}<a class="button" href="/upload">Upload more</a></div></section></div>`,
  };
}

export const uploadPages: Page[] = [{ path: "/upload", forInvitees: true, show: uploadView }];
