import type { FileMetadata } from "../../shared/api/metadata.ts";
import { VERSION } from "../../shared/version.ts";
import { parseSelection } from "../options/target.ts";
import { connect } from "../service/connect.ts";
import { jsonText, write } from "../terminal/output.ts";
import { inSchemas } from "./schemas.ts";

const PROVENANCE = { format_version: "2.1.1", software: "firn", softwareVersion: VERSION };

interface ExportOptions {
  lines?: boolean;
  schema?: string[];
}

/** Writes json2hsm records, and returns how many. */
export async function writeRecords(
  pages: AsyncIterable<FileMetadata[]>,
  options: ExportOptions,
  output: (text: string) => Promise<void> = write,
): Promise<number> {
  const isWanted = inSchemas(options.schema);
  const recordOf = ({ path, fields }: FileMetadata): object => ({
    path,
    mime_type: fields["resources.mimetype"],
    tags: Object.fromEntries(Object.entries(fields).filter(([field]) => isWanted(field))),
    provenance: PROVENANCE,
  });
  let count = 0;
  for await (const page of pages) {
    const records = page.map(recordOf).map(jsonText);
    await output(options.lines ? `${records.join("\n")}\n` : `${count === 0 ? "[" : ","}\n${records.join(",\n")}`);
    count += records.length;
  }
  if (!options.lines) await output(count === 0 ? "[]\n" : "\n]\n");
  return count;
}

export async function exportMetadata(target: string, patterns: string[], options: ExportOptions): Promise<void> {
  await writeRecords(connect().metadata.read(parseSelection(target, patterns)), options);
}
