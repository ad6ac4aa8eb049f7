/** Finding damaged volumes, and asking for their repair from the second copy. */

import type { Selection, Tier } from "../../../shared/api/files.ts";
import type { Page } from "../../../shared/client/connection.ts";
import { FirnError } from "../../../shared/errors.ts";
import { PAGE_MS } from "../../../shared/limits.ts";
import type { Caller } from "../../core/access/policy.ts";
import { checkSelection, selectedEntries, volumeOf } from "../../core/folders/selection.ts";
import type { JobRecord } from "../../core/jobs/job.ts";
import { manageablePackage, readablePackage } from "../../core/packages/heads.ts";
import type { VerifiedVolume } from "../../core/packages/records.ts";
import { getSummaryRecords } from "../../core/packages/summaries.ts";
import { getVolumes, type VolumeRef, volumeName } from "../../core/packages/volumes.ts";
import type { Service } from "../../core/service.ts";
import { restoreSeconds } from "../../stores/restore-times.ts";
import { randomName } from "../../stores/rows.ts";
import type { Table } from "../../stores/table.ts";
import { checkCopyable } from "../mirror/copy-object.ts";
import { startRepair } from "./repair-volume.ts";
import { ADVISE_FROM_SOURCE, describeVolume, stagingPrefixOf } from "./stage.ts";

const PAGE_VOLUMES = 1000;

/** One page of a selection's damaged volumes. A volume may appear again on a later page. */
export async function findDamage(
  table: Table,
  caller: Caller,
  selection: Selection,
  after?: string,
): Promise<Page<VolumeRef>> {
  await checkSelection(table, caller, selection);
  const found = new Map<string, VolumeRef>();
  if (selection.package !== undefined) {
    const pack = await readablePackage(table, caller, selection.package);
    const holders = await getSummaryRecords(table, [pack.id, ...pack.borrowsFrom]);
    if (!holders.some(({ damaged }) => damaged)) return { items: [] };
    // With its tars that hold only directories and links, which no file points at.
    const isWhole = !selection.path && !selection.patterns?.length && after === undefined;
    for (const volume of isWhole ? (pack.damagedVolumes ?? []) : [])
      found.set(volumeName({ package: pack.id, volume }), { package: pack.id, volume });
  }
  const endAt = Date.now() + PAGE_MS;
  for await (const { shown, cursor } of selectedEntries(table, caller, selection, after)) {
    const refs = [...new Map(shown.flatMap((one) => volumeOf(one) ?? []).map((at) => [volumeName(at), at])).values()];
    const volumes = await getVolumes(table, refs);
    for (const at of refs.filter((_, index) => volumes[index]?.damage))
      found.set(volumeName(at), { package: at.package, volume: at.volume });
    if (cursor && (found.size >= PAGE_VOLUMES || Date.now() > endAt))
      return { items: [...found.values()], next: cursor };
  }
  return { items: [...found.values()] };
}

export interface RepairTarget {
  caller: Caller;
  id: string;
  number: number;
}

/** The volume that a call names, if the caller may repair it. */
export async function volumeToRepair(
  table: Table,
  { caller, id, number }: RepairTarget,
): Promise<{ at: VolumeRef; volume: VerifiedVolume }> {
  const at = { package: (await manageablePackage(table, caller, id)).id, volume: number };
  const [volume] = await getVolumes(table, [at]);
  if (!volume) throw new FirnError("not-found", `There is no ${describeVolume(at)}.`);
  checkCopyable(volume.key, volume.size);
  return { at, volume };
}

/** For a volume that is sound, the job does nothing. */
export async function repairFromCopy(service: Service, call: RepairTarget, tier: Tier): Promise<JobRecord> {
  const { at, volume } = await volumeToRepair(service.table, call);
  if (!service.mirror)
    throw new FirnError(
      "not-found",
      `This service keeps no second copy of ${describeVolume(at)}. ${ADVISE_FROM_SOURCE}`,
    );
  if (restoreSeconds(service.settings.coldClass, tier) === undefined)
    throw new FirnError("invalid", `${service.settings.coldClass} has no ${tier} tier. Choose standard or bulk.`);
  return startRepair(service, call.caller, {
    ...at,
    version: volume.version,
    staging: stagingPrefixOf(at) + randomName(),
    from: { tier },
  });
}
