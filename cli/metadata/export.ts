import type { FileMetadata } from "../../shared/api/metadata.ts";
import { VERSION } from "../../shared/version.ts";
import { connect } from "../connect.ts";
import { parseSelection } from "../target.ts";
import { jsonText, printJson, write } from "../terminal.ts";
import { inSchemas } from "./schemas.ts";

const PROVENANCE = { format_version: "2.1.1", software: "firn", softwareVersion: VERSION };

export async function exportMetadata(
  target: string,
  patterns: string[],
  options: { lines?: boolean; schema?: string[] },
): Promise<void> {
  const isWanted = inSchemas(options.schema);
  const recordOf = ({ path, fields }: FileMetadata): object => ({
    path,
    mime_type: fields["resources.mimetype"],
    tags: Object.fromEntries(Object.entries(fields).filter(([field]) => isWanted(field))),
    provenance: PROVENANCE,
  });
  let isFirst = true;
  for await (const page of connect().metadata.read(parseSelection(target, patterns))) {
    const records = page.map(recordOf);
    await (options.lines ? printJson(records) : write(`${isFirst ? "[" : ","}\n${records.map(jsonText).join(",\n")}`));
    isFirst = false;
  }
  if (!options.lines) await write(isFirst ? "[]\n" : "\n]\n");
}
