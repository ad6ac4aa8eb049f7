/**
 * Short-lived copies of single files. A redirect cannot carry a byte range, so a large tar member needs an object of its own.
 * A copy is handed out only on the day (UTC) in its key, and S3's lifecycle rule leaves it at least a day longer.
 */

import { createHash } from "node:crypto";
import { buffer } from "node:stream/consumers";
import { FirnError, hasCode } from "../../../shared/errors.ts";
import { MAX_PARTS, MIN_PART_BYTES, MiB } from "../../../shared/limits.ts";
import { inParallel } from "../../../shared/parallel.ts";
import { sleep } from "../../../shared/retry.ts";
import { formatSize } from "../../../shared/units.ts";
import {
  type ByteRange,
  type ObjectInfo,
  type ObjectRef,
  type ObjectStore,
  URL_SECONDS,
} from "../../stores/object-store.ts";
import type { Caller } from "../access/policy.ts";
import { removeScratch } from "../removal/remove.ts";
import type { Service } from "../service.ts";
import { reserveCopy, settleCopy, touchCopy } from "./copy-cache.ts";

const PREFIX = "copies/";
const PART_BYTES = 16 * MiB;
const PARTS_AT_ONCE = 8;
/** How long a request waits for another that is making the same copy. */
const WAIT_MS = 20_000;

/** Where a file's bytes are. */
export interface Original {
  path: string;
  sha256?: string;
  source: { object: Required<ObjectRef>; range: ByteRange };
}

const dayPrefix = (time: number): string => `${PREFIX}${new Date(time).toISOString().slice(0, 10)}/`;
const digest = (data: string | Uint8Array): string => createHash("sha256").update(data).digest("hex");

async function copyWhole(objects: ObjectStore, key: string, { path, sha256, source }: Original): Promise<ObjectInfo> {
  const bytes = await buffer(objects.read(source.object, source.range));
  if (digest(bytes) === sha256) return objects.put(key, bytes, { ifAbsent: true });
  throw new FirnError(
    "mismatch",
    `The stored bytes of ${path} do not match its SHA-256. Run \`firn verify\` on its package.`,
  );
}

async function copyInParts(
  objects: ObjectStore,
  key: string,
  { object, range }: Original["source"],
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

async function makeCopy({ objects }: Service, key: string, original: Original): Promise<ObjectInfo | undefined> {
  try {
    // S3 copies a range only from an object of over 5 MB, which the volume of a larger file is.
    return await (original.source.range.length > MIN_PART_BYTES
      ? copyInParts(objects, key, original.source)
      : copyWhole(objects, key, original));
  } catch (error) {
    if (!hasCode(error, "conflict")) throw error;
    return objects.head({ key });
  }
}

/** Today's copy of a file, made if there is none. A repaired volume has a new version, and so gets new copies. */
export async function copyOf(service: Service, caller: Caller, original: Original): Promise<ObjectInfo> {
  const { path, source } = original;
  const [bytes, cap] = [source.range.length, service.settings.copyCacheBytes];
  if (bytes > cap) {
    const limit = `This archive serves a file that shares its volume by URL only up to ${formatSize(cap)}`;
    throw new FirnError("too-large", `${limit}, and ${path} is larger. Fetch it with \`firn get\`.`);
  }
  const key = dayPrefix(service.now()) + digest(JSON.stringify(source));
  for (const endAt = Date.now() + WAIT_MS; Date.now() < endAt; await sleep(200)) {
    const found = await service.objects.head({ key });
    if (found) {
      await touchCopy(service, key);
      return found;
    }
    const isOurs = await reserveCopy(service, caller, key, bytes);
    if (!isOurs) continue;
    const made = await makeCopy(service, key, original).finally(() => settleCopy(service, key, bytes));
    if (made) return made;
  }
  throw new FirnError("unavailable", `Another request is preparing ${path}. Try again.`);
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
