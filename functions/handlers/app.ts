/** Puts all routes and pages together into one HTTP app. */

import { OpenAPIHono } from "@hono/zod-openapi";
import { bodyLimit } from "hono/body-limit";
import { z } from "zod";
import { FirnError } from "../../shared/errors.ts";
import { MAX_REQUEST_BYTES } from "../../shared/limits.ts";
import { printable } from "../../shared/names/escape.ts";
import { formatSize } from "../../shared/units.ts";
import { VERSION } from "../../shared/version.ts";
import { alreadyStoredRoutes } from "../api/already-stored.ts";
import { addCatalogFiles } from "../api/catalog-files.ts";
import { catalogRoutes, submissionRoutes } from "../api/catalogs.ts";
import { descriptionRoutes } from "../api/descriptions.ts";
import { addFileUrls } from "../api/file-urls.ts";
import { fileRoutes } from "../api/files.ts";
import { fixityRoutes } from "../api/fixity.ts";
import { inspectionRoutes } from "../api/inspections.ts";
import { jobRoutes } from "../api/jobs.ts";
import { lineageRoutes } from "../api/lineage.ts";
import { loginRoutes } from "../api/logins.ts";
import { metadataRoutes } from "../api/metadata.ts";
import { packageRoutes } from "../api/packages.ts";
import { preservationRoutes } from "../api/preservation.ts";
import { asFirnError, problemResponse } from "../api/problems.ts";
import { quotaRoutes } from "../api/quotas.ts";
import { rateLimit } from "../api/rate-limit.ts";
import { recallRoutes } from "../api/recalls.ts";
import { repairRoutes } from "../api/repairs.ts";
import { addRoute, type Route } from "../api/route.ts";
import { searchRoutes } from "../api/searches.ts";
import { seriesRoutes } from "../api/series.ts";
import { sharingRoutes } from "../api/sharing.ts";
import { signInApp } from "../api/sign-in.ts";
import { tokenRoutes } from "../api/tokens.ts";
import { uploadRoutes } from "../api/uploads.ts";
import { userRoutes } from "../api/users.ts";
import type { Service } from "../core/service.ts";
import { createSite } from "../pages/site.ts";

/** The routes under /v1, by their tag in the OpenAPI document. */
const RESOURCES: Record<string, Route[]> = {
  packages: [...packageRoutes, ...descriptionRoutes, ...lineageRoutes, ...sharingRoutes, ...seriesRoutes],
  files: fileRoutes,
  uploads: [...uploadRoutes, ...alreadyStoredRoutes],
  keeping: preservationRoutes,
  recalls: recallRoutes,
  fixity: [...fixityRoutes, ...inspectionRoutes, ...repairRoutes],
  search: [...searchRoutes, ...metadataRoutes],
  catalogs: [...catalogRoutes, ...submissionRoutes],
  jobs: jobRoutes,
  access: [...userRoutes, ...tokenRoutes, ...loginRoutes, ...quotaRoutes],
};

function addPublicRoutes(app: OpenAPIHono): void {
  const Health = z.object({ status: z.literal("ok"), version: z.string() });
  const responses = { 200: { description: "It is up", content: { "application/json": { schema: Health } } } };
  app.openapi(
    { method: "get", path: "/v1/health", summary: "Whether the service is up", tags: ["service"], responses },
    (context) => context.json({ status: "ok" as const, version: VERSION }, 200),
  );
  app.openAPIRegistry.registerComponent("securitySchemes", "token", { type: "http", scheme: "bearer" });
  app.doc31("/v1/openapi.json", { openapi: "3.1.0", info: { title: "Firn", version: VERSION } });
}

/** The same app serves on Lambda and on the embedded server. No request is served unless `open` succeeds. */
export function createApp(service: Service, open?: () => Promise<void>): OpenAPIHono {
  const app = new OpenAPIHono();
  app.use(async (context, next) => {
    await next();
    context.header("x-content-type-options", "nosniff");
    if (!context.res.headers.has("cache-control")) context.header("cache-control", "no-store");
  });
  if (open) app.use((_context, next) => open().then(next));
  if (service.settings.rateLimit) app.use(rateLimit(service, service.settings.rateLimit));
  const tooLarge = new FirnError("too-large", `A request has at most ${formatSize(MAX_REQUEST_BYTES)}.`);
  app.use(bodyLimit({ maxSize: MAX_REQUEST_BYTES, onError: () => problemResponse(tooLarge) }));
  addPublicRoutes(app);
  addCatalogFiles(app, service);
  addFileUrls(app, service);
  app.route("/", signInApp(service));
  for (const [tag, routes] of Object.entries(RESOURCES)) for (const route of routes) addRoute(app, service, tag, route);
  app.route(
    "/",
    createSite(service, (request) => app.fetch(request)),
  );
  app.notFound(({ req }) =>
    problemResponse(new FirnError("not-found", `There is no route ${req.method} ${printable(req.path)}.`)),
  );
  app.onError((error) => problemResponse(asFirnError(error, service.log)));
  return app;
}
