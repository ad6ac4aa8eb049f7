import { readdirSync } from "node:fs";
import { join } from "node:path";
import type { Command } from "commander";
import { FirnError, hasCode } from "../../../shared/errors.ts";
import { nameOf, parentOf, parseFolder } from "../../../shared/names/paths.ts";
import { formatCount } from "../../../shared/units.ts";
import type { Deposit } from "../../../shared/upload/deposit.ts";
import { archiveFrom } from "../../archive/archive.ts";
import { descriptionFor } from "../../archive/description.ts";
import { LocalCopy } from "../../archive/local-copy.ts";
import { connect } from "../../service/connect.ts";
import { absolutePath, isDirectory, parseLocalPath, reasonOf } from "../../source/roots.ts";
import { warn } from "../../terminal/output.ts";
import { SlkReport } from "./archive-report.ts";
import { CHECKSUMS } from "./formats.ts";
import { recursiveOption, verbosityOption } from "./syntax.ts";

interface Options {
  recursive?: boolean;
  excludeHidden?: boolean;
  verbose?: number;
}

const isFolder = (typed: string): boolean => isDirectory(parseLocalPath(typed));

function filesIn(folder: string): string[] {
  let paths: string[];
  try {
    paths = readdirSync(folder).map((name) => join(folder, name));
  } catch (cause) {
    throw new FirnError("invalid", `Cannot read ${folder}: ${reasonOf(cause)}.`, { cause });
  }
  const files = paths.filter((path) => !isFolder(path));
  const left = paths.length - files.length;
  if (left > 0) warn(`Leaving out ${formatCount(left, "subfolder")} of ${folder}. -R archives all that it holds.`);
  return files;
}

/** Without -R a folder stands for the files directly in it. Unlike Firn's, slk's -x also leaves out what is named. */
function sourcesOf(typed: string[], { recursive, excludeHidden }: Options): string[] {
  const isWanted = (path: string): boolean =>
    !excludeHidden || !nameOf(absolutePath(parseLocalPath(path))).startsWith(".");
  const sources = typed
    .filter(isWanted)
    .flatMap((path) => (!recursive && isFolder(path) ? filesIn(path).filter(isWanted) : path));
  if (sources.length === 0) throw new FirnError("invalid", "No file is left to archive.");
  return sources;
}

/** As in `cp a.nc /arch/a.nc`. A folder of that name would cover the archived file. */
async function refuseFileAt(path: string): Promise<void> {
  const entry = await connect()
    .stat({ path })
    .catch((error) => {
      if (!hasCode(error, "not-found", "deleted")) throw error;
    });
  if (entry && entry.type !== "directory")
    throw new FirnError(
      "invalid",
      `${path} is a ${entry.type}. Name the folder to archive into, such as ${parentOf(path)}.`,
    );
}

async function archive(paths: string[], given: Options): Promise<void> {
  const report = new SlkReport(given);
  let deposit: Deposit | undefined;
  try {
    if (paths.length < 2)
      throw new FirnError("invalid", "Name the files to archive, and then a folder in the archive.");
    const options = { to: parseFolder(paths.at(-1) ?? ""), excludeHidden: given.excludeHidden, checksum: CHECKSUMS };
    const sources = sourcesOf(paths.slice(0, -1), given);
    await refuseFileAt(options.to);
    // The scan is kept, so that a failure can name its files.
    const read = async (): Promise<Deposit> => {
      deposit = await LocalCopy.scan(sources, options);
      return deposit;
    };
    await archiveFrom({ describe: () => descriptionFor(sources, { noHint: true }), read }, options, report);
  } catch (error) {
    process.exitCode = 1;
    await report.failed(error, deposit);
    throw error;
  }
}

export function addArchive(slk: Command): void {
  slk
    .command("archive")
    .description("archive files as one package, with their sha512 and adler32")
    .argument("<PATH...>", "local files and folders, and last the folder in the archive")
    .addOption(recursiveOption())
    .option("-x, --exclude-hidden", 'leave out files and folders whose names start with "."')
    .addOption(verbosityOption("or -vv: print each file as SUCCESSFUL, SKIPPED or FAILED"))
    .action(archive);
}
