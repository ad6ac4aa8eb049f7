import { z } from "zod";
import { RECORDS_PER_PAGE } from "../metadata/tags.ts";
import { Selection } from "./files.ts";

const Scalar = z.union([z.string(), z.number(), z.boolean()]);
const FieldValue = z.union([Scalar, z.array(Scalar)]);
const TagSet = z.record(z.string(), FieldValue.nullable()).describe("`schema.Field` to its value; null removes it");

export const TagRequest = Selection.extend({ set: TagSet });

export const MetadataQuery = Selection.extend({ cursor: z.string().max(40_000).optional() });

export const FileMetadata = z.object({
  path: z.string(),
  package: z.string(),
  member: z.string().describe("The path inside the package"),
  fields: z.record(z.string(), FieldValue).describe("resources.*, package.*, and extracted fields under their tags"),
  header: z.unknown().optional().describe("A netCDF file's whole header"),
  note: z.string().optional().describe("Why some or all of the file's metadata could not be read"),
  text: z.string().optional().describe("The text that was extracted from the file"),
});
export type FileMetadata = z.infer<typeof FileMetadata>;

export const MetadataPage = z.object({ items: z.array(FileMetadata), next: z.string().optional() });
export type MetadataPage = z.infer<typeof MetadataPage>;

export const TagRecord = z.object({
  at: z.string().max(40).describe('Where it stands in the input, such as "line 7"'),
  path: z.string().max(20_000),
  set: TagSet,
});
export type TagRecord = z.infer<typeof TagRecord>;

export const TagRecords = z.object({ records: z.array(TagRecord).min(1).max(RECORDS_PER_PAGE) });

export const StagedImport = z.object({ pages: z.int().describe("How many pages have arrived") });
export type StagedImport = z.infer<typeof StagedImport>;

export const ImportRequest = z.object({
  pages: z.int().min(1),
  subject: z.string().max(200).describe("What to call it in the list of jobs and the audit trail"),
  skipBad: z.boolean().optional(),
  clean: z.boolean().optional().describe("Empty, for each file, the schemas that its record writes"),
  dryRun: z.boolean().optional(),
});
export type ImportRequest = z.infer<typeof ImportRequest>;

/** The result of a job that tags or imports. */
export interface Tagged {
  files: number;
  skipped: number;
  /** Why, for the first of the skipped records. */
  problems: string[];
}
