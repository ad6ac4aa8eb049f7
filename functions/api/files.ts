import type { z } from "zod";
import { Listing, ListQuery } from "../../shared/api/files.ts";
import { listPlace } from "../core/folders/listing.ts";
import { placeOf } from "../core/folders/selection.ts";
import { decodeCursor, encodeCursor } from "./cursors.ts";
import { type Call, type Route, route } from "./route.ts";

async function list(
  { service, caller }: Call<unknown, unknown, unknown>,
  query: z.infer<typeof ListQuery>,
): Promise<Listing> {
  const options = { recursive: query.recursive === "true", after: decodeCursor(query.cursor), limit: query.limit };
  const listing = await listPlace(service, caller, { ...placeOf(query), own: query.own === "true" }, options);
  return { ...listing, next: encodeCursor(listing.next) };
}

export const fileRoutes: Route[] = [
  route({
    method: "get",
    path: "/files",
    audience: "reader",
    summary: "List a path in the folder view, or in one package",
    query: ListQuery,
    answer: Listing,
    handle: (call) => list(call, call.query),
  }),
  route({
    method: "post",
    path: "/files",
    audience: "reader",
    summary: "The same listing, for a path or cursor that is too long for a URL",
    body: ListQuery,
    answer: Listing,
    handle: (call) => list(call, call.body),
  }),
];
