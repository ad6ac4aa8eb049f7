import { EXIT, FirnError } from "../../shared/errors.ts";
import { formatCount } from "../../shared/units.ts";
import type { Deposit } from "../../shared/upload/deposit.ts";
import { accessFrom } from "../options/access.ts";
import { linksFrom } from "../options/links.ts";
import { connect } from "../service/connect.ts";
import { say } from "../terminal/output.ts";
import { type Described, descriptionFor } from "./description.ts";
import { findGonePaths } from "./gone-paths.ts";
import { LocalCopy } from "./local-copy.ts";
import { type ArchiveOptions, requireSources } from "./options.ts";
import type { Reporter } from "./report.ts";
import { ArchiveRun } from "./run.ts";

export interface Origin {
  describe(): Promise<Described>;
  /** Scans the source. That may take long, so it is called after the quick checks of login, description and links. */
  read(): Promise<Deposit & Partial<Pick<LocalCopy, "excluded" | "isExcluded">>>;
}

/** Makes a package. If it returns, the package is sealed, or was there already, or this is a dry run. */
export async function archiveFrom(origin: Origin, options: ArchiveOptions, report: Reporter): Promise<void> {
  // If a reader such as `head` closes the pipe, the process exits at once. So the exit code means failure until the
  // work is done.
  process.exitCode = EXIT.error;
  const client = connect();
  const me = await client.me();
  const { description, amendsDescription, hint, links: described = [] } = await origin.describe();
  const links = [...linksFrom(options), ...described];
  if (links.length > 0) await client.lineage.check(links);
  const deposit = await origin.read();
  if (deposit.excluded) {
    say(`Leaving out ${formatCount(deposit.excluded, "file or folder", "files and folders")}, as asked.`);
  }
  const folder = options.to ?? me.home;
  const { entries, isExcluded } = deposit;
  const gone = options.delete && isExcluded ? await findGonePaths(client, folder, { entries, isExcluded }) : undefined;
  await new ArchiveRun(client, deposit, report, {
    to: {
      owner: me.name,
      folder,
      id: options.id,
      description,
      amendsDescription,
      links,
      access: accessFrom(options),
      keepUntil: options.keepUntil,
      checksums: options.checksum,
      full: options.full,
    },
    gone,
    isExcluded,
    tarBytes: options.volumeSize,
    partBytes: options.partSize,
    hint,
    dryRun: options.dryRun ?? false,
  }).run();
  process.exitCode = EXIT.done;
}

export function archiveSources(sources: string[], options: ArchiveOptions, report: Reporter): Promise<void> {
  requireSources("archive", sources, options);
  if (options.delete && options.filesFrom !== undefined) {
    const advice = "Name the folders themselves, and leave things out with --exclude.";
    throw new FirnError("invalid", `--delete cannot go with -T, since a list does not say what is gone.\n${advice}`);
  }
  const origin = { describe: () => descriptionFor(sources, options), read: () => LocalCopy.scan(sources, options) };
  return archiveFrom(origin, options, report);
}
