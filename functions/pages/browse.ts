import { html } from "hono/html";
import { nameOf, parentOf } from "../../shared/names/paths.ts";
import { nextPage } from "./components.ts";
import { crumbs, fileLink, fileList, listPage } from "./file-list.ts";
import { link, type Markup, type Page, packageLink } from "./page.ts";

export const folderCrumbs = (path: string): Markup =>
  crumbs(["Archive", "/folders"], path, (above) => link("/folders", { path: `/${above}` }));

export const browsePages: Page[] = [
  {
    path: "/folders",
    async show(request) {
      const { entry, items, next } = await listPage(request, { path: request.query.get("path") || "/" });
      if (entry && entry.type !== "directory") return request.context.redirect(fileLink(entry));
      const path = entry?.path ?? "/";
      const title = path === "/" ? "Archive" : nameOf(path);
      const from = entry?.package
        ? html`From the package <a href="${packageLink(entry.package)}">${entry.package}</a>, and any earlier ones.`
        : html`At each path, the newest package's file shows. There is also <a href="/packages">a list of the packages</a>.`;
      return {
        title,
        body: html`${path !== "/" && folderCrumbs(parentOf(path))}<h1>${title}</h1><p class="quiet">${from}</p>
          <div class="card">${fileList(items, { path })}</div>${nextPage(next && link("/folders", { path, cursor: next }))}`,
      };
    },
  },
];
