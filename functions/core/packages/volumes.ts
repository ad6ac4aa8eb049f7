/** The volumes of sealed packages: what the table knows of them, and keeping that true. */

import type { StorageState } from "../../../shared/api/files.ts";
import type { Volume } from "../../../shared/api/packages.ts";
import type { Page } from "../../../shared/client/connection.ts";
import { FirnError } from "../../../shared/errors.ts";
import { COLD_MIN_BYTES } from "../../../shared/limits.ts";
import { escapeId } from "../../../shared/names/ids.ts";
import { inParallel } from "../../../shared/parallel.ts";
import { getRow, getRows, LOST_RACE, pageOfRows, replace, untilWon } from "../../stores/rows.ts";
import type { Table } from "../../stores/table.ts";
import { sixDigits } from "../format/keys.ts";
import { CHANGED, STORAGE_CHANGED, touch } from "../journal/change-marks.ts";
import { type Service, timestamp } from "../service.ts";
import { type PackageRecord, type VerifiedVolume, volumeRowKey, volumesOf } from "./records.ts";
import { recountsForVolume } from "./recounts.ts";

/** A volume, by the package that stored it. */
export interface VolumeRef {
  package: string;
  volume: number;
}

const LOOKS_AT_ONCE = 16;

/** Unique, plain ASCII, and fit for a sort key. */
export const volumeName = (at: VolumeRef): string => `${escapeId(at.package)}/${sixDigits(at.volume)}`;

export const canGoCold = (volume: VerifiedVolume): boolean => volume.size >= COLD_MIN_BYTES;

/** A restored copy expires with no write to the table, so the state depends on the time. */
export function stateOf({ storage }: VerifiedVolume, now: number): StorageState {
  if (!storage?.coldClass) return "online";
  if (storage.restoredUntil && Date.parse(storage.restoredUntil) > now) return "recalled";
  return storage.restoring ? "recalling" : "cold";
}

/** In the order asked for; undefined for one whose package has been deleted. */
export async function getVolumes(table: Table, wanted: VolumeRef[]): Promise<(VerifiedVolume | undefined)[]> {
  const rows = await getRows(
    table,
    wanted.map((at) => volumeRowKey(at.package, at.volume)),
  );
  return rows.map((row) => (row?.value.state === "verified" ? row.value : undefined));
}

const isSame = (a: unknown, b: unknown): boolean => JSON.stringify(a) === JSON.stringify(b);

/** Changes what need not be in the journal, because it can be found out again. `change` may run more than once. */
export function updateVolume(
  table: Table,
  at: VolumeRef,
  change: (volume: VerifiedVolume) => VerifiedVolume | Promise<VerifiedVolume>,
): Promise<VerifiedVolume | undefined> {
  return untilWon(async () => {
    const row = await getRow(table, volumeRowKey(at.package, at.volume));
    if (row?.value.state !== "verified") return undefined;
    const volume = await change(row.value);
    const known = row.value;
    if (isSame(volume, known)) return volume;
    const moved = (["coldClass", "restoring", "restoredUntil"] as const).some(
      (fact) => volume.storage?.[fact] !== known.storage?.[fact],
    );
    const marks = moved ? [touch(CHANGED), touch(STORAGE_CHANGED)] : [];
    const countsAlike = isSame([volume.storage, volume.mirror], [known.storage, known.mirror]);
    const recounts = countsAlike ? [] : await recountsForVolume(table, at.package, at.volume);
    return (await table.transact([replace(row, volume), ...marks, ...recounts])) ? volume : LOST_RACE;
  });
}

/** Asks the store for a volume's class and restore, and notes the answer. Events only ever lead to this. */
export function observeVolume(service: Service, at: VolumeRef): Promise<VerifiedVolume | undefined> {
  return updateVolume(service.table, at, async (volume) => {
    const object = await service.objects.head(volume);
    if (!object) return volume;
    const { markedAt, coldSince } = volume.storage ?? {};
    const { coldClass, restoring, restoredUntil } = object;
    const since = coldClass && (coldSince ?? timestamp(service));
    return { ...volume, storage: { markedAt, coldClass, coldSince: since, restoring, restoredUntil } };
  });
}

const isInFlux = ({ storage }: VerifiedVolume): boolean =>
  !!(storage?.restoring || (storage?.markedAt && !storage.coldClass));

/** Each volume once, in the order in which they first come. */
export function distinctVolumes(wanted: VolumeRef[]): VolumeRef[] {
  // Files of one volume come in runs, so most repeats are found without making a name.
  const runs = wanted.filter(
    (at, index) => at.volume !== wanted[index - 1]?.volume || at.package !== wanted[index - 1]?.package,
  );
  return [...new Map(runs.map((at) => [volumeName(at), { package: at.package, volume: at.volume }])).values()];
}

export const NOT_IN_TABLE = "The service's table lacks it; `firn admin rebuild` looks for it.";

/** Volumes by volumeName, with their true state: the store is asked about those that are going cold or coming back. */
export async function currentVolumes(service: Service, wanted: VolumeRef[]): Promise<Map<string, VerifiedVolume>> {
  const distinct = distinctVolumes(wanted);
  const known = await getVolumes(service.table, distinct);
  const found = new Map<string, VerifiedVolume>();
  await inParallel(distinct.entries(), LOOKS_AT_ONCE, async ([index, at]) => {
    const volume = known[index];
    const current = volume && isInFlux(volume) ? await observeVolume(service, at) : volume;
    if (current) found.set(volumeName(at), current);
  });
  return found;
}

export function volumeIn(volumes: Map<string, VerifiedVolume>, at: VolumeRef): VerifiedVolume {
  const volume = volumes.get(volumeName(at));
  if (volume) return volume;
  throw new FirnError(
    "not-found",
    `The table has no volume ${at.volume} of ${at.package}. \`firn admin rebuild\` looks for it.`,
  );
}

export async function listVolumes(service: Service, pack: PackageRecord, cursor?: string): Promise<Page<Volume>> {
  const { values, next } = await pageOfRows(service.table, volumesOf(pack.id), cursor);
  const refs = values.map(({ number }) => ({ package: pack.id, volume: number }));
  const volumes = await currentVolumes(service, refs);
  const items = refs.map((at): Volume => {
    const volume = volumeIn(volumes, at);
    const { number, kind, key, size, sha256, verifiedAt, storage, damage, mirror, checksums } = volume;
    const state = stateOf(volume, service.now());
    const until = state === "recalled" ? storage?.restoredUntil : undefined;
    const check = volume.check ?? { at: verifiedAt, how: "read" };
    const cold = { state, until, coldClass: storage?.coldClass };
    return { number, kind, key, size, sha256, checksums, ...cold, verifiedAt, check, damage, mirroredAt: mirror?.at };
  });
  return { items, next };
}
