import type { Command } from "commander";
import { exportMetadata } from "../metadata/export.ts";
import type { ImportOptions } from "../metadata/import.ts";
import { schemaOption } from "../metadata/schemas.ts";
import { showMetadata } from "../metadata/show.ts";
import { orSearch, searchOption, TARGET_HELP } from "../options/target.ts";
import { examples } from "../terminal/output.ts";

export function register(program: Command): void {
  const meta = program
    .command("meta")
    .description("show, export and import the metadata of files")
    .addHelpText("after", examples("firn meta show /arch/run7/tas.nc", "firn meta import samples.csv"));
  const reading = (name: string): Command =>
    meta
      .command(name)
      .argument("[TARGET]", TARGET_HELP)
      .argument("[PATTERN...]", "only these paths or globs")
      .addOption(searchOption());
  reading("show")
    .description("show the fields of files, and their netCDF headers")
    .option("--json", "print one JSON object a file")
    .addHelpText("after", examples("firn meta show /arch/run7/tas.nc"))
    .action(orSearch(showMetadata));
  reading("export")
    .description("print the fields of files in the json2hsm format")
    .option("--lines", "print JSON lines in place of one array")
    .addOption(schemaOption())
    .addHelpText("after", examples("firn meta export /arch/run7 --schema netcdf > run7.json"))
    .action(orSearch(exportMetadata));
  meta
    .command("import")
    .description("set each file's own tags from json2hsm records or CSV, all at once")
    .argument("<FILE>", 'JSON, JSON lines, or CSV with a column "path"; - for standard input')
    .addOption(schemaOption())
    .option("--skip-bad", "report bad records, and apply the others")
    .option("--clean", "first empty, for each file, the schemas that its record writes")
    .option("--dry-run", "check every record, and apply none")
    .option("--json", "print one JSON object")
    .addHelpText("after", examples("firn meta import samples.csv --dry-run", "firn meta import run7.json --clean"))
    .action(async (file: string, options: ImportOptions) =>
      (await import("../metadata/import.ts")).importMetadata(file, options),
    );
}
