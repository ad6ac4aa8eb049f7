import { z } from "zod";
import { Access, Share } from "../../shared/api/access.ts";
import { Package } from "../../shared/api/packages.ts";
import { SeriesAtPath, Version } from "../../shared/api/series.ts";
import { MAX_PATH_BYTES } from "../../shared/limits.ts";
import { parseFullPath } from "../../shared/names/paths.ts";
import { listVersions, seriesAtPath, VERSIONS_PER_PAGE } from "../core/folders/versions.ts";
import { manageablePackage, presentPackage } from "../core/packages/heads.ts";
import { accessOfLaterVersions, shareOnward } from "../core/sharing/sharing.ts";
import { IdParams } from "./packages.ts";
import { pageOf, type Route, route } from "./route.ts";

export const seriesRoutes: Route[] = [
  route({
    method: "get",
    path: "/packages/{id}/versions",
    summary: "The versions in a package's series that the caller may read, oldest first",
    audience: "reader",
    params: IdParams,
    query: z.object({
      cursor: z
        .string()
        .regex(/^[\w:.#-]{1,100}$/, "is not the `next` of an earlier page")
        .optional(),
      order: z.enum(["oldest", "newest"]).optional().describe("Which come first"),
      limit: z.coerce.number().int().min(1).max(VERSIONS_PER_PAGE).optional(),
      remaining: z
        .enum(["true", "false"])
        .optional()
        .describe("If the package is deleted, list those that were sealed before that"),
    }),
    answer: pageOf(Version),
    handle: ({ service, caller, params, query }) =>
      listVersions(service, caller, params.id, { ...query, remaining: query.remaining === "true" }),
  }),
  route({
    method: "get",
    path: "/packages/{id}/rule",
    summary: "Who may read the versions that continue a package, unless their uploads say otherwise",
    audience: "user",
    params: IdParams,
    answer: Access,
    handle: async ({ service: { table }, caller, params }) =>
      accessOfLaterVersions(table, await manageablePackage(table, caller, params.id)),
  }),
  route({
    method: "patch",
    path: "/packages/{id}/rule",
    summary: "Change who may read a package and the versions that continue it",
    audience: "writer",
    params: IdParams,
    body: z.strictObject(Share.omit({ owner: true }).shape),
    answer: Package,
    handle: async ({ service, caller, params, body }) =>
      presentPackage(service.table, caller, await shareOnward(service, caller, params.id, body)),
  }),
  route({
    method: "get",
    path: "/series",
    summary: "The newest readable version of each series that a path stands for",
    audience: "reader",
    query: z.object({ path: z.string().max(4 * MAX_PATH_BYTES) }),
    answer: SeriesAtPath,
    handle: ({ service, caller, query }) => seriesAtPath(service, caller, parseFullPath(query.path)),
  }),
];
