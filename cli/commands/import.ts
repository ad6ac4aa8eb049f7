import type { Command } from "commander";
import { type ArchiveOptions, addArchiveOptions } from "../archive/options.ts";
import { Report } from "../archive/report.ts";
import { importArchive } from "../import/import.ts";
import { examples } from "../terminal/output.ts";

export function register(program: Command): void {
  const command = program
    .command("import")
    .summary("make a package of what an existing archive holds")
    .description(
      "Make a package of an archive's members, which can then be listed, searched and fetched one by one. The " +
        "archive's own checksums are tested before anything is sent. The same command resumes an interrupted run.",
    )
    .argument("<ARCHIVE>", "a tar (plain, gzip, bzip2, xz), zip or 7z file; or a BagIt, dmftar or `firn pack` folder");
  addArchiveOptions(command)
    .addHelpText("after", examples("firn import run7.tar.gz --to /arch/ab0123", "firn import survey-bag --dry-run"))
    .action((path: string, options: ArchiveOptions) => importArchive(path, options, new Report(options)));
}
