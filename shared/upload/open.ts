/** Opening an upload, unless a package already holds exactly what the source has. */

import type { Share } from "../api/access.ts";
import type { Description } from "../api/description.ts";
import type { Link } from "../api/links.ts";
import type { Package } from "../api/packages.ts";
import type { EarlierPackages, Upload } from "../api/uploads.ts";
import type { Algorithm } from "../checksums/algorithms.ts";
import type { FirnClient } from "../client/client.ts";
import { FirnError, hasCode } from "../errors.ts";
import { MAX_ROOTS } from "../limits.ts";
import { foldId } from "../names/ids.ts";
import { sleep } from "../retry.ts";
import type { Deposit } from "./deposit.ts";

const PAUSE_BETWEEN_OPENS_MS = 200;

export interface Destination {
  owner: string;
  folder: string;
  id?: string;
  description?: Description;
  amendsDescription?: boolean;
  links?: Link[];
  access?: Share;
  keepUntil?: string;
  checksums?: Algorithm[];
  /** The package is to borrow nothing, so that every earlier one can be deleted. */
  full?: boolean;
}

/** Either the package that equals the source already, or what a new one needs. A dry run has no upload. */
export type OpenResult =
  | { same: Package }
  | {
      same?: undefined;
      upload?: Upload;
      /** Whether there may be files that need not be sent again. */
      isUpdate: boolean;
      /** The id of the newest package in the source's series. */
      previous?: string;
    };

interface OpenOptions {
  dryRun?: boolean;
  /** The package is to take paths out of the folder view, so no earlier one will do. */
  removesPaths?: boolean;
  waitFor(job: number, earlier: Upload): Promise<unknown>;
  /** Called with the reason why a new package is made although one has the same entries. */
  onPassedOver?(reason: string): void;
}

/** Why a package cannot stand for a full version, before which all can be deleted. Undefined if it can. */
function objectionAsFull({ id, borrowsFrom }: Package, lastVersion = id): string | undefined {
  if (borrowsFrom.length > 0) return "It borrows from earlier packages, and --full asks for one that does not.";
  return lastVersion === id ? undefined : `${lastVersion} is a later version.`;
}

/** Why a package with the source's entries does not make the source archived. Undefined if it does. */
async function objectionTo(client: FirnClient, { id }: Package): Promise<string | undefined> {
  for (const kind of ["entries", "paths", "volumes"] as const) {
    const problem = await client.inspections.problemWith(id, kind);
    if (problem) return problem;
  }
  return undefined;
}

/**
 * The package that has the source's entries, whose bytes are all in the bucket, and that shows at its paths. An id that
 * was asked for cannot go to a new package, so then one that falls short is an error.
 */
async function findEqual(
  client: FirnClient,
  deposit: Deposit,
  to: Destination,
  { items: packages, lastVersion }: EarlierPackages,
  onPassedOver: OpenOptions["onPassedOver"],
): Promise<Package | undefined> {
  for (const candidate of packages) {
    const fits = candidate.owner === to.owner && candidate.folder === to.folder;
    const named = to.id === undefined || foldId(candidate.id) === foldId(to.id);
    if (!fits || !named || !(await deposit.equals(candidate))) continue;
    const objection = (to.full && objectionAsFull(candidate, lastVersion)) || (await objectionTo(client, candidate));
    if (!objection) return candidate;
    const reason = `${candidate.id} has these files, but that is not enough. ${objection}`;
    if (to.id !== undefined) {
      const advice = "Leave --id out, or give another: a new package then sends only what is needed.";
      throw new FirnError("id-taken", `${reason}\n${advice}`);
    }
    onPassedOver?.(reason);
    // An older package with the same entries would not help: readers of these paths get the newer one.
    return undefined;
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
  { dryRun, removesPaths, waitFor, onPassedOver }: OpenOptions,
): Promise<OpenResult> {
  const { folder, id, description, amendsDescription, links, access, keepUntil, checksums } = to;
  for (let awaited: number | undefined; ; await sleep(PAUSE_BETWEEN_OPENS_MS)) {
    const roots = deposit.tops.slice(0, MAX_ROOTS);
    const source = { tops: deposit.tops.slice(0, MAX_ROOTS + 1), entries: deposit.totals.entries };
    const { items: earlier, lastVersion }: EarlierPackages =
      roots.length > 0 ? await client.inspections.candidates({ folder, roots, inspect: false, source }) : { items: [] };
    const update = { isUpdate: earlier.length > 0 && !to.full, previous: lastVersion };
    const named = dryRun ? await packageNamed(client, id) : [];
    const same =
      !removesPaths &&
      (await findEqual(client, deposit, to, { items: [...earlier, ...named], lastVersion }, onPassedOver));
    if (same) return { same };
    if (named.length > 0) throw new FirnError("id-taken", `The id ${id} is taken. Choose another with --id.`);
    if (dryRun) return update;

    let upload: Upload;
    try {
      const { name, label, totals, importedFrom } = deposit;
      upload = await client.openUpload({
        id,
        name,
        source: label,
        folder,
        description,
        amendsDescription,
        links,
        access,
        keepUntil,
        checksums,
        totals,
        importedFrom,
      });
    } catch (error) {
      const holder =
        hasCode(error, "id-taken") &&
        !removesPaths &&
        (await findEqual(client, deposit, to, { items: await packageNamed(client, id), lastVersion }, onPassedOver));
      if (holder) return { same: holder };
      throw error;
    }
    if (upload.state === "open") return { upload, ...update };
    if (upload.job === undefined) continue;
    const isStuck = upload.job === awaited;
    awaited = upload.job;
    await waitFor(upload.job, upload).catch((error) => {
      if (isStuck) throw error;
    });
  }
}
