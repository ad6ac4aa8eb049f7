import { Option } from "commander";
import { foldField, schemaOf } from "../../shared/metadata/fields.ts";

export const schemaOption = (flags = "--schema <SCHEMAS>"): Option =>
  new Option(flags, "only the fields of these schemas").argParser((typed, earlier: string[] = []) => [
    ...earlier,
    ...typed.split(",").map((name) => foldField(name.trim())),
  ]);

export const inSchemas =
  (schemas: string[] | undefined) =>
  (field: string): boolean =>
    schemas?.includes(schemaOf(field)) ?? true;
