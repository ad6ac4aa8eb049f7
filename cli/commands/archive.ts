import type { Command } from "commander";
import { type Algorithm, furtherAlgorithms, parseAlgorithm } from "../../shared/checksums.ts";
import { EXIT, FirnError } from "../../shared/errors.ts";
import { parseId } from "../../shared/ids.ts";
import { DEFAULT_TAR_BYTES, KiB, MAX_PART_BYTES, MAX_TAR_BYTES, MIN_PART_BYTES } from "../../shared/limits.ts";
import { parseFolder } from "../../shared/paths.ts";
import { formatCount, formatSize, parseSize } from "../../shared/units.ts";
import { type AccessOptions, accessFrom, addAccessOptions, parseWhen } from "../access-options.ts";
import { addDescriptionOptions, type DescriptionOptions, descriptionFor } from "../archive/description.ts";
import { LocalCopy, type SourceOptions } from "../archive/local-copy.ts";
import { Report } from "../archive/report.ts";
import { ArchiveRun } from "../archive/run.ts";
import { connect } from "../connect.ts";
import { examples } from "../help.ts";
import { addLinkOptions, type LinkOptions, linksFrom } from "../link-options.ts";
import { addExcludeOptions } from "../source/excludes.ts";
import { say } from "../terminal.ts";

/** One header and the end of a tar come close to this. */
const MIN_TAR_BYTES = 2 * KiB;

interface Options extends SourceOptions, DescriptionOptions, LinkOptions, AccessOptions {
  to?: string;
  id?: string;
  volumeSize?: number;
  partSize?: number;
  keepUntil?: string;
  checksum?: Algorithm[];
  dryRun?: boolean;
  verbose?: boolean;
  json?: boolean;
}

function sizeBetween(flag: string, least: number, most: number): (typed: string) => number {
  return (typed) => {
    const size = parseSize(typed);
    if (size >= least && size <= most) return size;
    const range = `from ${formatSize(least)} to ${formatSize(most)}`;
    throw new FirnError("invalid", `${flag} takes a size ${range}, not ${formatSize(size)}. Write it like 500M.`);
  };
}

async function archive(sources: string[], options: Options): Promise<void> {
  if (options.filesFrom === undefined) {
    if (sources.length === 0) throw new FirnError("invalid", "Name a file or folder to archive, or a list with -T.");
    if (options.null) throw new FirnError("invalid", "-0 says how a list is written, so it needs -T.");
  }
  // Until the end, so that a reader who closes the pipe early cannot make an unfinished run look like success.
  process.exitCode = EXIT.error;
  const client = connect();
  // Before the scan, which may take long, so that a wrong address or token shows at once.
  const me = await client.me();
  const { description, links: described = [] } = await descriptionFor(sources, options);
  const links = [...linksFrom(options), ...described];
  if (links.length > 0) await client.lineage.check(links);
  const copy = await LocalCopy.scan(sources, options);
  if (copy.excluded > 0)
    say(`Leaving out ${formatCount(copy.excluded, "file or folder", "files and folders")}, as asked.`);
  await new ArchiveRun(client, copy, new Report(options), {
    to: {
      owner: me.name,
      folder: options.to ?? me.home,
      id: options.id,
      description,
      links,
      access: accessFrom(options),
      keepUntil: options.keepUntil,
      checksums: options.checksum,
    },
    tarBytes: options.volumeSize ?? DEFAULT_TAR_BYTES,
    partBytes: options.partSize,
    dryRun: options.dryRun ?? false,
  }).run();
  process.exitCode = EXIT.done;
}

export function register(program: Command): void {
  const command = program
    .command("archive")
    .summary("archive files and folders as a package")
    .description(
      "Archive files and folders as a package, and print its id once the service has read back and checked every " +
        "byte. The same command resumes an interrupted run. Files that are stored already are not sent again.",
    )
    .argument("[SOURCE...]", "files and folders; each keeps its own name in the package")
    .option("--to <FOLDER>", "the folder in the archive (default: /users/<name>)", parseFolder)
    .option("--id <ID>", "the package's id (default: yyyymmdd-<name>)", parseId)
    .option("--keep-until <DATE>", "forbid deleting it before a date, or a time from now such as 10y", parseWhen)
    .option(
      "--checksum <ALGO>",
      "also record this digest, such as md5 or blake2b (repeatable, or with commas; see `firn checksum --help`)",
      (typed: string, earlier: Algorithm[] = []) =>
        furtherAlgorithms([...earlier, ...typed.split(",").map(parseAlgorithm)]),
    );
  addDescriptionOptions(command);
  addLinkOptions(command);
  addAccessOptions(command);
  addExcludeOptions(command)
    .option("-T, --files-from <LIST>", "archive the paths in this file, one a line; - is standard input")
    .option("-0, --null", "the list's paths end in NUL, as from find -print0")
    .option(
      "-L, --volume-size <SIZE>",
      `the most that one tar holds (default: ${formatSize(DEFAULT_TAR_BYTES)})`,
      sizeBetween("-L", MIN_TAR_BYTES, MAX_TAR_BYTES),
    )
    .option(
      "--part-size <SIZE>",
      "the bytes in one request (default: 8 MiB; for a tar at most 32 MiB)",
      sizeBetween("--part-size", MIN_PART_BYTES, MAX_PART_BYTES),
    )
    .option("--dry-run", "say what would be sent, and send nothing")
    .option("-v, --verbose", "print each file as sent, skipped or failed")
    .option("--json", "print JSON")
    .addHelpText(
      "after",
      examples(
        "firn archive run7 --to /arch/ab0123 -x --exclude '*.tmp'",
        "find run7 -name '*.nc' -print0 | firn archive -T - -0 --id run7-output",
      ),
    )
    .action(archive);
}
