/** Small objects that are read and written whole, and the check of what is read back from the bucket. */

import { z } from "zod";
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

/** Compiled on first use, since zod's interpreter is several times slower on a long list of entries. */
const compiledSchemas = new WeakMap<z.ZodType, z.ZodType>();

/**
 * Returns the value itself, with any fields that the schema does not know, so the schema must not transform. It should
 * check structure and no limits: what an earlier Firn stored under other limits must still open.
 * Fails with a SyntaxError, which callers take for damage, as they do when an object is not JSON.
 */
export function checkStored<T>(key: string, schema: z.ZodType<T>, value: unknown): T {
  const compiled = compiledSchemas.get(schema) ?? z.compile(schema);
  compiledSchemas.set(schema, compiled);
  if (z.validate(compiled, value)) return value as T;
  const issue = schema.safeParse(value).error?.issues[0];
  const place = z.core.toDotPath(issue?.path ?? []);
  throw new SyntaxError(`${key} is damaged${place && ` at ${place}`}: ${issue?.message}.`);
}

/** As checkStored, for JSON text. */
export function parseStored<T>(key: string, schema: z.ZodType<T>, text: string): T {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (cause) {
    throw new SyntaxError(`${key} is damaged: it is not JSON.`, { cause });
  }
  return checkStored(key, schema, value);
}

const Document = z.object({ version: z.int(), content: z.unknown().optional() });

/** Reads what putDocument wrote. Fails as checkStored does, and with `conflict` if a newer Firn wrote it. */
export async function readDocument<T>(objects: ObjectStore, key: string, schema: z.ZodType<T>): Promise<T> {
  const { version, content } = parseStored(key, Document, (await readWhole(objects, { key })).toString());
  if (version === DOCUMENT_VERSION) return checkStored(key, schema, content);
  if (version < DOCUMENT_VERSION) throw new SyntaxError(`${key} is damaged: it has no valid version.`);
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
