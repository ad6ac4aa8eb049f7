import { z } from "zod";
import { SignedRequest } from "./files.ts";

const Author = z.strictObject({
  name: z.string().describe('For a person, best "Family, Given"'),
  affiliations: z.array(z.string()).optional(),
  orcid: z.string().optional().describe("As 0000-0002-1825-0097"),
});
export type Author = z.infer<typeof Author>;

export const DESCRIPTION_FIELDS = {
  title: z.string(),
  authors: z.array(Author),
  contact: z.string(),
  description: z.string(),
  experiment: z.string().describe("An http or https URL"),
  publications: z.array(z.string()).describe("DOIs, as 10.1234/abc"),
  related: z.array(z.string()).describe("Related data sets: DOIs, URLs or words"),
  funders: z.array(z.string()),
  licence: z.string(),
  citation: z.string().describe("What users of the data are asked to cite"),
  keywords: z.array(z.string()),
  version: z.string(),
};

/** As it is stored. It has no limits, so that a later, stricter rule cannot keep a package from being rebuilt. */
export const Description = z.object(DESCRIPTION_FIELDS).partial().meta({ id: "Description" });
export type Description = z.infer<typeof Description>;

export const DescriptionVersion = z
  .object({ at: z.string(), actor: z.string(), description: Description })
  .meta({ id: "DescriptionVersion" });
export type DescriptionVersion = z.infer<typeof DescriptionVersion>;

export const Citations = z.object({
  text: z.string(),
  bibtex: z.string(),
  datacite: z.record(z.string(), z.unknown()),
});
export type Citations = z.infer<typeof Citations>;

export const TableOfContents = z.object({
  heading: z.string().describe("The present description, links and access, as the caller may see them"),
  files: SignedRequest.optional().describe("The rest of the text, one line an entry; absent if there is none"),
});
export type TableOfContents = z.infer<typeof TableOfContents>;
