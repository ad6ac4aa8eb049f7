import type { Command } from "commander";
import { type Algorithm, furtherAlgorithms, parseAlgorithm } from "../../shared/checksums/algorithms.ts";
import { FirnError } from "../../shared/errors.ts";
import {
  DEFAULT_TAR_BYTES,
  DEFAULT_TAR_ENTRIES,
  KiB,
  MAX_PART_BYTES,
  MAX_TAR_BYTES,
  MIN_PART_BYTES,
} from "../../shared/limits.ts";
import { parseId } from "../../shared/names/ids.ts";
import { parseFolder } from "../../shared/names/paths.ts";
import { formatCount, formatSize, parseSize } from "../../shared/units.ts";
import { type AccessOptions, addAccessOptions, parseWhen } from "../options/access.ts";
import { addLinkOptions, type LinkOptions } from "../options/links.ts";
import { addExcludeOptions } from "../source/excludes.ts";
import { addDescriptionOptions, type DescriptionOptions } from "./description.ts";
import type { SourceOptions } from "./local-copy.ts";

/** A smaller tar could hardly hold one header and the end-of-archive blocks. */
const MIN_TAR_BYTES = 2 * KiB;

export interface ArchiveOptions extends SourceOptions, DescriptionOptions, LinkOptions, AccessOptions {
  to?: string;
  id?: string;
  volumeSize?: number;
  partSize?: number;
  keepUntil?: string;
  checksum?: Algorithm[];
  full?: boolean;
  delete?: boolean;
  dryRun?: boolean;
  verbose?: boolean;
  json?: boolean;
}

export function sizeBetween(flag: string, min: number, max: number): (typed: string) => number {
  return (typed) => {
    const size = parseSize(typed);
    if (size >= min && size <= max) return size;
    const range = `from ${formatSize(min)} to ${formatSize(max)}`;
    throw new FirnError("invalid", `${flag} takes a size ${range}, not ${formatSize(size)}. Write it like 500M.`);
  };
}

/** The flags that `firn archive` and `firn import` share. */
export function addArchiveOptions(command: Command): Command {
  command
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
  return addVolumeSizeOption(addExcludeOptions(command))
    .option(
      "--part-size <SIZE>",
      "the bytes in one request (default: 8 MiB; for a tar at most 32 MiB)",
      sizeBetween("--part-size", MIN_PART_BYTES, MAX_PART_BYTES),
    )
    .option("--full", "send every file, and borrow none, so that all earlier versions can be deleted")
    .option("--dry-run", "say what would be sent, and send nothing")
    .option("-v, --verbose", "print each file as sent, skipped or failed")
    .option("--json", "print JSON");
}

export function addListOptions(command: Command): Command {
  return command
    .option("-T, --files-from <LIST>", "take the paths in this file, one a line; - is standard input")
    .option("-0, --null", "the list's paths end in NUL, as from find -print0");
}

/** Refuses a command that has addListOptions, and was given nothing to read. */
export function requireSources(verb: "archive" | "pack", sources: string[], options: SourceOptions): void {
  if (options.filesFrom !== undefined) return;
  if (sources.length === 0) throw new FirnError("invalid", `Name a file or folder to ${verb}, or a list with -T.`);
  if (options.null) throw new FirnError("invalid", "-0 says how a list is written, so it needs -T.");
}

export function addVolumeSizeOption(command: Command): Command {
  return command.option(
    "-L, --volume-size <SIZE>",
    `the most that one tar holds (default: ${formatSize(DEFAULT_TAR_BYTES)} or ${formatCount(DEFAULT_TAR_ENTRIES, "entry", "entries")})`,
    sizeBetween("-L", MIN_TAR_BYTES, MAX_TAR_BYTES),
  );
}
