import { z } from "zod";

export const MAX_LINKS = 200;

/** It has exactly one of `package`, `doi`, `url` and `restricted`. */
export const Link = z
  .object({
    type: z.enum(["derived-from", "updates", "references"]),
    package: z.string().max(1024).optional(),
    doi: z.string().max(300).optional(),
    url: z.string().max(1000).optional(),
    restricted: z.literal(true).optional().describe("It leads to a package that the caller may not read"),
  })
  .meta({ id: "Link" });
export type Link = z.infer<typeof Link>;
