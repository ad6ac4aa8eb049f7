/** Reads the small JSON objects that must last, and tells a damaged one from one that a newer Firn wrote. */

import { hasCode, messageOf, systemCode } from "../../../shared/errors.ts";
import { packageFileKey } from "../../core/format/keys.ts";
import { decodePackageJson, FORMAT_VERSION, type PackageJson } from "../../core/format/package-json.ts";
import { MISSING } from "../../core/packages/presence.ts";
import type { PackageRecord } from "../../core/packages/records.ts";
import { DOCUMENT_VERSION, readWhole } from "../../stores/documents.ts";
import type { ObjectStore } from "../../stores/object-store.ts";

export interface ReadableDocument<T> {
  content: T;
  bytes: Buffer;
  problem?: undefined;
}

interface UnreadableDocument {
  content?: undefined;
  /** `differs`: it may be sound, but is not what this service expects there. It must not be written over. */
  problem: "missing" | "damaged" | "differs";
  reason: string;
}

export type InspectedDocument<T> = ReadableDocument<T> | UnreadableDocument;

/** `decode` throws if the bytes are not a T. `field` holds the version, which is `known` for all that this Firn writes. */
async function inspectDocument<T>(
  store: ObjectStore,
  key: string,
  { field, known, decode }: { field: string; known: number; decode(bytes: Buffer): T },
): Promise<InspectedDocument<T>> {
  let bytes: Buffer;
  try {
    bytes = await readWhole(store, { key });
  } catch (error) {
    if (hasCode(error, "not-found")) return { problem: "missing", reason: MISSING };
    if (systemCode(error) === "EIO") return { problem: "damaged", reason: "The disk cannot read it." };
    throw error;
  }
  try {
    const version = JSON.parse(bytes.toString())[field];
    if (version > known) return { problem: "differs", reason: `It has version ${version}, which needs a newer Firn.` };
    if (version !== known) return { problem: "damaged", reason: "It has no version." };
    return { content: decode(bytes), bytes };
  } catch (error) {
    const reason = error instanceof SyntaxError ? "It is not JSON." : messageOf(error).replace(/\s+/g, " ");
    return { problem: "damaged", reason };
  }
}

/** For what `putDocument` wrote. `accept` throws if the content is not a T. */
export function inspectContent<T>(
  store: ObjectStore,
  key: string,
  accept: (content: unknown) => T,
): Promise<InspectedDocument<T>> {
  const decode = (bytes: Buffer): T => accept(JSON.parse(bytes.toString()).content);
  return inspectDocument(store, key, { field: "version", known: DOCUMENT_VERSION, decode });
}

export async function inspectPackageJson(
  store: ObjectStore,
  pack: PackageRecord,
): Promise<InspectedDocument<PackageJson>> {
  const key = packageFileKey(pack.id, "package.json");
  const decode = (bytes: Buffer): PackageJson => decodePackageJson(key, bytes);
  const found = await inspectDocument(store, key, { field: "formatVersion", known: FORMAT_VERSION, decode });
  if (found.problem) return found;
  const { digest, sealedAt } = found.content;
  if (sealedAt !== pack.sealedAt)
    return { problem: "differs", reason: "It is of a package that was sealed at another time than the table says." };
  return digest === pack.digest ? found : { problem: "damaged", reason: "It does not have the table's digest." };
}
