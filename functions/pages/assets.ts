/** Serves the pages' scripts, styles and icon, under URLs that change with their content. */

import { hash } from "node:crypto";
import type { Hono } from "hono";

/**
 * The files by name, as JSON. It is defined at bundling (scripts/web-assets.ts); run from source, the pages have none.
 */
declare const FIRN_WEB_ASSETS: string | undefined;

const TEXT = typeof FIRN_WEB_ASSETS === "string" ? FIRN_WEB_ASSETS : "{}";
const ASSETS = new Map<string, string>(Object.entries(JSON.parse(TEXT)));
const VERSION = hash("sha256", TEXT).slice(0, 12);
const TYPES: Record<string, string> = { js: "text/javascript", css: "text/css", svg: "image/svg+xml" };

export const assetUrl = (name: string): string => `/assets/${VERSION}/${name}`;

/** Assets carry the content security policy too, since a web worker obeys that of its own script, not of the page. */
export function addAssets(app: Hono, policy: () => Promise<string>): void {
  app.get("/assets/:version/:name", async (context, next) => {
    const { version, name } = context.req.param();
    const text = ASSETS.get(name);
    if (text === undefined) return next();
    return context.body(text, 200, {
      "content-type": `${TYPES[name.split(".").at(-1) ?? ""]}; charset=utf-8`,
      "content-security-policy": await policy(),
      "cache-control": version === VERSION ? "public, max-age=31536000, immutable" : "no-store",
    });
  });
}
