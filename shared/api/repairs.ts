import { z } from "zod";
import { Cursor, Location, Selection, Tier } from "./files.ts";
import { Part } from "./uploads.ts";

export const DamageQuery = Selection.extend({ cursor: Cursor });

export const DamagedVolume = Location.omit({ offset: true }).meta({ id: "DamagedVolume" });
export type DamagedVolume = z.infer<typeof DamagedVolume>;

export const RepairFromCopy = z.object({
  tier: Tier.default("standard").describe("How fast to restore the second copy, if it is cold"),
});

export const RepairUpload = z
  .object({
    partSize: z.int().describe("The exact size of every part but the last"),
    parts: z.array(Part).describe("Those that have arrived already"),
  })
  .meta({ id: "RepairUpload" });
export type RepairUpload = z.infer<typeof RepairUpload>;
