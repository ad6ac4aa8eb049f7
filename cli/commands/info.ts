import type { Command } from "commander";
import { targetName } from "../../shared/api/cleaning/link-targets.ts";
import type { Package, Volume } from "../../shared/api/packages.ts";
import type { FirnClient } from "../../shared/client/client.ts";
import { briefFacts, type Fact, factLines, importFacts } from "../../shared/description/show.ts";
import { FirnError, hasCode } from "../../shared/errors.ts";
import { formatCount, formatSize } from "../../shared/units.ts";
import { describeAccess } from "../options/access.ts";
import { TARGET_HELP } from "../options/target.ts";
import { connect } from "../service/connect.ts";
import { packageIdOf } from "../service/target-package.ts";
import { formatInstant } from "../terminal/lists.ts";
import { examples, print, printJson } from "../terminal/output.ts";

async function findPackage(client: FirnClient, id: string): Promise<Package> {
  try {
    return await client.package(id);
  } catch (error) {
    const upload = hasCode(error, "not-found") ? await client.upload(id).catch(() => undefined) : undefined;
    if (!upload) throw error;
    throw new FirnError(
      "not-found",
      `${upload.id} is an unfinished upload, so it is not archived: keep its source.\n` +
        "Run the same `firn archive` again to finish it. `firn uploads` shows how it stands.",
    );
  }
}

/**
 * The service marks a package when any volume of a lender is damaged, since it takes a pass over the entries to learn
 * which volumes are borrowed. So that pass is made here, and only for a borrower that has the mark.
 */
async function isDamaged(client: FirnClient, { id, damaged, borrowsFrom }: Package): Promise<boolean> {
  if (!damaged || borrowsFrom.length === 0) return !!damaged;
  // Its own tars may hold only directories and links, which the count of files leaves out.
  for await (const volumes of client.volumes(id)) if (volumes.some(({ damage }) => damage)) return true;
  return (await client.keeping.status({ package: id })).damaged.files > 0;
}

function describe(found: Package, newestVersion: string | undefined): string[] {
  const { totals } = found;
  const facts: Fact[] = [
    ["Package", found.id],
    ...briefFacts(found.description),
    ["Owner", found.owner],
    ["Access", describeAccess(found)],
    ["Folder", found.folder],
    ["Sealed", `${formatInstant(found.sealedAt)} UTC`],
    ["Newest", newestVersion && `${newestVersion}; \`firn versions\` lists them all`],
    ["Holds", `${formatCount(totals.files, "file")}, ${formatSize(totals.bytes)}`],
    ...found.links.map((link): Fact => ["Link", `${link.type} ${targetName(link)}`]),
    ...importFacts(found),
    ["Borrows from", found.borrowsFrom.join(", ")],
    ["Keep until", found.keepUntil && `${formatInstant(found.keepUntil)} UTC`],
    ["Damaged", found.damaged && "a volume that it relies on failed a check; see `firn verify` and `firn repair`"],
    ["Digest", found.digest],
    ["Stored", `${formatSize(found.storedBytes)} in ${formatCount(found.volumes, "volume")}`],
  ];
  return factLines(facts);
}

const CHECKS = { read: "every byte was read", presence: "presence, size and stored checksum only" };

function describeVolume({ key, size, state, until, sha256, checksums, check, damage, mirroredAt }: Volume): string[] {
  const details = [
    ...Object.entries({ "SHA-256": sha256, ...checksums }).map((pair) => pair.join(" ")),
    `last checked ${formatInstant(check.at)} UTC: ${CHECKS[check.how]}`,
    mirroredAt && `second copy checked ${formatInstant(mirroredAt)} UTC`,
    damage && `DAMAGED, as found ${formatInstant(damage.at)} UTC: ${damage.reason}`,
  ];
  return [
    `  ${key}  ${formatSize(size)}  ${state}${until ? ` until ${formatInstant(until)} UTC` : ""}`,
    ...details.flatMap((line) => (line ? `    ${line}` : [])),
  ];
}

async function info(target: string, options: { json?: boolean }): Promise<void> {
  const client = connect();
  const found = await findPackage(client, await packageIdOf(client, target));
  if (!(await isDamaged(client, found))) found.damaged = undefined;
  const [newest] = await client.series.newest(found.id, 1);
  const newestVersion = newest?.id === found.id ? undefined : newest?.id;
  if (options.json) {
    const volumeList: Volume[] = [];
    for await (const volumes of client.volumes(found.id)) volumeList.push(...volumes);
    return printJson([{ ...found, newestVersion, volumeList }]);
  }
  await print(describe(found, newestVersion));
  for await (const volumes of client.volumes(found.id)) await print(volumes.flatMap(describeVolume));
}

export function register(program: Command): void {
  program
    .command("info")
    .description("describe a package and its volumes")
    .argument("<TARGET>", TARGET_HELP)
    .option("--json", "print one JSON object, with the volumes in volumeList")
    .addHelpText("after", examples("firn info 20260115-run7", "firn info /arch/ab0123/run7"))
    .action(info);
}
