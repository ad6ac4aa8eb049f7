/** What all calls to S3 share: how an object is named in a request, and what an answer means. */

import { createHash } from "node:crypto";
import type { S3Client } from "@aws-sdk/client-s3";
import { type ErrorCode, FirnError, hasCode, messageOf } from "../../../shared/errors.ts";
import { checkKey } from "../object-checks.ts";
import type { ByteRange, ObjectRef, WriteOptions } from "../object-store.ts";
import { failureOf, nameOf } from "./failures.ts";

export interface Bucket {
  name: string;
  client: S3Client;
  /** For calls that S3 may work on for minutes. */
  slowCallClient: S3Client;
}

const MISSING: [ErrorCode, string] = ["not-found", "is not stored"];
const LOCKED: [ErrorCode, string] = ["retained", "is locked"];
const REFUSALS: Record<string, [code: ErrorCode, predicate: string]> = {
  NotFound: MISSING,
  NoSuchKey: MISSING,
  NoSuchVersion: ["not-found", "is not stored in that version"],
  NoSuchUpload: ["not-found", "has no such upload: it was completed or aborted"],
  PreconditionFailed: ["conflict", "is already stored"],
  ConditionalRequestConflict: ["conflict", "was changed by another request at the same time"],
  InvalidObjectState: ["cold", "is cold"],
  InvalidRange: ["invalid", "ends before the range that was asked for"],
  InvalidPart: ["invalid", "has a part that is missing or was replaced"],
  InvalidPartOrder: ["invalid", "has a gap in its parts"],
  EntityTooSmall: ["invalid", "has a part that is too small"],
  EntityTooLarge: ["invalid", "is too big"],
};

export function s3Failure(key: string, error: unknown): unknown {
  const locked = nameOf(error) === "AccessDenied" && /object lock/i.test(messageOf(error));
  const refusal = locked ? LOCKED : REFUSALS[nameOf(error)];
  return refusal ? new FirnError(refusal[0], `${key} ${refusal[1]}.`, { cause: error }) : failureOf("S3", error);
}

/** The answer to a request about a key, or its failure in the terms of ObjectStore. */
export function answerFor<T>(key: string, request: Promise<T>): Promise<T> {
  return request.catch((error) => {
    throw s3Failure(key, error);
  });
}

export function ignoreMissing(error: unknown): undefined {
  if (!hasCode(error, "not-found")) throw error;
}

export function locate(
  bucket: Bucket,
  { key, version }: ObjectRef,
): { Bucket: string; Key: string; VersionId?: string } {
  checkKey(key);
  return { Bucket: bucket.name, Key: key, ...(version !== undefined && { VersionId: version }) };
}

/** Without versioning S3 gives no id, or "null", which the next write takes over. Neither pins verified bytes. */
export function versionOf(key: string, { VersionId }: { VersionId?: string }): string {
  if (VersionId && VersionId !== "null") return VersionId;
  throw new FirnError("internal", `S3 gave no version id for ${key}. Turn on the bucket's versioning.`);
}

export const checksumOf = (body: Uint8Array): string => createHash("sha256").update(body).digest("base64");

export const conditionOf = (options?: WriteOptions): { IfNoneMatch?: string } =>
  options?.ifAbsent ? { IfNoneMatch: "*" } : {};

export const rangeHeader = ({ offset, length }: ByteRange): string => `bytes=${offset}-${offset + length - 1}`;
