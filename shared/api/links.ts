import { z } from "zod";
import { MAX_DOI_LENGTH, MAX_URL_LENGTH } from "../limits.ts";

export const MAX_LINKS = 200;

/** It has exactly one of `package`, `doi`, `url` and `restricted`. */
export const Link = z
  .object({
    type: z.enum(["derived-from", "updates", "references"]),
    package: z.string().max(1024).optional(),
    doi: z.string().max(MAX_DOI_LENGTH).optional(),
    url: z.string().max(MAX_URL_LENGTH).optional(),
    restricted: z.literal(true).optional().describe("It leads to a package that the caller may not read"),
  })
  .meta({ id: "Link" });
export type Link = z.infer<typeof Link>;

export const Links = z.array(Link).max(MAX_LINKS);

export const LinkChange = z.object({ add: Links.optional(), remove: Links.optional() }).meta({ id: "LinkChange" });
export type LinkChange = z.infer<typeof LinkChange>;

export const LineageNode = z
  .object({
    id: z.string().describe("A package's id, doi:<DOI>, a URL, or restricted:<a number that holds for this answer>"),
    kind: z.enum(["package", "deleted", "restricted", "doi", "url"]),
    title: z.string().optional(),
    owner: z.string().optional(),
    sealedAt: z.string().optional(),
    deletedAt: z.string().optional(),
    deletedBy: z.string().optional(),
    reason: z.string().optional().describe("Why it was deleted"),
  })
  .meta({ id: "LineageNode" });
export type LineageNode = z.infer<typeof LineageNode>;

export const LineageEdge = z.object({
  from: z.string().describe("The package that has the link"),
  to: z.string(),
  type: Link.shape.type,
});
export type LineageEdge = z.infer<typeof LineageEdge>;

export const Lineage = z
  .object({
    root: z.string(),
    nodes: z.array(LineageNode),
    edges: z.array(LineageEdge),
    truncated: z.boolean().describe("The links farthest from the root were left out"),
  })
  .meta({ id: "Lineage" });
export type Lineage = z.infer<typeof Lineage>;
