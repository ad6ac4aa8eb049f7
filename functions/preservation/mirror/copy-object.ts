/**
 * Copies an object in parts and reads the copy back, in as many steps as it takes.
 * (S3's own UploadPartCopy would do for two buckets, but not for the embedded stores.)
 */

import { FirnError, hasCode, systemCode } from "../../../shared/errors.ts";
import { MAX_PARTS, MiB } from "../../../shared/limits.ts";
import { formatSize } from "../../../shared/units.ts";
import { partSizeFor } from "../../../shared/upload/layout.ts";
import { removeFailedWrite } from "../../core/removal/remove.ts";
import type { Multipart, ObjectInfo, ObjectRef, ObjectStore } from "../../stores/object-store.ts";
import { hashObject, isReadable, type PausedRead, type ReadControl } from "../fixity/check-volume.ts";

/** A part is held in memory, and must cross between regions within the minute that a step keeps back. */
export const MAX_COPIED_PART_BYTES = 512 * MiB;
export const MAX_COPIED_BYTES = MAX_PARTS * MAX_COPIED_PART_BYTES;
const PARTS_BETWEEN_SAVES = 32;

/** How far a copy has come. Saved in the job's checkpoint, so it holds only JSON values. */
export interface CopyProgress {
  upload?: Multipart;
  parts?: number;
  /** What is being read back; `found` if it was there already. */
  object?: ObjectInfo;
  found?: boolean;
  paused?: PausedRead;
  /** A version at the key that is known to be wrong. The copy is written over it, and the caller removes it. */
  wrong?: string;
}

export interface CopyRequest extends Pick<ReadControl, "msLeft" | "timeIsUp" | "onProgress"> {
  /** Without a source nothing is written, and only an object that is already at the key is checked. */
  source?: { store: Pick<ObjectStore, "read">; object: ObjectRef };
  target: ObjectStore;
  key: string;
  content: { size: number; sha256: string };
  now(): number;
  /** Must throw if the work has passed to another worker. */
  save(state: CopyProgress): Promise<void>;
}

/**
 * `checked`: the copy read back right, and `covered` is the wrong version that it replaced. `paused`: call again with
 * `state`. `differs`: a new copy did not match, and has been removed. `unreadable`: the source is cold, missing or cut
 * short.
 */
export type CopyResult =
  | { is: "checked"; object: ObjectInfo; covered?: string }
  | { is: "paused" | "differs" | "unreadable"; state: CopyProgress };

export function checkCopyable(key: string, size: number): void {
  if (size <= MAX_COPIED_BYTES) return;
  const most = formatSize(MAX_COPIED_BYTES);
  throw new FirnError("too-large", `${key} has ${formatSize(size)}, and the service copies at most ${most}.`);
}

/** Fills `part` from the source. Returns false if the source cannot give all of it. */
async function readPart(
  source: NonNullable<CopyRequest["source"]>,
  offset: number,
  part: Uint8Array,
): Promise<boolean> {
  let filled = 0;
  try {
    for await (const chunk of part.length ? source.store.read(source.object, { offset, length: part.length }) : []) {
      part.set(chunk, filled);
      filled += chunk.length;
    }
  } catch (error) {
    if (!hasCode(error, "cold", "not-found", "invalid") && systemCode(error) !== "EIO") throw error;
    return false;
  }
  return filled === part.length;
}

async function write(copy: CopyRequest, from: CopyProgress): Promise<CopyProgress | CopyResult> {
  const { source, target, key, content } = copy;
  const { wrong } = from;
  if (!source && from.upload) await target.abortMultipart(from.upload);
  if (!source) return { is: "unreadable", state: { wrong } };
  checkCopyable(key, content.size);
  const upload = from.upload ?? (await target.createMultipart(key, partSizeFor(content.size)));
  const count = Math.max(Math.ceil(content.size / upload.partSize), 1);
  const buffer = new Uint8Array(Math.min(upload.partSize, content.size));
  for (let parts = from.parts ?? 0; parts < count; ) {
    if (parts % PARTS_BETWEEN_SAVES === 0) await copy.save({ wrong, upload, parts });
    const offset = parts * upload.partSize;
    const part = buffer.subarray(0, content.size - offset);
    const isRead = await readPart(source, offset, part);
    if (!isRead) {
      await target.abortMultipart(upload);
      return { is: "unreadable", state: { wrong } };
    }
    parts++;
    await target.putPart(upload, parts, part);
    copy.onProgress?.(offset + part.length);
    if (copy.timeIsUp()) return { is: "paused", state: { wrong, upload, parts } };
  }
  return { wrong, object: await target.completeMultipart(upload, count) };
}

async function begin(copy: CopyRequest, { wrong }: CopyProgress): Promise<CopyProgress> {
  const object = await copy.target.head({ key: copy.key });
  if (!object || object.version === wrong) return { wrong };
  const isUsable = object.size === copy.content.size && isReadable(object, copy.now());
  return isUsable ? { wrong, object, found: true } : { wrong: object.version };
}

/** An object that is at the key already, as after a kill, is taken if it reads back right. */
export async function copyObject(copy: CopyRequest, from: CopyProgress = {}): Promise<CopyResult> {
  const { target, key, content } = copy;
  let state = from.upload || from.object ? from : await begin(copy, from);
  if (!state.object) {
    const written = await write(copy, state).catch((error) => {
      // The multipart upload is gone: completed just before a kill, or dropped.
      if (!from.upload || !hasCode(error, "not-found")) throw error;
      return { is: "paused", state: { wrong: from.wrong } } as const;
    });
    if ("is" in written) return written;
    state = written;
  }
  const { wrong } = state;
  const object = state.object as ObjectInfo;
  // Before the reading, so that no stalled worker can overwrite the object once it has been checked.
  for await (const upload of target.listMultiparts(key)) if (upload.key === key) await target.abortMultipart(upload);
  const { sha256, paused, fault } = await hashObject(target, object, { ...copy, from: state.paused });
  if (paused) return { is: "paused", state: { ...state, paused } };
  if (sha256 === content.sha256) return { is: "checked", object, covered: wrong };
  if (fault === "missing") return { is: "paused", state: { wrong } };
  if (state.found) return copyObject(copy, { wrong: object.version });
  // If this worker has stalled, another may have checked the object since, and sent it cold. Then this throws.
  await copy.save(state);
  await removeFailedWrite(target, object);
  return { is: "differs", state: { wrong } };
}
