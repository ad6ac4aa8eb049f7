/** The API's shapes for inspections: quick checks of one package that read no volume, and so need no recall. */

import { z } from "zod";

export const FileFault = z.object({
  path: z.string().describe("Inside the package"),
  lost: z.boolean().describe("Its bytes are not there. Otherwise its volume is damaged, and the file may be whole"),
  reason: z.string().describe("What is wrong with its volume"),
});
export type FileFault = z.infer<typeof FileFault>;

export const FileFaults = z.object({ items: z.array(FileFault).describe("Files in sound volumes are left out") });

export const InspectionKind = z
  .enum(["volumes", "entries", "paths"])
  .describe(
    "volumes: all that it needs, its own and borrowed ones, are in the bucket and not damaged; " +
      "entries: those that are listed have the digest that package.json in the bucket gives; " +
      "paths: the caller's folder view shows these files, and no later package covers one with something else",
  );
export type InspectionKind = z.infer<typeof InspectionKind>;

export const InspectionRequest = z.object({
  of: InspectionKind,
  cursor: z.string().max(200_000).optional().describe("The `next` of the answer before"),
});
export type InspectionRequest = z.infer<typeof InspectionRequest>;

export const Inspection = z
  .object({
    problem: z.string().optional().describe("The first that was found"),
    next: z.string().optional().describe("There is more to look at. With neither this nor a problem, all is well"),
  })
  .meta({ id: "Inspection" });
export type Inspection = z.infer<typeof Inspection>;
