/** A package is published in the second copy only when that also holds the volumes which it borrows. */

import { SERVICE } from "../../core/access/policy.ts";
import { selectedEntries, volumeOf } from "../../core/folders/selection.ts";
import { packageFileKey } from "../../core/format/keys.ts";
import type { PackageRecord } from "../../core/packages/records.ts";
import { getVolumes, type VolumeRef, volumeName } from "../../core/packages/volumes.ts";
import type { Service } from "../../core/service.ts";
import { mirrorOf } from "./mirror-volume.ts";

/** How far the package's entries have been looked at. `awaited` is a lender whose second copy is incomplete. */
export interface BorrowedCopies {
  cursor?: string;
  done?: boolean;
  awaited?: string;
}

/** A rebuild from the second copy learns of a volume from its own package's package.json. */
async function isInCopy(service: Service, at: VolumeRef): Promise<boolean> {
  const mirror = mirrorOf(service);
  const [volume] = await getVolumes(service.table, [at]);
  if (!volume?.mirror) return false;
  const [copy, document] = await Promise.all([
    mirror.head({ key: volume.key, version: volume.mirror.version }),
    mirror.head({ key: packageFileKey(at.package, "package.json") }),
  ]);
  return copy?.size === volume.size && document !== undefined;
}

/** Call it again with what it returns until that is `done`. */
export async function findBorrowedCopies(
  service: Service,
  pack: PackageRecord,
  from: BorrowedCopies,
  stop: () => boolean,
): Promise<BorrowedCopies> {
  if (pack.borrowsFrom.length === 0) return { done: true };
  const found = new Set<string>();
  for await (const { shown, cursor } of selectedEntries(service.table, SERVICE, { package: pack.id }, from.cursor)) {
    const borrowed = shown.flatMap((one) => volumeOf(one) ?? []).filter((at) => at.package !== pack.id);
    for (const at of borrowed) {
      if (found.has(volumeName(at))) continue;
      if (!(await isInCopy(service, at))) return { done: true, awaited: at.package };
      found.add(volumeName(at));
    }
    if (stop() || found.size > 10_000) return { cursor };
  }
  return { done: true };
}
