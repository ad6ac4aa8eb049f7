import { z } from "zod";
import { DESCRIPTION_FIELDS, Description } from "../description.ts";
import { cleanDescription } from "./description.ts";

/** A description in a request. Parsing checks it and brings it into its stored form. */
export const NewDescription = z
  .strictObject(DESCRIPTION_FIELDS)
  .partial()
  .transform((given, context) => cleanDescription(given, (problem) => context.addIssue(problem)));

export const Correction = z.strictObject({
  set: NewDescription.optional().describe("Each field replaces the present one"),
  clear: z.array(Description.keyof()).max(100).optional().describe("Fields to remove, unless they are in `set`"),
});
export type Correction = z.infer<typeof Correction>;
