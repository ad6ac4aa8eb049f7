/** Small objects that are read and written whole. */

import { FirnError } from "../../shared/errors.ts";
import type { ByteRange, ObjectRef, ObjectStore, WriteOptions } from "./object-store.ts";

export async function readWhole(objects: ObjectStore, ref: ObjectRef, range?: ByteRange): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  for await (const chunk of objects.read(ref, range)) chunks.push(chunk);
  return Buffer.concat(chunks);
}

const DOCUMENT_VERSION = 1;

/** Stores a value as JSON, with a version beside it. */
export async function putDocument(
  objects: ObjectStore,
  key: string,
  content: unknown,
  options?: WriteOptions,
): Promise<void> {
  await objects.put(key, Buffer.from(JSON.stringify({ version: DOCUMENT_VERSION, content })), options);
}

export async function readDocument<T>(objects: ObjectStore, key: string): Promise<T> {
  const { version, content } = JSON.parse((await readWhole(objects, { key })).toString());
  if (version !== DOCUMENT_VERSION) {
    throw new FirnError("conflict", `${key} has version ${version}, which needs a newer Firn.`);
  }
  return content;
}

/** Removes the objects and unfinished multipart uploads under a prefix. False if it stopped early because it was told to. */
export async function clearPrefix(objects: ObjectStore, prefix: string, stop: () => boolean): Promise<boolean> {
  for await (const upload of objects.listMultiparts(prefix)) await objects.abortMultipart(upload);
  for await (const key of objects.list(prefix)) {
    await objects.delete({ key });
    if (stop()) return false;
  }
  return true;
}
