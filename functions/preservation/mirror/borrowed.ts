/** A package is published in the second copy only when that also holds the volumes which it borrows. */

import { inParallel } from "../../../shared/parallel.ts";
import { SERVICE } from "../../core/access/policy.ts";
import { selectedEntries, volumeOf } from "../../core/folders/selection.ts";
import { packageFileKey } from "../../core/format/keys.ts";
import type { PackageRecord, VerifiedVolume } from "../../core/packages/records.ts";
import { distinctVolumes, getVolumes, type VolumeRef, volumeName } from "../../core/packages/volumes.ts";
import type { Service } from "../../core/service.ts";
import { mirrorOf } from "./mirror-volume.ts";

const LOOKS_AT_ONCE = 16;

/** How far the package's entries have been looked at. `awaited` is a lender whose second copy is incomplete. */
export interface BorrowedCopies {
  cursor?: string;
  done?: boolean;
  awaited?: string;
}

/**
 * The first of these volumes that the second copy lacks. A rebuild from there learns of a volume from its own package's
 * package.json, so that must be there too. `documents` remembers, by package, whether it is.
 */
async function firstLacking(
  service: Service,
  refs: VolumeRef[],
  documents: Map<string, Promise<boolean>>,
): Promise<VolumeRef | undefined> {
  const mirror = mirrorOf(service);
  const volumes = await getVolumes(service.table, refs);
  const uncopied = refs.find((_, index) => !volumes[index]?.mirror);
  if (uncopied) return uncopied;
  const lacking = new Set<VolumeRef>();
  await inParallel(refs.entries(), LOOKS_AT_ONCE, async ([index, at]) => {
    const volume = volumes[index] as VerifiedVolume;
    const document =
      documents.get(at.package) ?? mirror.head({ key: packageFileKey(at.package, "package.json") }).then(Boolean);
    documents.set(at.package, document);
    const [copy, hasDocument] = await Promise.all([
      mirror.head({ key: volume.key, version: volume.mirror?.version }),
      document,
    ]);
    if (copy?.size !== volume.size || !hasDocument) lacking.add(at);
  });
  return refs.find((at) => lacking.has(at));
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
  const documents = new Map<string, Promise<boolean>>();
  for await (const { shown, cursor } of selectedEntries(service.table, SERVICE, { package: pack.id }, from.cursor)) {
    const borrowed = shown.flatMap((one) => volumeOf(one) ?? []).filter((at) => at.package !== pack.id);
    const unseen = distinctVolumes(borrowed).filter((at) => !found.has(volumeName(at)));
    const lacking = await firstLacking(service, unseen, documents);
    if (lacking) return { done: true, awaited: lacking.package };
    for (const at of unseen) found.add(volumeName(at));
    if (stop() || found.size > 10_000) return { cursor };
  }
  return { done: true };
}
