/** What the table holds about the search index. All of it can be made again. */

import type { TagBatch } from "../../core/format/tag-pages.ts";
import type { PackageRecord } from "../../core/packages/records.ts";
import type { Put } from "../../stores/rows.ts";
import { put } from "../../stores/rows.ts";
import { keyIn, partition } from "../../stores/schema.ts";

/** The version is in the keys, so an index of another shape is simply not found, and is made again. */
export const INDEX_PREFIX = "index/v2/";

/** The tables that each kind of segment has. They are described in segment-files.ts. */
export const SEGMENT_TABLES = {
  files: ["files", "facts", "ends", "parts"],
  tags: ["tags", "parts"],
  heads: ["heads"],
} as const;

export type TableName = (typeof SEGMENT_TABLES)[Segment["kind"]][number];

export interface Segment {
  /** Starts with the time at which it was made. */
  name: string;
  kind: "files" | "tags" | "heads";
  rows: number;
  /** A Parquet file for each of its tables that has any rows. */
  files: Partial<Record<TableName, { bytes: number; sha256: string }>>;
  /** The `seq` of the last deletion whose rows have been taken out of it. */
  cleaned?: number;
}

export const segmentKey = (name: string, file: string): string => `${INDEX_PREFIX}${name}/${file}`;

export const SEGMENTS = partition("index#v2#segments").rows<Segment>();

/** The list of the index's first shape, which is only ever emptied. */
export const SEGMENTS_OF_V1 = partition("index#v1#segments").rows<unknown>();

/**
 * How far making the index anew has got; without the row, it has not begun. The row is also written whenever segments
 * are given up. Its revision is the index's generation, and work that began in an earlier one is thrown away.
 */
export interface IndexState {
  stage: "dropping" | "queueing" | "ready";
  /** The last package that has been queued. */
  after?: string;
}

export const INDEX_STATE = partition("index#upkeep").row<IndexState>("v2");

/**
 * A chain is packages of one series, each indexed as its difference from the one before. Packages are numbered as they
 * are indexed, and a chain has the number of its first. This is the last package of a series' latest chain.
 */
export interface ChainEnd {
  generation: string;
  chain: number;
  id: string;
  number: number;
  /** Its name among the versions of its series. */
  version: string;
  /** False while only a part of it is in. */
  isWhole: boolean;
}

export const CHAIN_ENDS = partition("index#v2#chains").rows<ChainEnd>();

/** How far a package has been indexed. Its rows are numbered from `number * ROWS_PER_PACKAGE`, by their place in its list. */
export interface Progress {
  generation: string;
  number: number;
  chain: number;
  /** The package that it is compared with. */
  base?: string;
  /** How many entries have been read: of its own, of the base's, and of the paths that it removes. */
  done: number;
  baseDone: number;
  removalsDone: number;
  /** The last path that is in. */
  after?: string;
  afterRemoval?: string;
}

/** A package that is not yet wholly in the index. */
export interface PendingPackage {
  id: string;
  progress?: Progress;
  /** It starts a chain, since the package before it could not be read. */
  alone?: boolean;
}

export interface PendingTags extends TagBatch {
  /** Its journal entry, which orders it among the others. */
  entry: number;
  done?: number;
}

/** An entry's changes to tags are ordered within this span of `seq`. */
export const CHANGES_PER_ENTRY = 2 ** 25;

export const ROWS_PER_PACKAGE = 2 ** 25;

/** Rows are numbered in blocks too, since DuckDB skips row groups by a list of values, but not by a list of ranges. */
export const ROWS_PER_BLOCK = 2 ** 11;

/** All the work that the index is waiting for. */
export const PENDING = partition("index#pending");
export const PENDING_PACKAGES = PENDING.rows<PendingPackage>("package#");
/** The ids of packages whose heads have changed. */
export const PENDING_HEADS = PENDING.rows<string>("head#");
export const PENDING_TAGS = PENDING.rows<PendingTags>("tags#");

/** Every batch of tags that has taken effect, for making the index again. */
export const TAG_BATCHES = partition("tag-batches").rows<PendingTags>();

/** What could not be indexed, as a sentence, by the package's id or the tag page's key. */
export const INDEX_GAPS = partition("index#gaps").rows<string>();

export interface LostTagPage {
  batch: string;
  page: number;
}

/** Lost tag pages that the second copy is still to be asked for. */
export const PAGES_TO_RESTORE = PENDING.rows<LostTagPage>("restore#");

/** A change of a package's owner. */
export interface HandOver {
  /** The number and the time of its journal entry. */
  entry: number;
  at: string;
  package: string;
  sealedAt: string;
  /** The packages that it borrows from. Unknown if an earlier Firn handed it on and it has been deleted since. */
  lenders?: string[];
  from: string;
  to: string;
}

export const HAND_OVERS = partition("index#v1#hand-overs").rows<HandOver>();

/** The name of the last journal entry that was searched for hand-overs. */
export const HAND_OVERS_CURSOR = partition("index#upkeep").row<string>("hand-overs");

/** There when a deleted package's rows are still to be taken out. */
export const HAS_DELETED = PENDING.row<null>("deleted");

/** Older packages come first, so that each version finds the one before it in the index. */
export const queuePackage = ({ id, sealedAt }: Pick<PackageRecord, "id" | "sealedAt">): Put<PendingPackage> =>
  put(keyIn(PENDING_PACKAGES, `${sealedAt}#${encodeURIComponent(id)}`), { id });

export const queueHead = (id: string): Put<string> => put(keyIn(PENDING_HEADS, encodeURIComponent(id)), id);

export const queueTags = (tags: PendingTags): Put<PendingTags> => put(keyIn(PENDING_TAGS, tags.batch), tags);
