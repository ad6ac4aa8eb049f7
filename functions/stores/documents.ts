/** Small objects that are read and written whole. */

import { FirnError, hasCode } from "../../shared/errors.ts";
import type { ByteRange, ObjectRef, ObjectStore, WriteOptions } from "./object-store.ts";

export async function readWhole(objects: ObjectStore, ref: ObjectRef, range?: ByteRange): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  for await (const chunk of objects.read(ref, range)) chunks.push(chunk);
  return Buffer.concat(chunks);
}

export const DOCUMENT_VERSION = 1;

export const encodeDocument = (content: unknown): Buffer =>
  Buffer.from(JSON.stringify({ version: DOCUMENT_VERSION, content }));

/** Stores a value as JSON, with a version beside it. */
export async function putDocument(
  objects: ObjectStore,
  key: string,
  content: unknown,
  options?: WriteOptions,
): Promise<void> {
  await objects.put(key, encodeDocument(content), options);
}

/** Fails with a SyntaxError if the object is no such document, and with `conflict` if a newer Firn wrote it. */
export async function readDocument<T>(objects: ObjectStore, key: string): Promise<T> {
  const { version, content } = JSON.parse((await readWhole(objects, { key })).toString()) ?? {};
  if (version === DOCUMENT_VERSION) return content;
  if (!Number.isInteger(version) || version < DOCUMENT_VERSION) throw new SyntaxError(`${key} has no valid version.`);
  throw new FirnError("conflict", `${key} has version ${version}, which needs a newer Firn.`);
}

/** The first key under a prefix that sorts after `after`. */
export async function firstKey(objects: ObjectStore, prefix: string, after?: string): Promise<string | undefined> {
  for await (const key of objects.list(prefix, after)) return key;
  return undefined;
}

export function readIfThere(objects: ObjectStore, key: string): Promise<Buffer | undefined> {
  return readWhole(objects, { key }).catch((error) => {
    if (hasCode(error, "not-found")) return undefined;
    throw error;
  });
}
