/** Finds what `firn rm` is to delete, and every reason against it that can be seen beforehand. */

import type { Version } from "../../shared/api/series.ts";
import type { FirnClient } from "../../shared/client/client.ts";
import { FirnError, hasCode, isErrorCode } from "../../shared/errors.ts";
import { MAX_DELETED_AT_ONCE } from "../../shared/limits.ts";
import { inParallel } from "../../shared/parallel.ts";
import { formatCount } from "../../shared/units.ts";
import { choosePackages } from "./chosen.ts";

const PREVIEWS_AT_ONCE = 4;

export interface DeletionPlan {
  /** Newest first. A package borrows only from older ones, so each goes before its lenders. */
  packages: Version[];
  /** Named ids that are deleted already. An earlier run may have been cut off, and have left their objects. */
  deleted: string[];
  /** Packages that stay, and link to one of these. */
  linkedFrom: string[];
  earlyDeletionUsd: number;
}

export async function planDeletion(client: FirnClient, ids: string[], series?: boolean): Promise<DeletionPlan> {
  const deleted = new Set<string>();
  async function* find(id: string): AsyncGenerator<Version[]> {
    try {
      yield [await client.package(id)];
    } catch (error) {
      if (!hasCode(error, "deleted")) throw error;
      deleted.add(id);
    }
    if (series) yield* client.series.remainingVersions(id);
  }
  const packages = (await choosePackages(ids, find)).reverse();
  if (packages.length > MAX_DELETED_AT_ONCE) {
    throw new FirnError(
      "too-large",
      `These are ${formatCount(packages.length, "package")}, and one command deletes at most ${MAX_DELETED_AT_ONCE}.\n` +
        "Delete the newest of them by their ids first. `firn versions` lists them.",
    );
  }

  const order = packages.map(({ id }) => id);
  const linkedFrom = new Set<string>();
  let earlyDeletionUsd = 0;
  await inParallel(order.entries(), PREVIEWS_AT_ONCE, async ([at, id]) => {
    const { refusal, ...preview } = await client.keeping.previewDeletion(id, order.slice(0, at));
    if (refusal) {
      const message = order.length > 1 ? `${refusal.message}\nNothing was deleted.` : refusal.message;
      throw new FirnError(isErrorCode(refusal.code) ? refusal.code : "conflict", message);
    }
    for (const other of preview.linkedFrom) linkedFrom.add(other);
    earlyDeletionUsd += preview.earlyDeletionUsd;
  });
  for (const id of order) linkedFrom.delete(id);
  return { packages, deleted: [...deleted], linkedFrom: [...linkedFrom], earlyDeletionUsd };
}
