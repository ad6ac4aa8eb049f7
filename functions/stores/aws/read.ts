import type { Readable } from "node:stream";
import { GetObjectCommand } from "@aws-sdk/client-s3";
import { FirnError, messageOf } from "../../../shared/errors.ts";
import { MiB } from "../../../shared/limits.ts";
import { backoffMs, sleep } from "../../../shared/retry.ts";
import { checkRange } from "../object-checks.ts";
import type { ByteRange, ObjectRef } from "../object-store.ts";
import { answerFor, type Bucket, locate, rangeHeader, versionOf } from "./bucket.ts";
import { unavailable } from "./failures.ts";

const CHUNK_BYTES = MiB;
/** Answers in a row that may break without giving a byte. */
const TRIES_WITHOUT_PROGRESS = 4;

interface OpenBody {
  body: Readable;
  version: string;
  length: number;
}

async function open(bucket: Bucket, ref: ObjectRef, range?: ByteRange): Promise<OpenBody> {
  const command = new GetObjectCommand({ ...locate(bucket, ref), Range: range && rangeHeader(range) });
  const answer = await answerFor(ref.key, bucket.client.send(command));
  const body = answer.Body as Readable;
  try {
    const version = versionOf(ref.key, answer);
    const length = answer.ContentLength;
    const [, first, size] = /^bytes (\d+)-\d+\/(\d+)$/.exec(answer.ContentRange ?? "") ?? [];
    // S3 cuts a range at the object's end without a word.
    if (range && size) checkRange(range, Number(size));
    const rightRange = !range || (Number(first) === range.offset && length === range.length);
    if (length !== undefined && rightRange && version === (ref.version ?? version)) return { body, version, length };
    throw new FirnError("internal", `S3 answered with other bytes of ${ref.key} than those that were asked for.`);
  } catch (error) {
    body.destroy();
    throw error;
  }
}

/** The SDK retries a request until its headers arrive, but not a body that breaks. */
async function* readWithRetries(bucket: Bucket, ref: ObjectRef, range?: ByteRange): AsyncGenerator<Buffer> {
  let { body, version, length } = await open(bucket, ref, range);
  let offset = range?.offset ?? 0;
  const end = offset + length;
  for (let stalls = 0; ; ) {
    let cause: unknown = "the answer ended early";
    try {
      for await (const piece of body) {
        offset += piece.length;
        stalls = 0;
        yield piece;
      }
    } catch (error) {
      cause = error;
    }
    if (offset === end) return;
    stalls++;
    if (stalls > TRIES_WITHOUT_PROGRESS)
      throw unavailable("S3", `${ref.key} at byte ${offset}: ${messageOf(cause)}`, cause);
    await sleep(backoffMs(stalls, 10));
    ({ body } = await open(bucket, { key: ref.key, version }, { offset, length: end - offset }));
  }
}

/** A socket gives pieces of 16 to 64 KiB, and callers do work for each chunk, so the pieces are joined. */
export async function* readObject(bucket: Bucket, ref: ObjectRef, range?: ByteRange): AsyncGenerator<Uint8Array> {
  if (range) checkRange(range);
  let pieces: Buffer[] = [];
  let pieceBytes = 0;
  for await (const piece of readWithRetries(bucket, ref, range)) {
    pieces.push(piece);
    pieceBytes += piece.length;
    if (pieceBytes < CHUNK_BYTES) continue;
    yield Buffer.concat(pieces);
    pieces = [];
    pieceBytes = 0;
  }
  if (pieceBytes > 0) yield Buffer.concat(pieces);
}
