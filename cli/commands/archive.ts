import type { Command } from "commander";
import { archiveSources } from "../archive/archive.ts";
import { type ArchiveOptions, addArchiveOptions, addListOptions } from "../archive/options.ts";
import { Report } from "../archive/report.ts";
import { examples } from "../terminal/output.ts";

export function register(program: Command): void {
  const command = program
    .command("archive")
    .summary("archive files and folders as a package")
    .description(
      "Archive files and folders as a package, and print its id once the service has read back and checked every " +
        "new byte. The same command resumes an interrupted run. Files that are stored already are not sent again.",
    )
    .argument("[SOURCE...]", "files and folders; each keeps its own name in the package");
  addListOptions(addArchiveOptions(command))
    .option("--delete", "take what is gone from the source folders out of the folder view; earlier versions keep it")
    .addHelpText(
      "after",
      examples(
        "firn archive run7 --to /arch/ab0123 -x --exclude '*.tmp'",
        "find run7 -name '*.nc' -print0 | firn archive -T - -0 --id run7-output",
      ),
    )
    .action((sources: string[], options: ArchiveOptions) => archiveSources(sources, options, new Report(options)));
}
