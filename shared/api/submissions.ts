/** The API's shapes for submitting rows that were made elsewhere to an intake-esm catalog. */

import { z } from "zod";
import { Job } from "./jobs.ts";

const Name = z.string().max(256);

/** The parts of an ESM collection that intake-esm demands or that Firn keeps. It writes null for what is unset. */
const CollectionSpec = z.object({
  esmcat_version: z.string(),
  title: z.string().max(1000).nullish(),
  attributes: z.array(z.object({ column_name: Name, vocabulary: z.string().optional() })),
  assets: z
    .object({
      column_name: Name,
      format: z.enum(["netcdf", "zarr", "zarr2", "zarr3", "reference", "opendap"]).nullish(),
      format_column_name: Name.nullish(),
    })
    .refine(
      (assets) => !assets.format !== !assets.format_column_name,
      "must have exactly one of format and format_column_name",
    ),
  aggregation_control: z
    .object({
      variable_column_name: Name,
      groupby_attrs: z.array(Name).max(100),
      aggregations: z
        .array(
          z.object({
            type: z.enum(["join_new", "join_existing", "union"]),
            attribute_name: Name,
            options: z.record(z.string(), z.unknown()).optional(),
          }),
        )
        .max(100)
        .optional(),
    })
    .nullish(),
});

export const SubmissionRequest = z.object({
  spec: CollectionSpec,
  columns: z.array(z.string()).max(200),
  rows: z.array(z.object({ at: z.string().max(40).describe("Such as line 2"), cells: z.array(z.string()) })),
  project: z.string().trim().min(1).max(100).optional().describe("For the rows that name none"),
  public: z.boolean().optional().describe("By default a new catalog is private, and another stays as it is"),
  dryRun: z.boolean().optional().describe("Check, and store nothing"),
});
export type SubmissionRequest = z.infer<typeof SubmissionRequest>;

export const SubmissionProblem = z.object({ at: z.string(), problem: z.string() });
export type SubmissionProblem = z.infer<typeof SubmissionProblem>;

export const SubmissionReport = z
  .object({
    problemCount: z.int().describe("Unless this is 0, nothing was stored"),
    problems: z.array(SubmissionProblem).describe("The first 1000"),
    rows: z.int().describe("Good rows, each URI once"),
    repeated: z.int().describe("Rows whose URI is in an earlier row"),
    unchecked: z.int().describe("Rows whose URI is outside this archive"),
    job: Job.optional().describe("The catalog's update. Its result is a CatalogSnapshot"),
  })
  .meta({ id: "SubmissionReport" });
export type SubmissionReport = z.infer<typeof SubmissionReport>;
