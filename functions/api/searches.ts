import { z } from "zod";
import { Search, SearchRequest } from "../../shared/api/searches.ts";
import { findSearch } from "../core/folders/saved-searches.ts";
import { describeSearch, startSearch } from "../discovery/search/search.ts";
import { type Route, route } from "./route.ts";

export const searchRoutes: Route[] = [
  route({
    method: "post",
    path: "/searches",
    summary: "Search, and keep the result. A slow search goes on as the job with its number",
    audience: "reader",
    body: SearchRequest,
    answer: Search,
    handle: ({ service, caller, body }) => startSearch(service, caller, body),
  }),
  route({
    method: "get",
    path: "/searches/{search}",
    summary: "A saved search",
    audience: "reader",
    params: z.object({ search: z.coerce.number().int().min(1) }),
    answer: Search,
    handle: async ({ service, caller, params }) =>
      describeSearch(await findSearch(service.table, caller, params.search)),
  }),
];
