import { accessSync, constants } from "node:fs";
import { isDmftarFolder, openLocalArchive } from "../../shared/archives/open-local.ts";
import { FirnError } from "../../shared/errors.ts";
import { ImportedArchive } from "../../shared/import/imported-archive.ts";
import { nameOf } from "../../shared/names/paths.ts";
import { archiveFrom, type Origin } from "../archive/archive.ts";
import { descriptionFor } from "../archive/description.ts";
import { LocalCopy } from "../archive/local-copy.ts";
import type { ArchiveOptions } from "../archive/options.ts";
import type { Reporter } from "../archive/report.ts";
import { checkBag, looksLikeBag } from "../bag/check.ts";
import { newHasher } from "../local/hasher.ts";
import { Spool } from "../local/spool.ts";
import { isPackFolder } from "../pack/read.ts";
import { compileExcludes } from "../source/excludes.ts";
import { absolutePath, isDirectory, parseLocalPath, reasonOf } from "../source/roots.ts";
import { Warnings } from "../source/warnings.ts";
import { warn } from "../terminal/output.ts";
import { Progress } from "../terminal/progress.ts";
import { packToSend } from "./pack.ts";

/** Reads an archive file or a dmftar folder through. */
export async function readArchive(path: string, options: ArchiveOptions): Promise<ImportedArchive> {
  const label = absolutePath(parseLocalPath(path));
  const opened = { name: nameOf(label), label: `members of ${label}`, ...(await openLocalArchive(path)) };
  const [progress, warnings] = [new Progress("Reading", "bytes"), new Warnings(new Map())];
  return ImportedArchive.read(opened, {
    newHasher,
    newList: () => new Spool(),
    excludes: compileExcludes(new Map(), options),
    onBytes: (count) => progress.add(count),
    onWarning: (message) => warnings.add("the archive", message),
  }).finally(() => {
    progress.end();
    warnings.end();
  });
}

/** The whole folder is kept, tag files too. It is scanned before it is checked, so that a later change is noticed. */
function bagOrigin(path: string, options: ArchiveOptions): Origin {
  if (options.exclude || options.excludeHidden) {
    throw new FirnError("invalid", "A bag is imported whole. To leave files out, store it with `firn archive`.");
  }
  let copy: LocalCopy;
  return {
    async describe() {
      copy = await LocalCopy.scan([path], options);
      const { version, sha256, description, warnings } = await checkBag(path);
      for (const warning of warnings) warn(warning);
      copy.importedFrom = { name: copy.name, format: `bagit ${version}`, size: copy.totals.bytes, sha256 };
      return descriptionFor([], options, description);
    },
    read: async () => copy,
  };
}

function originOf(path: string, options: ArchiveOptions): Origin {
  const describe: Origin["describe"] = () => descriptionFor([], options);
  try {
    accessSync(path, constants.R_OK);
  } catch (cause) {
    throw new FirnError("invalid", `Cannot read ${parseLocalPath(path)}: ${reasonOf(cause)}.`, { cause });
  }
  if (!isDirectory(parseLocalPath(path)) || isDmftarFolder(path))
    return { describe, read: () => readArchive(path, options) };
  if (isPackFolder(path)) return { describe, read: () => packToSend(path, options) };
  if (looksLikeBag(path)) return bagOrigin(path, options);
  const advice = "`firn archive` stores a folder as it is.";
  throw new FirnError("invalid", `${path} is a folder, but not a bag, a dmftar folder or a pack.\n${advice}`);
}

export async function importArchive(path: string, options: ArchiveOptions, report: Reporter): Promise<void> {
  await archiveFrom(originOf(path, options), options, report);
}
