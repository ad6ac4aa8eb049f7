/** What the table holds about the search index. All of it can be made again. */

import { keyIn, put, type RowKey, type RowSet } from "../stores/rows.ts";
import type { TagBatch } from "../tags/batches.ts";

/** The version is in the keys, so an index of another shape is simply not found, and is made again by a rebuild. */
export const INDEX_PREFIX = "index/v1/";

export interface Segment {
  /** Starts with the time at which it was made. */
  name: string;
  kind: "files" | "tags";
  rows: number;
}

/** A segment's about.json. */
export interface About {
  /** Each package in it, with the fields that its files have. Only a segment of files gives the number. */
  packages: { id: string; number?: number; fields: string[]; tops?: string[] }[];
}

export const PARQUET_FILES = { files: ["files", "facts"], tags: ["tags"] } as const;

export const segmentKey = (name: string, file: string): string => `${INDEX_PREFIX}${name}/${file}`;

export const SEGMENTS: RowSet<Segment> = { pk: "index#v1#segments", prefix: "" };

/** A package that is not yet wholly in the index. A row of the index is `number * ROWS_A_PACKAGE + its place in the list`. */
export interface PendingPackage {
  id: string;
  number?: number;
  done?: number;
  /** The last path that is in. */
  after?: string;
}

export interface PendingTags extends TagBatch {
  /** Its journal entry, which orders it among the others. */
  entry: number;
  done?: number;
}

export const ROWS_A_PACKAGE = 2 ** 25;

/** Rows are numbered in blocks too, since DuckDB skips row groups by a list of values, but not by a list of ranges. */
export const ROWS_A_BLOCK = 2 ** 11;

export const PENDING_PACKAGES: RowSet<PendingPackage> = { pk: "index#pending", prefix: "package#" };
export const PENDING_TAGS: RowSet<PendingTags> = { pk: "index#pending", prefix: "tags#" };

/** Every batch of tags that has taken effect, for making the index again. */
export const TAG_BATCHES: RowSet<PendingTags> = { pk: "tag-batches", prefix: "" };

/** There when a deleted package's rows are still to be taken out. */
export const HAS_DELETED: RowKey<null> = { pk: "index#pending", sk: "deleted" };

export const queuePackage = (id: string): ReturnType<typeof put<PendingPackage>> =>
  put(keyIn(PENDING_PACKAGES, encodeURIComponent(id)), { id });

export const queueTags = (tags: PendingTags): ReturnType<typeof put<PendingTags>> =>
  put(keyIn(PENDING_TAGS, tags.batch), tags);
