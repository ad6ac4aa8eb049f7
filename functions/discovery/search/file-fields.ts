/** The read-only fields that every file has. */

import { createHash } from "node:crypto";
import mime from "mime";
import type { Fields, Scalar } from "../../../shared/metadata/fields.ts";
import type { StoredEntry } from "../../core/format/stored-entry.ts";
import type { PackageRecord } from "../../core/packages/records.ts";

/** By its content where that was recognised, else by its name. */
export function mimeTypeOf(entry: StoredEntry): string {
  if (entry.type !== "file") return `inode/${entry.type}`;
  return entry.mime ?? mime.getType(entry.path) ?? "application/octet-stream";
}

/**
 * What tags are attached to, as a UUID. It is that of the stored bytes, so a file keeps its tags through the updates that
 * leave it unchanged. Fixed by the format.
 */
export function identityOf(id: string, { from = id, volume, offset, link, path }: StoredEntry): string {
  const name = volume === undefined || link !== undefined ? `${id}/path/${path}` : `${from}/${volume}/${offset}`;
  return createHash("sha256")
    .update(name)
    .digest("hex")
    .replace(/^(.{8})(.{4})(.{4})(.{4})(.{12}).*/, "$1-$2-$3-$4-$5");
}

function leaves(value: unknown): Scalar[] {
  if (typeof value === "object") return Object.values(value ?? {}).flatMap(leaves);
  return value === undefined ? [] : [value as Scalar];
}

/** The id, and each part of the description with all the texts in it. */
export function packageFields(pack: PackageRecord): Fields {
  const parts = Object.entries({ id: pack.id, ...pack.description }).map(
    ([name, value]) => [`package.${name}`, leaves(value)] as const,
  );
  return Object.fromEntries(
    parts
      .filter(([, values]) => values.length > 0)
      .map(([field, values]) => [field, values.length === 1 ? (values[0] as Scalar) : values]),
  );
}
