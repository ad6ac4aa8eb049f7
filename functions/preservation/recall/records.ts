/** What the table holds about recalls. */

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

/** What retrieval is billed by. */
export type Load = Partial<Record<ColdClass, { volumes: number; bytes: number }>>;

export interface Losses {
  count: number;
  /** As the recall's owner may see it. */
  first: VolumeRef;
}

/** The dispatcher goes through a recall's volumes in passes, until one pass finds them all readable. */
export interface Walk {
  /** The last volume of this pass that has been dealt with, how many that makes, and whether it was the last. */
  after?: string;
  seen: number;
  atEnd?: boolean;
  /** Whether this pass met a volume that was not readable. */
  waited?: boolean;
  /** The volumes that this pass found to be gone. The recall goes on without them. */
  lost?: Losses;
  /** The first expiry that this pass met. */
  until?: string;
  /** Set from the second pass on. */
  again?: boolean;
  /** Added once a copy has expired too early, so that a recall which outlasts its days still ends. */
  extraDays?: number;
  /** The restores that were begun for this recall. */
  started: Load;
  fellBack?: boolean;
}

/** What the dispatcher last worked out for people. With a place, the recall is still queued. */
export interface Outlook {
  place?: number;
  done: number;
  estimate?: string;
  goingCold?: boolean;
}

export interface RecallRecord {
  tier: Tier;
  days: number;
  /** Set when it has been quoted and, unless it is a dry run, paid for. */
  plan?: { quote: Quote; load: Load };
  walk: Walk;
  outlook?: Outlook;
}

/** A volume that recalls are waiting for. It is written before the store is asked, so none is asked for and forgotten. */
export interface Flight extends VolumeRef {
  recalls: number[];
  days: number;
  /** It is still online, on its way to the cold tier, and takes no place under the cap yet. */
  goingCold?: boolean;
  /** The fastest tier that the store has been asked for, and when that should be done. Times are in milliseconds. */
  asked?: Tier;
  fellBack?: boolean;
  dueAt?: number;
  lookAt: number;
}

export const recallKey = JOB_PARTITIONS.row<RecallRecord>("recall");

/** Every recall from its request until the dispatcher has seen it end, oldest first. */
export const LINE = partition("recalls#line").rows<number>();
export const lineKey = (id: number): RowKey<number> => keyIn(LINE, String(id).padStart(9, "0"));

export const FLIGHTS = partition("recalls#flights").rows<Flight>();
export const flightKey = (at: VolumeRef): RowKey<Flight> => keyIn(FLIGHTS, volumeName(at));
