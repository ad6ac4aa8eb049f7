/**
 * The rows that describe recalls. A recall is what a user asks for; a restore is what the store does for one volume.
 * Field names and row keys here are stored, so they must not be renamed.
 */

import type { ColdClass, Selection, Tier } from "../../../shared/api/files.ts";
import type { Quote, RecallRequest } from "../../../shared/api/recalls.ts";
import type { Caller } from "../../core/access/policy.ts";
import type { JobRecord } from "../../core/jobs/job.ts";
import { JOB_PARTITIONS } from "../../core/jobs/job.ts";
import { type VolumeRef, volumeName } from "../../core/packages/volumes.ts";
import type { RowKey } from "../../stores/schema.ts";
import { keyIn, partition } from "../../stores/schema.ts";

export interface RecallInput extends Pick<RecallRequest, "dryRun" | "only"> {
  caller: Caller;
  selection: Selection;
}

export type RecallJob = JobRecord<RecallInput>;

/** The volumes and bytes to restore, by storage class. S3 bills retrieval by these. */
export type RetrievalSize = Partial<Record<ColdClass, { volumes: number; bytes: number }>>;

/** The volumes of a recall that are missing from the store. */
export interface MissingVolumes {
  count: number;
  /** Shown to the recall's owner, so a package that they may not read is named by an alias. */
  first: VolumeRef;
}

/** The dispatcher goes through a recall's volumes in passes, until one pass finds them all readable. */
interface PassProgress {
  /** The name of the last volume that this pass has handled. */
  after?: string;
  /** How many volumes this pass has handled. */
  seen: number;
  /** This pass has handled every volume. */
  atEnd?: boolean;
  /** Whether this pass met a volume that was not readable. */
  waited?: boolean;
  /** The volumes that this pass found to be gone. The recall goes on without them. */
  lost?: MissingVolumes;
  /** The earliest time at which a restored copy that this pass met expires. */
  until?: string;
  /** Set from the second pass on. */
  again?: boolean;
  /**
   * Days added to each restore once a restored copy has expired before the others arrived. Without them, a recall that
   * takes longer than its `days` would never end.
   */
  extraDays?: number;
  /** The restores that were begun for this recall. */
  started: RetrievalSize;
  /** S3 had no expedited capacity, so a restore was made at the standard tier. */
  fellBack?: boolean;
}

/** The progress that the API shows, as the dispatcher last worked it out. */
export interface RecallStatus {
  /** Its place in the queue, from 1. Absent once it is no longer queued. */
  place?: number;
  /** How many volumes are readable. */
  done: number;
  /** When all of them should be. */
  estimate?: string;
  goingCold?: boolean;
}

export interface RecallRecord {
  tier: Tier;
  days: number;
  /** Set when it has been quoted and, unless it is a dry run, paid for. */
  plan?: { quote: Quote; load: RetrievalSize };
  walk: PassProgress;
  outlook?: RecallStatus;
}

/**
 * One volume that recalls are waiting for. The row is written before the store is asked, so a crash cannot leave a
 * restore that nothing follows.
 */
export interface RestoreRequest extends VolumeRef {
  /** The job ids of the recalls that wait for it. */
  recalls: number[];
  days: number;
  /** The volume is still on its way to the cold tier, so it does not count against `restoresInFlight` yet. */
  goingCold?: boolean;
  /** The fastest tier that the store has been asked for. Absent until it has been asked. */
  asked?: Tier;
  fellBack?: boolean;
  /** When the restore should be done, in milliseconds since 1970. */
  dueAt?: number;
  /** When to ask the store for the volume's state again, in milliseconds since 1970. */
  lookAt: number;
}

export const recallKey = JOB_PARTITIONS.row<RecallRecord>("recall");

/** Every recall from its request until the dispatcher has seen it end, oldest first. */
export const ACTIVE_RECALLS = partition("recalls#line").rows<number>();
export const activeRecallKey = (id: number): RowKey<number> => keyIn(ACTIVE_RECALLS, String(id).padStart(9, "0"));

export const RESTORE_REQUESTS = partition("recalls#flights").rows<RestoreRequest>();
export const restoreRequestKey = (at: VolumeRef): RowKey<RestoreRequest> => keyIn(RESTORE_REQUESTS, volumeName(at));
