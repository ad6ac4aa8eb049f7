/**
 * Short-lived copies of single files. A redirect cannot carry a byte range, so a tar member needs an object of its own.
 * A copy is handed out only on the day (UTC) in its key, and S3's lifecycle rule leaves it at least a day longer.
 */

import { createHash } from "node:crypto";
import { buffer } from "node:stream/consumers";
import { FirnError, hasCode } from "../../shared/errors.ts";
import { MAX_PARTS, MIN_PART_BYTES, MiB } from "../../shared/limits.ts";
import { inParallel } from "../../shared/parallel.ts";
import { removeScratch } from "../removal/remove.ts";
import type { Service } from "../service.ts";
import {
  type ByteRange,
  type ObjectInfo,
  type ObjectRef,
  type ObjectStore,
  URL_SECONDS,
} from "../stores/object-store.ts";

const PREFIX = "copies/";
const PART_BYTES = 16 * MiB;
const PARTS_AT_ONCE = 8;

/** Where a file's bytes are. An empty file has no source. */
export interface Original {
  path: string;
  sha256?: string;
  source?: { object: Required<ObjectRef>; range: ByteRange };
}

const dayPrefix = (time: number): string => `${PREFIX}${new Date(time).toISOString().slice(0, 10)}/`;
const digest = (data: string | Uint8Array): string => createHash("sha256").update(data).digest("hex");

async function copyWhole(objects: ObjectStore, key: string, { path, sha256, source }: Original): Promise<ObjectInfo> {
  const bytes = source ? await buffer(objects.read(source.object, source.range)) : new Uint8Array();
  if (digest(bytes) === sha256) return objects.put(key, bytes, { ifAbsent: true });
  throw new FirnError(
    "mismatch",
    `The stored bytes of ${path} do not match its SHA-256. Run \`firn verify\` on its package.`,
  );
}

async function copyInParts(
  objects: ObjectStore,
  key: string,
  { object, range }: NonNullable<Original["source"]>,
): Promise<ObjectInfo> {
  const partSize = Math.max(PART_BYTES, Math.ceil(range.length / MAX_PARTS));
  const count = Math.ceil(range.length / partSize);
  const upload = await objects.createMultipart(key, partSize);
  try {
    await inParallel(Array(count).keys(), PARTS_AT_ONCE, (index) => {
      const start = index * partSize;
      const part = { offset: range.offset + start, length: Math.min(partSize, range.length - start) };
      return objects.copyPart(upload, index + 1, object, part);
    });
    return await objects.completeMultipart(upload, count, { ifAbsent: true });
  } catch (error) {
    await objects.abortMultipart(upload);
    throw error;
  }
}

/** Today's copy of a file, made if there is none. A repaired volume has a new version, and so gets new copies. */
export async function copyOf({ objects, now }: Service, original: Original): Promise<ObjectInfo> {
  const { source } = original;
  const key = dayPrefix(now()) + digest(JSON.stringify(source ?? null));
  const found = await objects.head({ key });
  if (found) return found;
  try {
    // S3 copies a range only from an object of over 5 MB, which the volume of a larger file is.
    return await (source && source.range.length > MIN_PART_BYTES
      ? copyInParts(objects, key, source)
      : copyWhole(objects, key, original));
  } catch (error) {
    if (!hasCode(error, "conflict")) throw error;
    const rival = await objects.head({ key });
    if (rival) return rival;
    throw new FirnError("unavailable", `Another request is preparing ${original.path}. Try again.`, { cause: error });
  }
}

/** For the embedded server's sweep: removes the copies to which no link is valid any more. On AWS the bucket does it. */
export async function expireCopies(service: Service): Promise<void> {
  const { objects, now, ownUrl } = service;
  if (ownUrl === undefined) return;
  // Twice a link's life, since one is signed only when its copy is complete.
  const oldestKept = dayPrefix(now() - 2 * URL_SECONDS * 1000);
  for await (const upload of objects.listMultiparts(PREFIX))
    if (upload.key < oldestKept) await objects.abortMultipart(upload);
  for await (const key of objects.list(PREFIX)) {
    if (key >= oldestKept) return;
    await removeScratch(service, key);
  }
}
