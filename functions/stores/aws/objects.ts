/** Whole objects and their versions. */

import { Readable } from "node:stream";
import {
  DeleteObjectCommand,
  HeadObjectCommand,
  type HeadObjectOutput,
  ListObjectsV2Command,
  ListObjectVersionsCommand,
  PutObjectCommand,
} from "@aws-sdk/client-s3";
import { Upload } from "@aws-sdk/lib-storage";
import { MAX_PART_BYTES, MiB } from "../../../shared/limits.ts";
import { backoffMs, sleep } from "../../../shared/retry.ts";
import { checkWhole } from "../object-checks.ts";
import type { ObjectInfo, ObjectRef, WriteOptions } from "../object-store.ts";
import {
  answerFor,
  type Bucket,
  checksumOf,
  conditionOf,
  ignoreMissing,
  locate,
  s3Failure,
  versionOf,
} from "./bucket.ts";
import { nameOf, unavailable } from "./failures.ts";

const RACE_TRIES = 6;
/** A streamed object has about this many parts of this size in memory, and one more that is being filled. */
const STREAM_PARTS_AT_ONCE = 2;
const STREAM_PART_BYTES = 8 * MiB;

export async function putObject(
  bucket: Bucket,
  key: string,
  body: Uint8Array,
  options?: WriteOptions,
): Promise<ObjectInfo> {
  checkWhole(`The size of ${key}`, body.length, 0, MAX_PART_BYTES);
  const input = { ...locate(bucket, { key }), ...conditionOf(options), Body: body, ChecksumSHA256: checksumOf(body) };
  for (let tries = 1; ; tries++) {
    try {
      return { key, version: versionOf(key, await bucket.client.send(new PutObjectCommand(input))), size: body.length };
    } catch (error) {
      // This 409 says that another request was under way, not that the key is taken.
      if (nameOf(error) !== "ConditionalRequestConflict") throw s3Failure(key, error);
      if (tries === RACE_TRIES) throw unavailable("S3", nameOf(error), error);
      await sleep(backoffMs(tries, 20));
    }
  }
}

/** The SDK sends one part as a PutObject and more as a multipart upload, which it aborts if anything fails. */
export async function putStream(bucket: Bucket, key: string, chunks: AsyncIterable<Uint8Array>): Promise<ObjectInfo> {
  const location = locate(bucket, { key });
  let size = 0;
  async function* counted(): AsyncGenerator<Uint8Array> {
    for await (const chunk of chunks) {
      size += chunk.length;
      yield chunk;
    }
  }
  const upload = new Upload({
    // Joining the parts may take minutes.
    client: bucket.slowCallClient,
    // Outside object mode the stream reads ahead by one chunk, not by sixteen.
    params: { ...location, Body: Readable.from(counted(), { objectMode: false }), ChecksumAlgorithm: "SHA256" },
    partSize: STREAM_PART_BYTES,
    queueSize: STREAM_PARTS_AT_ONCE,
  });
  const answer = await answerFor(key, upload.done());
  return { key, version: versionOf(key, answer), size };
}

function coldState({ StorageClass: coldClass, Restore = "" }: HeadObjectOutput): Partial<ObjectInfo> {
  if (coldClass !== "GLACIER" && coldClass !== "DEEP_ARCHIVE") return {};
  if (Restore.includes('ongoing-request="true"')) return { coldClass, restoring: true };
  const expiry = /expiry-date="([^"]+)"/.exec(Restore)?.[1];
  return expiry ? { coldClass, restoredUntil: new Date(expiry).toISOString() } : { coldClass };
}

export async function headObject(bucket: Bucket, ref: ObjectRef): Promise<ObjectInfo | undefined> {
  const { key } = ref;
  const command = new HeadObjectCommand({ ...locate(bucket, ref), ChecksumMode: "ENABLED" });
  const head = await answerFor(key, bucket.client.send(command)).catch(ignoreMissing);
  if (!head) return undefined;
  const composite = head.ChecksumSHA256?.includes("-") && { checksum: head.ChecksumSHA256 };
  return { key, version: versionOf(key, head), size: head.ContentLength ?? 0, ...composite, ...coldState(head) };
}

export async function* listKeys(bucket: Bucket, prefix: string, after?: string): AsyncGenerator<string> {
  const input = { Bucket: bucket.name, Prefix: prefix, StartAfter: after || undefined };
  let token: string | undefined;
  do {
    const page = await answerFor(
      prefix,
      bucket.client.send(new ListObjectsV2Command({ ...input, ContinuationToken: token })),
    );
    for (const { Key } of page.Contents ?? []) if (Key) yield Key;
    token = page.NextContinuationToken;
  } while (token);
}

/** With delete markers. The current one comes last, so that a delete which stops midway uncovers no old version. */
async function versionsOf(bucket: Bucket, key: string): Promise<string[]> {
  const input = { Bucket: bucket.name, Prefix: locate(bucket, { key }).Key };
  const older: string[] = [];
  const current: string[] = [];
  for (let markers = {}; ; ) {
    const page = await answerFor(key, bucket.client.send(new ListObjectVersionsCommand({ ...input, ...markers })));
    for (const { Key, VersionId, IsLatest } of [...(page.Versions ?? []), ...(page.DeleteMarkers ?? [])]) {
      if (Key === key && VersionId) (IsLatest ? current : older).push(VersionId);
    }
    // The key sorts before all others that start with it.
    if (!page.IsTruncated || page.NextKeyMarker !== key) return [...older, ...current];
    markers = { KeyMarker: key, VersionIdMarker: page.NextVersionIdMarker };
  }
}

/** Always by version: a delete without one would only add a marker, and the bytes would go on being billed. */
export async function deleteObject(bucket: Bucket, { key, version: named }: ObjectRef): Promise<void> {
  for (const version of named === undefined ? await versionsOf(bucket, key) : [named]) {
    const command = new DeleteObjectCommand(locate(bucket, { key, version }));
    await answerFor(key, bucket.client.send(command)).catch(ignoreMissing);
  }
}
