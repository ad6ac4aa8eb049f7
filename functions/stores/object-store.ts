import type { SignedRequest } from "../../shared/api/files.ts";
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
}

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

export interface WriteOptions {
  /** Fail with `conflict` rather than cover an object that is there. */
  ifAbsent?: boolean;
}

/**
 * The bucket. What a call acknowledges is durable, and visible to the next call. Failures that callers act on are
 * FirnErrors: `not-found`, `conflict`, `invalid` (past one of S3's limits), `disk-full`, and `unavailable` (try again).
 */
export interface ObjectStore {
  put(key: string, body: Uint8Array, options?: WriteOptions): Promise<ObjectInfo>;
  head(ref: ObjectRef): Promise<ObjectInfo | undefined>;
  /** Fails, at the latest when first read, with `not-found`; never ends early without an error. Chunks may be kept. */
  read(ref: ObjectRef, range?: ByteRange): AsyncIterable<Uint8Array>;
  /** The keys of current objects that start with the prefix and sort after `after`, in byte order. */
  list(prefix: string, after?: string): AsyncIterable<string>;
  /** Really removes that version, or every version if none is named. Safe to repeat; never removes another version. */
  delete(ref: ObjectRef): Promise<void>;

  createMultipart(key: string, partSize: number): Promise<Multipart>;
  /** A part that is sent again replaces the earlier one. If that fails, the earlier one is either intact or gone. */
  putPart(upload: Multipart, number: number, body: Uint8Array): Promise<void>;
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
  signRead(ref: ObjectRef, options: { range?: ByteRange; seconds: number }): Promise<SignedRequest>;
}
