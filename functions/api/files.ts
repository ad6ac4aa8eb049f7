import { Listing, ListQuery } from "../../shared/api/files.ts";
import { listPlace } from "../catalog/listing.ts";
import { decodeCursor, encodeCursor } from "./cursors.ts";
import { type Route, route } from "./route.ts";

export const fileRoutes: Route[] = [
  route({
    method: "get",
    path: "/files",
    summary: "List a path in the folder view, or in one package",
    query: ListQuery,
    answer: Listing,
    async handle({ service, caller, query }) {
      const place =
        query.package === undefined ? { path: query.path ?? "/" } : { package: query.package, path: query.path };
      const options = { recursive: query.recursive === "true", after: decodeCursor(query.cursor), limit: query.limit };
      const listing = await listPlace(service.table, caller, place, options);
      return { ...listing, next: encodeCursor(listing.next) };
    },
  }),
];
