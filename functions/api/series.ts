import { z } from "zod";
import { SeriesAtPath, Version } from "../../shared/api/series.ts";
import { MAX_PATH_BYTES } from "../../shared/limits.ts";
import { parseFullPath } from "../../shared/names/paths.ts";
import { listVersions, seriesAtPath } from "../core/folders/versions.ts";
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
    }),
    answer: pageOf(Version),
    handle: ({ service, caller, params, query }) => listVersions(service, caller, params.id, query),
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
