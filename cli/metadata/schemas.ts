import { Option } from "commander";
import { foldField, schemaOf } from "../../shared/metadata.ts";

export const schemaOption = (): Option =>
  new Option("--schema <a,b>", "only the fields of these schemas").argParser((typed, earlier: string[] = []) => [
    ...earlier,
    ...typed.split(",").map((name) => foldField(name.trim())),
  ]);

export const inSchemas =
  (schemas: string[] | undefined) =>
  (field: string): boolean =>
    schemas?.includes(schemaOf(field)) ?? true;
