import type { FileMetadata } from "../../shared/api/metadata.ts";
import { type NetcdfHeader, renderCdl } from "../../shared/metadata/netcdf-header.ts";
import { nameOf } from "../../shared/names/paths.ts";
import { parseSelection } from "../options/target.ts";
import { connect } from "../service/connect.ts";
import { print, printJson } from "../terminal/output.ts";

/** The tabs of CDL would be shown as escapes. */
const indented = (text: string): string[] =>
  text
    .trimEnd()
    .split("\n")
    .map((line) => `  ${line.replaceAll("\t", "    ")}`);

function describe({ path, fields, header, note }: FileMetadata): string[] {
  const rows = Object.entries(fields).filter(([field]) => !(header && field.startsWith("netcdf_header.")));
  const width = Math.min(40, Math.max(...rows.map(([field]) => field.length)));
  return [
    path,
    ...rows.map(([field, value]) => `  ${field.padEnd(width)}  ${[value].flat().join(", ")}`),
    ...(note ? [`  Note: ${note}`] : []),
    ...(header ? ["", ...indented(renderCdl(header as NetcdfHeader, nameOf(path).replace(/\.[^.]*$/, "")))] : []),
  ];
}

export async function showMetadata(target: string, patterns: string[], { json }: { json?: boolean }): Promise<void> {
  let count = 0;
  for await (const page of connect().metadata.read(parseSelection(target, patterns))) {
    if (json) await printJson(page);
    else await print(page.flatMap((file, index) => [...(count + index > 0 ? [""] : []), ...describe(file)]));
    count += page.length;
  }
}
