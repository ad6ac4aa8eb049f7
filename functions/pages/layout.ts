import { html } from "hono/html";
import type { Me } from "../../shared/api/access.ts";
import { VERSION } from "../../shared/version.ts";
import { assetUrl } from "./assets.ts";
import { isUser, link, type Markup, type View } from "./page.ts";

function navigation(me: Me | undefined, here: URL): Markup {
  const places = [
    ["/search", "Search"],
    ["/folders", "Browse"],
    ["/catalogs", "Catalogs"],
    ...(isUser(me) && me.scope !== "read" ? [["/upload", "Upload"]] : []),
    ...(isUser(me) ? [["/jobs", "Jobs"]] : []),
    ...(me?.admin ? [["/admin", "Admin"]] : []),
  ];
  const item = ([path, name]: string[]): Markup =>
    html`<a href="${path}" ${here.pathname === path && html`aria-current="page"`}>${name}</a>`;
  const signIn = link("/sign-in", {
    next: here.pathname.startsWith("/sign-in") || here.pathname === "/" ? undefined : here.pathname + here.search,
  });
  return html`${!me?.invitation && html`<nav aria-label="Main">${places.map(item)}</nav>`}
    ${isUser(me) ? html`<a class="who" href="/account">${me.name}</a>` : html`<a class="who" href="${signIn}">Sign in</a>`}`;
}

export function layout({ title, head, body }: View, me: Me | undefined, here: URL): Markup {
  return html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title} · Firn</title>
<link rel="icon" href="${assetUrl("icon.svg")}">
<link rel="stylesheet" href="${assetUrl("site.css")}">
<script type="module" src="${assetUrl("site.js")}"></script>
${head}
</head>
<body>
<header class="top"><div class="wrap">
<a class="skip" href="#main">Skip to the content</a>
<a class="brand" href="/"><img src="${assetUrl("icon.svg")}" alt="" width="26" height="26">Firn</a>
${navigation(me, here)}
</div></header>
<main id="main" class="wrap">${body}</main>
<footer><div class="wrap">Firn ${VERSION}${!me?.invitation && html` · <a href="/api">API reference</a>`}</div></footer>
</body>
</html>`;
}
