import type { Share } from "../../shared/api/access.ts";
import type { Description } from "../../shared/api/description.ts";
import type { Link } from "../../shared/api/links.ts";
import type { Package } from "../../shared/api/packages.ts";
import type { Upload } from "../../shared/api/uploads.ts";
import type { Algorithm } from "../../shared/checksums.ts";
import type { FirnClient } from "../../shared/client.ts";
import { FirnError, hasCode } from "../../shared/errors.ts";
import { foldId } from "../../shared/ids.ts";
import { MAX_ROOTS } from "../../shared/limits.ts";
import { sleep } from "../../shared/retry.ts";
import { followJob } from "../follow-job.ts";
import { say } from "../terminal.ts";
import type { LocalCopy } from "./local-copy.ts";

const PAUSE_BETWEEN_OPENS_MS = 200;

export interface Destination {
  owner: string;
  folder: string;
  id?: string;
  description?: Description;
  links?: Link[];
  access?: Share;
  keepUntil?: string;
  checksums?: Algorithm[];
}

/** Either the package that equals the source already, or what a new one needs. A dry run has no upload. */
export type Opening = { same: Package } | { same?: undefined; upload?: Upload; isUpdate: boolean };

async function findEqual(copy: LocalCopy, to: Destination, packages: Package[]): Promise<Package | undefined> {
  for (const candidate of packages) {
    const fits = !candidate.damaged && candidate.owner === to.owner && candidate.folder === to.folder;
    const named = to.id === undefined || foldId(candidate.id) === foldId(to.id);
    if (fits && named && (await copy.equals(candidate))) return candidate;
  }
  return undefined;
}

async function packageNamed(client: FirnClient, id: string | undefined): Promise<Package[]> {
  try {
    return id === undefined ? [] : [await client.package(id)];
  } catch (error) {
    if (hasCode(error, "not-found", "forbidden", "deleted")) return [];
    throw error;
  }
}

/** Opens an upload unless the source is archived already. Waits out an earlier run that is being sealed or aborted. */
export async function openUnlessArchived(
  client: FirnClient,
  copy: LocalCopy,
  to: Destination,
  dryRun: boolean,
): Promise<Opening> {
  const { folder, id, description, links, access, keepUntil, checksums } = to;
  for (let awaited: number | undefined; ; await sleep(PAUSE_BETWEEN_OPENS_MS)) {
    const earlier = await client.earlierPackages({ folder, roots: copy.tops.slice(0, MAX_ROOTS) });
    const isUpdate = earlier.length > 0;
    const named = dryRun ? await packageNamed(client, id) : [];
    const same = await findEqual(copy, to, [...earlier, ...named]);
    if (same) return { same };
    if (named.length > 0) throw new FirnError("id-taken", `The id ${id} is taken. Choose another with --id.`);
    if (dryRun) return { isUpdate };

    let upload: Upload;
    try {
      const { name, label: source, totals } = copy;
      upload = await client.openUpload({
        id,
        name,
        source,
        folder,
        description,
        links,
        access,
        keepUntil,
        checksums,
        totals,
      });
    } catch (error) {
      const holder = hasCode(error, "id-taken") && (await findEqual(copy, to, await packageNamed(client, id)));
      if (holder) return { same: holder };
      throw error;
    }
    if (upload.state === "open") return { upload, isUpdate };
    if (upload.job === undefined) continue;
    const isStuck = upload.job === awaited;
    awaited = upload.job;
    say(`An earlier run's upload ${upload.id} is still ${upload.state}. Waiting for it.`);
    await followJob(client, upload.job).catch((error) => {
      if (isStuck) throw error;
    });
  }
}
