import type { ColdClass, SignedRequest, Tier } from "../../shared/api/files.ts";
import type { Part } from "../../shared/api/uploads.ts";

/** The life of a presigned URL. Short, since a Lambda's credentials may end first; clients ask again. */
export const URL_SECONDS = 900;

/** Keys are plain ASCII, up to 1,024 bytes. With a version, only that version is meant; without, the current one. */
export interface ObjectRef {
  key: string;
  version?: string;
}

export interface ObjectInfo {
  key: string;
  version: string;
  size: number;
  /** What the store itself keeps for an object that came in parts. It is not the SHA-256 of the content. */
  checksum?: string;
  /** Only `head` gives these. A restored object keeps its cold class. */
  coldClass?: ColdClass;
  restoring?: boolean;
  restoredUntil?: string;
}

export interface RestoreOptions {
  tier: Tier;
  days: number;
}

/** S3's 202, 200 and RestoreAlreadyInProgress; its 503 for expedited capacity; and an object that is not cold. */
export type RestoreReply = "started" | "restored" | "in-progress" | "no-capacity" | "not-cold";

export interface ByteRange {
  offset: number;
  /** At least 1. */
  length: number;
}

/** Every part but the last has exactly `partSize` bytes, so a store may write each at its final place. */
export interface Multipart {
  key: string;
  id: string;
  partSize: number;
}

export interface SignReadOptions {
  range?: ByteRange;
  seconds: number;
  /** The file name that a browser offers. */
  saveAs?: string;
}

export interface WriteOptions {
  /** Fail with `conflict` rather than cover an object that is there. */
  ifAbsent?: boolean;
}

/**
 * The bucket. What a call acknowledges is durable, and visible to the next call. Failures that callers act on are
 * FirnErrors: `not-found`, `conflict`, `cold` (reading what is not restored), `retained` (deleting what is locked),
 * `invalid` (past one of S3's limits), `disk-full`, and `unavailable` (try again).
 */
export interface ObjectStore {
  put(key: string, body: Uint8Array, options?: WriteOptions): Promise<ObjectInfo>;
  /**
   * Writes an object of any size in bounded memory, within one step of a job. Chunks must not be overwritten once they
   * are given. If they fail, their error is thrown, and the key keeps what it had. To write over several steps, use
   * PartWriter.
   */
  putStream(key: string, chunks: AsyncIterable<Uint8Array>): Promise<ObjectInfo>;
  head(ref: ObjectRef): Promise<ObjectInfo | undefined>;
  /**
   * Fails, at the latest when first read, with `not-found`; never ends early without an error. Chunks may be kept, unless
   * `reuse` lets the store overwrite each when the next is asked for.
   */
  read(ref: ObjectRef, range?: ByteRange, options?: { reuse?: boolean }): AsyncIterable<Uint8Array>;
  /**
   * As `read`, but also for an object that is cold: at once, at no cost, and leaving its state as it is. Only a store
   * whose cold bytes lie on a local disk has it. It is for checks; downloads must go on being refused.
   */
  readEvenIfCold?: ObjectStore["read"];
  /** The keys of current objects that start with the prefix and sort after `after`, in byte order. */
  list(prefix: string, after?: string): AsyncIterable<string>;
  /** Really removes that version, or every version if none is named. Safe to repeat; never removes another version. */
  delete(ref: ObjectRef): Promise<void>;

  /** Lets a version go cold: at once on the embedded store, at S3's next lifecycle pass. Safe to repeat. */
  markCold(ref: Required<ObjectRef>): Promise<void>;
  /**
   * As S3 does it: on a restored copy the days count again from now, which can shorten it; during a restore a faster
   * tier with the same days is an upgrade ("started"), and all else is "in-progress". `invalid` for a tier not offered.
   */
  restore(ref: Required<ObjectRef>, options: RestoreOptions): Promise<RestoreReply>;
  /** Forbids deleting a version before a time (ISO 8601). Never shortens a lock. Needs a bucket with Object Lock. */
  lock(ref: Required<ObjectRef>, until: string): Promise<void>;

  createMultipart(key: string, partSize: number): Promise<Multipart>;
  /** A part that is sent again replaces the earlier one. If that fails, the earlier one is either intact or gone. */
  putPart(upload: Multipart, number: number, body: Uint8Array): Promise<void>;
  /** Fills a part from a stored object. S3 does it without sending the bytes, but only from an object of over 5 MB. */
  copyPart(upload: Multipart, number: number, source: ObjectRef, range: ByteRange): Promise<void>;
  /** The parts that have arrived whole, by number. `not-found` once the upload is completed or aborted. */
  listParts(upload: Multipart): Promise<Part[]>;
  /**
   * Joins parts 1 to `count` and drops the rest; `invalid` if one is missing or has the wrong size. No part can change
   * the object afterwards. `not-found` may mean that an earlier call succeeded, so look before giving up.
   * It may take minutes: call it from a job.
   */
  completeMultipart(upload: Multipart, count: number, options?: WriteOptions): Promise<ObjectInfo>;
  /** Safe to repeat, and leaves a completed object alone. */
  abortMultipart(upload: Pick<Multipart, "key" | "id">): Promise<void>;
  /** Uploads under a prefix that were neither completed nor aborted. */
  listMultiparts(prefix: string): AsyncIterable<Pick<Multipart, "key" | "id">>;

  /** A PUT that takes only a body of this size and SHA-256. A URL that starts with "/" is on the service's own origin. */
  signPart(upload: Multipart, part: Part, seconds: number): Promise<SignedRequest>;
  /** A GET. With a range it serves that range and no other; without, the holder may ask for any. */
  signRead(ref: ObjectRef, options: SignReadOptions): Promise<SignedRequest>;
}
