/** The API's shapes for series: one owner's packages that have the same folder and the same names at their top. */

import { z } from "zod";
import { Package } from "./packages.ts";

/** A package as one line in a list of versions. */
export const Version = Package.pick({
  id: true,
  owner: true,
  visibility: true,
  group: true,
  embargoUntil: true,
  folder: true,
  sealedAt: true,
  totals: true,
  storedBytes: true,
  keepUntil: true,
})
  .extend({ title: z.string().optional() })
  .meta({ id: "Version" });
export type Version = z.infer<typeof Version>;

export const SeriesAtPath = z
  .object({
    items: z.array(
      Version.extend({
        whole: z.boolean().describe("All its files lie at or below the path. Otherwise the path is only part of it"),
      }),
    ),
    deeper: z.boolean().describe("If one series is listed: other packages sit further down"),
    truncated: z.boolean().describe("There are more series than these"),
  })
  .meta({ id: "SeriesAtPath" });
export type SeriesAtPath = z.infer<typeof SeriesAtPath>;

/** How a new package stands to the version before it. */
export interface Succession {
  previous: Version;
  /** False if it has another source and no file in common with that version, so that it inherits nothing. */
  continues: boolean;
  inheritsDescription: boolean;
  /** Why it was not shared as its series' rule says. */
  ruleProblem?: string;
}

/** The result of a seal's job. */
export type SealResult = Package & { succession?: Succession };
