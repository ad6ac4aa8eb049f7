import type { Share } from "../api/access.ts";
import type { Description } from "../api/description.ts";
import type { Link } from "../api/links.ts";
import type { Package } from "../api/packages.ts";
import type { Upload } from "../api/uploads.ts";
import type { Algorithm } from "../checksums.ts";
import type { FirnClient } from "../client.ts";
import { FirnError, hasCode } from "../errors.ts";
import { foldId } from "../ids.ts";
import { MAX_ROOTS } from "../limits.ts";
import { sleep } from "../retry.ts";
import type { Deposit } from "./deposit.ts";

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

async function findEqual(deposit: Deposit, to: Destination, packages: Package[]): Promise<Package | undefined> {
  for (const candidate of packages) {
    const fits = !candidate.damaged && candidate.owner === to.owner && candidate.folder === to.folder;
    const named = to.id === undefined || foldId(candidate.id) === foldId(to.id);
    if (fits && named && (await deposit.equals(candidate))) return candidate;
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
  deposit: Deposit,
  to: Destination,
  { dryRun, waitFor }: { dryRun?: boolean; waitFor(job: number, earlier: Upload): Promise<unknown> },
): Promise<Opening> {
  const { folder, id, description, links, access, keepUntil, checksums } = to;
  for (let awaited: number | undefined; ; await sleep(PAUSE_BETWEEN_OPENS_MS)) {
    const roots = deposit.tops.slice(0, MAX_ROOTS);
    const earlier = roots.length > 0 ? await client.earlierPackages({ folder, roots }) : [];
    const isUpdate = earlier.length > 0;
    const named = dryRun ? await packageNamed(client, id) : [];
    const same = await findEqual(deposit, to, [...earlier, ...named]);
    if (same) return { same };
    if (named.length > 0) throw new FirnError("id-taken", `The id ${id} is taken. Choose another with --id.`);
    if (dryRun) return { isUpdate };

    let upload: Upload;
    try {
      const { name, label: source, totals, importedFrom } = deposit;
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
        importedFrom,
      });
    } catch (error) {
      const holder = hasCode(error, "id-taken") && (await findEqual(deposit, to, await packageNamed(client, id)));
      if (holder) return { same: holder };
      throw error;
    }
    if (upload.state === "open") return { upload, isUpdate };
    if (upload.job === undefined) continue;
    const isStuck = upload.job === awaited;
    awaited = upload.job;
    await waitFor(upload.job, upload).catch((error) => {
      if (isStuck) throw error;
    });
  }
}
