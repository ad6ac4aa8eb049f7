/** The shape of a stage in the check of one package. */

import { getHead } from "../../core/packages/heads.ts";
import { afterSeal } from "../../core/packages/history.ts";
import type { PackageRecord } from "../../core/packages/records.ts";
import { removeLateWrites } from "../../core/removal/remove.ts";
import type { Hashes } from "../fixity/entry-hashes.ts";
import type { CheckRun, Fault, Subject } from "./run.ts";

/** What one stage has found out for later ones. Saved in the job's checkpoint, so it holds only JSON values. */
export interface PackageFacts {
  /** What the listings should hash to, if the table's entries can be trusted. */
  expected?: Hashes;
  /** The bucket is known to hold no tombstone and no other package under this id. Without that, nothing is written. */
  mayRepair?: boolean;
  /** The bucket's listings that are known to be sound, so that they may be copied. */
  soundListings?: string[];
  /** The bucket's package.json is sound. */
  hasRecord?: boolean;
  /** The second copy was complete before this check repaired anything, so all that it lacks is a fault. */
  isCopyDue?: boolean;
  /** The copy of a volume has been marked bad, and not made again. */
  needsCopying?: boolean;
}

export interface PackageRun extends Omit<CheckRun, "found"> {
  pack: PackageRecord;
  learnt: PackageFacts;
  /** False, with nothing reported, if the package has been deleted meanwhile. */
  found(fault: Fault): Promise<boolean>;
}

export interface Stage<Cursor> {
  place: Subject["place"];
  /** What it works on, for a finding that says it could not be checked. */
  subject(id: string, cursor?: Cursor): string;
  /** Returns where to go on from, as JSON values, or undefined when the stage is done. May run twice. */
  run(run: PackageRun, cursor?: Cursor): Promise<Cursor | undefined>;
  /** Where to go on from if `run` keeps failing. Without it, the rest of the stage is left out. */
  skip?(cursor?: Cursor): Cursor | undefined;
}

/**
 * Call after rewriting an object of a package. It starts the object's lock and second copy or, if the package was
 * deleted meanwhile, removes it again.
 */
export async function afterRepair({ service, pack }: PackageRun): Promise<void> {
  const head = (await getHead(service.table, pack.id))?.value;
  if (head?.is === "package") return afterSeal(service, head);
  for (const store of service.mirror ? [service.objects, service.mirror] : [service.objects])
    await removeLateWrites(service, store, pack.id);
}
