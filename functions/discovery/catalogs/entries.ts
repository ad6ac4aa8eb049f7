/** A catalog's definition as the journal has it. */

import { z } from "zod";
import { Template } from "../../../shared/api/catalogs.ts";
import { ACCESS_CHANGED, CHANGED, touch } from "../../core/journal/change-marks.ts";
import type { EntryKind } from "../../core/journal/entry-kind.ts";
import { nameIn, Stored } from "../../core/journal/entry-kind.ts";
import { amend, put } from "../../stores/rows.ts";
import type { CatalogDefinition } from "./records.ts";
import { catalogKey } from "./records.ts";

const { text, name } = Stored;
const anyObject = z.record(text, z.unknown());

const StoredCatalog: z.ZodType<CatalogDefinition> = z.object({
  name,
  owner: name,
  public: z.boolean(),
  scope: z.literal("admin").optional(),
  title: text.optional(),
  source: z
    .object({
      under: text.optional(),
      query: anyObject.optional(),
      template: Template,
      columns: z.record(text, text).optional(),
    })
    .optional(),
  submissions: z.array(z.object({ key: name, columns: z.array(text) })).optional(),
  aggregation: z
    .object({
      variable_column_name: text,
      groupby_attrs: z.array(text),
      aggregations: z.array(z.object({ type: text, attribute_name: text, options: anyObject.optional() })).optional(),
    })
    .optional(),
  retired: z.boolean().optional(),
});

const CatalogChange = z.object({ type: z.literal("catalog"), catalog: StoredCatalog });
export type CatalogChange = z.infer<typeof CatalogChange>;

export const CATALOG_ENTRIES: EntryKind<CatalogChange> = {
  types: ["catalog"],
  schema: CatalogChange,
  describe: ({ catalog }) => [catalog.name, catalog.public ? "public" : "private", catalog.retired && "retired"],
  writes: async (_service, { change: { catalog } }) => [
    put(catalogKey(catalog.name), catalog),
    touch(ACCESS_CHANGED),
    touch(CHANGED),
  ],
  async failSafe({ table }, { change }) {
    const catalog = nameIn(change.catalog, "name");
    if (!catalog) return undefined;
    return { subject: `the catalog ${catalog}`, writes: await amend(table, catalogKey(catalog), { public: false }) };
  },
  objects: ({ catalog }) => catalog.submissions?.map(({ key }) => key) ?? [],
};
