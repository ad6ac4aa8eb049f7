/** What the table holds about the search index. All of it can be made again. */

import { z } from "zod";
import type { TagBatch } from "../../core/format/tag-pages.ts";
import type { Put } from "../../stores/rows.ts";
import { put } from "../../stores/rows.ts";
import { keyIn, partition } from "../../stores/schema.ts";

/** The version is in the keys, so an index of another shape is simply not found, and is made again by a rebuild. */
export const INDEX_PREFIX = "index/v1/";

export interface Segment {
  /** Starts with the time at which it was made. */
  name: string;
  kind: "files" | "tags";
  rows: number;
  /** Of each of its files, by name. An earlier Firn wrote none, and its segments are made again. */
  sha256?: Record<string, string>;
}

/** A segment's about.json. */
export const SegmentContents = z.object({
  /** Each package in it, with the fields that its files have. Only a segment of files gives the number. */
  packages: z.array(
    z.object({
      id: z.string(),
      number: z.number().optional(),
      fields: z.array(z.string()),
      tops: z.array(z.string()).optional(),
      /** No other segment has rows with this number. */
      whole: z.boolean().optional(),
    }),
  ),
});
export type SegmentContents = z.infer<typeof SegmentContents>;

export const PARQUET_FILES = { files: ["files", "facts"], tags: ["tags"] } as const;

export const segmentKey = (name: string, file: string): string => `${INDEX_PREFIX}${name}/${file}`;

export const SEGMENTS = partition("index#v1#segments").rows<Segment>();

/** Only its revision counts. It is written whenever segments leave the list and their content goes back into the queue. */
export const SEGMENTS_DROPPED = partition("index#upkeep").row<null>("dropped");

/** A package that is not yet wholly in the index. A row of the index is `number * ROWS_PER_PACKAGE + its place in the list`. */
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

/** An entry's changes to tags are ordered within this span of `seq`. */
export const CHANGES_PER_ENTRY = 2 ** 25;

export const ROWS_PER_PACKAGE = 2 ** 25;

/** Rows are numbered in blocks too, since DuckDB skips row groups by a list of values, but not by a list of ranges. */
export const ROWS_PER_BLOCK = 2 ** 11;

/** All the work that the index is waiting for. */
export const PENDING = partition("index#pending");
export const PENDING_PACKAGES = PENDING.rows<PendingPackage>("package#");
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

export const queuePackage = (id: string): Put<PendingPackage> =>
  put(keyIn(PENDING_PACKAGES, encodeURIComponent(id)), { id });

export const queueTags = (tags: PendingTags): Put<PendingTags> => put(keyIn(PENDING_TAGS, tags.batch), tags);
