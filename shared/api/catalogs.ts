import { z } from "zod";

export const CatalogName = z
  .string()
  .max(100)
  .regex(
    /^[a-z0-9][a-z0-9-]*(_[a-z0-9][a-z0-9-]*){2,3}$/,
    "must be site_project_store[_auxiliary] in lower case, such as firn_cmip6_archive",
  )
  .refine((name) => !name.endsWith("_removed"), "must not end in _removed, which names a catalog's companion");

export const ColumnName = z
  .string()
  .regex(/^[A-Za-z][A-Za-z0-9_]{0,63}$/, "must be a letter, then letters, digits or _");

export const Template = z
  .strictObject({
    project: z.string().max(100).optional(),
    path: z
      .string()
      .max(1000)
      .optional()
      .describe("The last folders above a file, such as {model}/{experiment}/{version}"),
    file: z.string().max(1000).optional().describe("Such as {variable}_{model}[_{time_range}].nc"),
    same: z.record(ColumnName, ColumnName).optional().describe("Columns that repeat another, such as source_id: model"),
    variable: ColumnName.optional().describe("The column that names the variable"),
    member: ColumnName.optional().describe("The column whose values become a new dimension"),
    groupBy: z.array(ColumnName).max(30).optional().describe("The columns that make one xarray data set"),
  })
  .meta({ id: "Template" });
export type Template = z.infer<typeof Template>;

export const CatalogRequest = z.object({
  under: z.string().max(4096).optional(),
  query: z.record(z.string(), z.unknown()).optional().describe("As for a search"),
  template: z.union([z.enum(["cmip6", "cmip5", "cordex"]), Template]),
  columns: z.record(ColumnName, z.string().max(256)).optional().describe("Further columns, each from a schema.Field"),
  public: z.boolean().optional(),
  title: z.string().max(1000).optional(),
});
export type CatalogRequest = z.infer<typeof CatalogRequest>;

export const CatalogSnapshot = z
  .object({
    stamp: z.string().describe("When it was built, which names it in its lasting URL"),
    url: z.string(),
    rows: z.int(),
    removed: z.int().describe("Rows in the companion catalog"),
    superseded: z.int().describe("Files of older versions"),
    unmatched: z.int(),
    reasons: z
      .array(z.object({ path: z.string(), reason: z.string() }))
      .describe("For the first files that fit no template"),
  })
  .meta({ id: "CatalogSnapshot" });
export type CatalogSnapshot = z.infer<typeof CatalogSnapshot>;

export const Catalog = z
  .object({ name: z.string(), title: z.string().optional(), owner: z.string(), public: z.boolean(), url: z.string() })
  .meta({ id: "Catalog" });
export type Catalog = z.infer<typeof Catalog>;
