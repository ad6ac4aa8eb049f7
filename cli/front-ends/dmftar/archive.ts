/** What -f can name: a pack, a folder that the original dmftar wrote, or a package of the service. */

import type { Verification } from "../../../shared/api/fixity.ts";
import type { Package } from "../../../shared/api/packages.ts";
import type { FirnClient } from "../../../shared/client/client.ts";
import { FirnError, hasCode } from "../../../shared/errors.ts";
import { MAX_ROOTS } from "../../../shared/limits.ts";
import { joinPath, nameOf, parseFolder } from "../../../shared/names/paths.ts";
import { shellWord } from "../../../shared/text/messages.ts";
import { fromService } from "../../get/download.ts";
import { asListed, fromPack } from "../../pack/extract.ts";
import { isPackFolder, openPack } from "../../pack/read.ts";
import { verifyPack } from "../../pack/verify.ts";
import { connect } from "../../service/connect.ts";
import { followJob } from "../../service/follow-job.ts";
import type { Contents } from "./contents.ts";

export interface Place {
  /** As it was typed. */
  typed: string;
  /** What follows HOST:, if it is remote. */
  remote?: string;
}

export function parsePlace(typed: string, forceLocal = false): Place {
  // As in tar, a colon after a slash names no host.
  const remote = forceLocal ? undefined : /^[^/:]+:(.*)$/s.exec(typed)?.[1];
  if (typed === "" || (remote !== undefined && /^[~./]*$/.test(remote))) {
    throw new FirnError("invalid", "The archive after -f has no name. Is a shell variable not set?");
  }
  return { typed, remote };
}

/** A remote archive is a folder of its own: at that full path, or else below the user's home folder. */
export async function folderOf(client: FirnClient, name: string): Promise<string> {
  return parseFolder(name.startsWith("/") ? name : joinPath((await client.me()).home, name.replace(/^~\//, "")));
}

function noneIfForbidden(error: unknown): Package[] {
  if (hasCode(error, "forbidden")) return [];
  throw error;
}

/** The packages that sit right in a remote archive's folder, newest first. */
export async function versionsOf(client: FirnClient, name: string): Promise<[Package, ...Package[]]> {
  const folder = await folderOf(client, name);
  const ids = new Set<string | null>();
  const roots: string[] = [];
  try {
    for await (const page of client.list({ path: folder })) {
      for (const entry of page) ids.add(entry.package);
      roots.push(...page.slice(0, MAX_ROOTS - roots.length).map(({ path }) => nameOf(path)));
    }
  } catch (error) {
    if (!hasCode(error, "not-found")) throw error;
  }
  const packages: Package[] = [];
  for (const id of ids) if (id !== null) packages.push(await client.package(id));
  // Earlier versions do not show in the listing, since newer ones cover their paths.
  const earlier =
    roots.length > 0 ? await client.earlierPackages({ folder, roots, inspect: false }).catch(noneIfForbidden) : [];
  packages.push(...earlier.filter(({ id }) => !ids.has(id)));
  const [newest, ...older] = packages
    .filter((pack) => pack.folder === folder)
    .sort((a, b) => b.sealedAt.localeCompare(a.sealedAt));
  if (!newest)
    throw new FirnError("not-found", `There is no archive ${folder}. \`firn packages\` shows what is there.`);
  return [newest, ...older];
}

async function openRemote(name: string): Promise<Contents> {
  const client = connect();
  const [{ id, volumes }] = await versionsOf(client, name);
  return {
    id,
    entries: () => client.list({ package: id }, { recursive: true }),
    bytes: fromService(client),
    volumes,
    async verify(onVolume) {
      for (let number = 1; number <= volumes; number++) await onVolume(number);
      const job = await client.fixity.verify({ package: id });
      const found = (await followJob(client, job.id)).result as Verification;
      if (found.damagedVolumeCount > 0 || found.damagedListings) {
        throw new FirnError(
          "mismatch",
          `${id} is DAMAGED. Keep any other copy; \`firn verify ${shellWord(id)}\` says where.`,
        );
      }
      if (found.presence.volumes + found.coldAgain > 0) {
        throw new FirnError(
          "cold",
          `Volumes of ${id} are cold, and were not read. \`firn verify ${shellWord(id)} --recall\` reads them.`,
        );
      }
    },
  };
}

/** The module that reads the original's folders is loaded only for them. */
export async function isOriginal(folder: string): Promise<boolean> {
  return !isPackFolder(folder) && (await import("../../../shared/archives/open-local.ts")).isDmftarFolder(folder);
}

export async function openContents({ typed, remote }: Place): Promise<Contents> {
  if (remote !== undefined) return openRemote(remote);
  if (await isOriginal(typed)) return (await import("./original.ts")).openOriginal(typed);
  const pack = await openPack(typed);
  return {
    entries: () => asListed(pack.name, pack.entries()),
    bytes: fromPack(pack),
    volumes: pack.volumes.length,
    verify: (onVolume) => verifyPack(pack, { onVolume: ({ number }) => onVolume(number) }),
  };
}
