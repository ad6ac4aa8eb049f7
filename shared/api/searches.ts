import { z } from "zod";

export const SearchRequest = z.object({
  query: z.record(z.string(), z.unknown()).describe('In StrongLink\'s JSON language; {"$text": "plain words"} too'),
  facets: z.array(z.string().min(1).max(256)).max(12).optional().describe("Fields to count the hits by"),
  allVersions: z
    .boolean()
    .optional()
    .describe("Also find files that a newer package covers. Naming package.id implies it"),
});
export type SearchRequest = z.infer<typeof SearchRequest>;

export const Facet = z.object({
  field: z.string(),
  values: z.array(z.object({ value: z.string(), count: z.int() })).describe("The most frequent first"),
  more: z.boolean(),
});
export type Facet = z.infer<typeof Facet>;

export const Found = z.object({
  total: z.int().describe("When it ran. Listing its files leaves out those that can no longer be read"),
  bytes: z.int(),
  facets: z.array(Facet),
  hints: z.array(z.string()),
});
export type Found = z.infer<typeof Found>;

export const Search = SearchRequest.extend({
  id: z.int().describe("Give it as `search` to /files, or in a selection"),
  owner: z.string(),
  createdAt: z.string(),
  expiresAt: z.string(),
  found: Found.optional().describe("Absent while it goes on as the job with the same number"),
}).meta({ id: "Search" });
export type Search = z.infer<typeof Search>;
