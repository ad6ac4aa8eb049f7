/** The lasting URLs of catalogs. They are outside /v1, and end as intake expects. */

import type { Context, Hono } from "hono";
import { FirnError } from "../../shared/errors.ts";
import type { Service } from "../core/service.ts";
import { limitedTo, readableCatalog } from "../discovery/catalogs/definitions.ts";
import { snapshotKey } from "../discovery/catalogs/records.ts";
import { servablePrefix } from "../discovery/catalogs/redaction.ts";
import { collectionOf, currentStamp, topLevelCatalog } from "../discovery/catalogs/serving.ts";
import { URL_SECONDS } from "../stores/object-store.ts";
import { answerHead } from "./file-urls.ts";
import { callerOf } from "./route.ts";

const CATALOG_FILE =
  /^\/catalogs\/(?<name>[a-z0-9_-]{1,120}?)(?<removed>_removed)?(?:\/(?<asked>\d{8}T\d{9}Z))?\.(?<ending>json|parquet\.json|csv\.gz|parquet|unmatched\.csv\.gz)$/;

async function serveCatalogFile(
  service: Service,
  context: Context,
  { name = "", removed, asked, ending = "" }: Partial<Record<string, string>>,
): Promise<Response> {
  const { table, objects } = service;
  const caller = await callerOf(service, context, "reader");
  const definition = await readableCatalog(table, caller, name);
  if (asked && !(await objects.head({ key: snapshotKey(name, asked) })))
    throw new FirnError("not-found", `${name} has no snapshot ${asked}.`);
  const stamp = asked ?? (await currentStamp(service, definition));
  if (ending.endsWith("json")) {
    return context.json(
      await collectionOf(service, definition, stamp, {
        removed: !!removed,
        table: ending === "json" ? "csv.gz" : "parquet",
      }),
    );
  }
  const file = ending.startsWith("unmatched") ? ending : `${removed ? "removed" : "rows"}.${ending}`;
  const key = (await servablePrefix(service, limitedTo(caller, definition), stamp)) + file;
  if (context.req.method !== "HEAD")
    return context.redirect((await objects.signRead({ key }, { seconds: URL_SECONDS })).url, 302);
  return answerHead(context, (await objects.head({ key }))?.size ?? 0);
}

export function addCatalogFiles(app: Pick<Hono, "get">, service: Service): void {
  for (const path of ["/catalog.yaml", "/catalogs/index.yaml"]) {
    app.get(path, async (context) => {
      const text = await topLevelCatalog(service, await callerOf(service, context, "reader"));
      return context.body(text, 200, {
        "content-type": "application/yaml",
        "content-length": String(Buffer.byteLength(text)),
      });
    });
  }
  app.get("/catalogs/*", (context, next) => {
    const match = CATALOG_FILE.exec(context.req.path);
    return match?.groups ? serveCatalogFile(service, context, match.groups) : next();
  });
}
