/**
 * The scrub: a daily job that checks the volumes which have gone longest without a check. It finds them by one pass
 * over all packages for each thousand that it checks, so it needs no index that a seal, a repair or a rebuild would
 * have to keep. Users know it as the "audit": that is its job name, and its daily budget is the setting `auditBytes`.
 */

import { MiB } from "../../../shared/limits.ts";
import { compareText } from "../../../shared/names/paths.ts";
import { DAY_MS } from "../../../shared/units.ts";
import { sixDigits } from "../../core/format/keys.ts";
import {
  getJob,
  isOpen,
  JOB_PARTITIONS,
  type JobKind,
  type JobRecord,
  type Step,
  startJob,
} from "../../core/jobs/job.ts";
import { AUDIT_TRAIL } from "../../core/journal/audit-trail.ts";
import { PACKAGES, type VerifiedVolume, volumesOf } from "../../core/packages/records.ts";
import { currentVolumes, stateOf, type VolumeRef, volumeName } from "../../core/packages/volumes.ts";
import type { Service } from "../../core/service.ts";
import { drop, dropRows, getRow, put, queryRows, remove, scanRows, upsert } from "../../stores/rows.ts";
import type { RowKey, RowSet } from "../../stores/schema.ts";
import { keyIn, partition } from "../../stores/schema.ts";
import type { Table } from "../../stores/table.ts";
import { checkVolume, type PausedRead } from "./check-volume.ts";

/** A volume is due this long after its last check. */
const CHECK_EVERY_MS = 30 * DAY_MS;
/** What a check that reads nothing counts against the budget. */
const NOMINAL_BYTES = MiB;
/** A round is the volumes that one search finds. This many fit a checkpoint, even with the longest ids. */
const VOLUMES_PER_ROUND = 1000;
/** One volume that the store keeps failing on must not hold up all the others. */
const TRIES_PER_VOLUME = 3;

const LAST_SCRUB = partition("fixity").row<number>("audit-job");
/** Where earlier versions kept LAST_SCRUB: among the events of the audit trail. */
const FORMER_LAST_SCRUB = keyIn(AUDIT_TRAIL as RowSet<unknown>, "job") as RowKey<number>;
const roundOf = JOB_PARTITIONS.rows<VolumeRef>("due#");

type DueVolume = [checkedAt: string, id: string, volume: number];

interface SearchProgress {
  /** The last package that was looked at, as named in PACKAGES. */
  after?: string;
  /** Tuples, to keep the checkpoint small. */
  oldest: DueVolume[];
}

interface Checkpoint {
  /** The bytes that count against `auditBytes` so far. */
  spent: number;
  /** Absent while a round is being checked. */
  search?: SearchProgress;
  /** The round is full, so more may be due. */
  more?: boolean;
  paused?: PausedRead;
}

const checkedAt = (volume: VerifiedVolume): string => volume.check?.at ?? volume.verifiedAt;

/** A damaged volume has raised its alarm, and waits for a person. */
const isDue = (volume: VerifiedVolume, now: number): boolean =>
  !volume.damage && Date.parse(checkedAt(volume)) + CHECK_EVERY_MS <= now;

async function findOldest(
  service: Service,
  from: SearchProgress,
  stop: () => boolean,
): Promise<SearchProgress & { done?: true }> {
  let oldest = [...from.oldest];
  const first = (): DueVolume[] =>
    oldest.sort(([checkedA], [checkedB]) => compareText(checkedA, checkedB)).slice(0, VOLUMES_PER_ROUND);
  for await (const packages of scanRows(service.table, PACKAGES, { after: from.after })) {
    for (const { sk, value: id } of packages) {
      for await (const rows of scanRows(service.table, volumesOf(id))) {
        for (const { value } of rows) {
          if (value.state === "verified" && isDue(value, service.now()))
            oldest.push([checkedAt(value), id, value.number]);
        }
        if (oldest.length > 2 * VOLUMES_PER_ROUND) oldest = first();
      }
      if (stop()) return { after: sk, oldest: first() };
    }
  }
  return { oldest: first(), done: true };
}

/** The bytes that checking a volume counts against the budget. Undefined if it needs no check after all. */
async function costOf(service: Service, at: VolumeRef): Promise<number | undefined> {
  const volume = (await currentVolumes(service, [at])).get(volumeName(at));
  if (!volume || !isDue(volume, service.now())) return undefined;
  const isRead = service.objects.readEvenIfCold || ["online", "recalled"].includes(stateOf(volume, service.now()));
  return isRead ? volume.size : NOMINAL_BYTES;
}

/** Returns what has been spent, with a checkpoint unless the day's work is over. */
async function checkRound(
  service: Service,
  step: Step<null, Checkpoint>,
  from: Checkpoint,
): Promise<Checkpoint & { over?: true }> {
  const { msLeft, timeIsUp } = step;
  let { spent, more, paused } = from;
  for await (const rows of scanRows(service.table, roundOf(step.job.id))) {
    for (const row of rows) {
      const stuck = step.job.tries > TRIES_PER_VOLUME;
      if (stuck) service.log.error("volume not audited", { ...row.value });
      const cost = stuck ? NOMINAL_BYTES : await costOf(service, row.value);
      // The first of a day is checked whatever its size, and the next scrub starts later to make up for it.
      if (cost && spent > 0 && spent + cost > service.settings.auditBytes) return { spent, over: true };
      if (cost !== undefined && !stuck) {
        const finding = await checkVolume(service, "audit", row.value, { from: paused, msLeft, timeIsUp });
        if (finding.is === "paused") return { spent, more, paused: finding.paused };
      }
      paused = undefined;
      spent += cost ?? 0;
      await step.commit({ spent, more }, [drop(row)]);
      if (timeIsUp()) return { spent, more };
    }
  }
  return more ? { spent, search: { oldest: [] } } : { spent, over: true };
}

export const scrubJob: JobKind<null, Checkpoint> = {
  name: "audit",
  internal: true,
  adminOnly: true,
  priority: "low",
  cancellation: () => ({ stops: true, note: "The next audit goes on with the volumes that were not reached." }),
  async run(service, step) {
    const due = roundOf(step.job.id);
    const at = step.job.checkpoint ?? { spent: 0, search: { oldest: [] } };
    if (at.search) {
      const { done, ...search } = await findOldest(service, at.search, step.timeIsUp);
      if (!done) return { checkpoint: { spent: at.spent, search } };
      await service.table.batch(
        search.oldest.map(([, id, volume], place) => put(keyIn(due, sixDigits(place)), { package: id, volume })),
      );
      return { checkpoint: { spent: at.spent, more: search.oldest.length === VOLUMES_PER_ROUND } };
    }
    const { over, ...checkpoint } = await checkRound(service, step, at);
    if (!over) return { checkpoint };
    await dropRows(service.table, due);
    return { result: { spent: checkpoint.spent } };
  },

  onFailure: ({ table }, job) => dropRows(table, roundOf(job.id)),
};

function nextScrubAt(last: JobRecord, budget: number): number {
  if (isOpen(last)) return Infinity;
  const { spent = 0 } = (last.result ?? last.checkpoint ?? {}) as Partial<Checkpoint>;
  return Date.parse(last.createdAt) + DAY_MS * Math.max(spent / budget, 1);
}

async function moveFormerMarker(table: Table): Promise<void> {
  const former = await getRow(table, FORMER_LAST_SCRUB);
  if (former) await table.transact([remove(former), put(LAST_SCRUB, former.value)]);
}

/** For the sweep. It reads three rows unless a scrub is due. */
export async function startScrub(service: Service): Promise<void> {
  const { table, settings } = service;
  await moveFormerMarker(table);
  if (settings.auditBytes === 0) return;
  const marker = await getRow(table, LAST_SCRUB);
  const last = marker && (await getJob(table, marker.value));
  if (last && service.now() < nextScrubAt(last, settings.auditBytes)) return;
  if ((await queryRows(table, PACKAGES, { limit: 1 })).length === 0) return;
  const about = { owner: "admin", subject: "the longest-unchecked volumes", input: null };
  await startJob(service, scrubJob, about, (id) => [upsert(LAST_SCRUB, marker, id)]);
}
