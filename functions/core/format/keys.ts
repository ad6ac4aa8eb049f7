/** Where things are in the bucket. docs/format.md describes them. */

import type { VolumeKind } from "../../../shared/api/packages.ts";
import { volumePath } from "../../../shared/format/listings.ts";
import { escapeId, isId, unescapeId } from "../../../shared/names/ids.ts";

export const PACKAGE_FILES = [
  "index.txt",
  "table-of-contents.txt",
  "manifest-sha256.txt",
  "files.jsonl.gz",
  "removed.txt",
  "package.json",
] as const;
export type PackageFile = (typeof PACKAGE_FILES)[number];

/** Only a package that removes paths has removed.txt. */
export const hasFile = (pack: { removed?: number }, file: PackageFile): boolean =>
  file !== "removed.txt" || pack.removed !== undefined;

export const PACKAGES_PREFIX = "packages/";

export const sixDigits = (number: number): string => String(number).padStart(6, "0");

export const packagePrefix = (id: string): string => `${PACKAGES_PREFIX}${escapeId(id)}/`;

export const packageFileKey = (id: string, file: PackageFile): string => packagePrefix(id) + file;

export function volumeKey(id: string, volume: { number: number; kind: VolumeKind }): string {
  return packagePrefix(id) + volumePath(volume);
}

export const tombstoneKey = (id: string): string => `${packagePrefix(id)}tombstone.json`;

/** The id whose folder a key is in, if Firn could have written it. */
export function idOfKey(key: string): string | undefined {
  try {
    const id = unescapeId(key.split("/")[1] ?? "");
    return isId(id) && key.startsWith(packagePrefix(id)) ? id : undefined;
  } catch {
    return undefined;
  }
}

export function parseVolumeKey(key: string): { package: string; volume: number } | undefined {
  const [id, number] = [idOfKey(key), /^[^/]+\/[^/]+\/volumes\/(\d{6})\.(?:tar|file)$/.exec(key)?.[1]];
  return id === undefined || number === undefined ? undefined : { package: id, volume: Number(number) };
}

/** The temporary objects of an unfinished upload, which go when it is sealed or aborted. */
export const stagingPrefix = (serial: string): string => `uploads/${serial}/`;

export function declaredPageKey(upload: { serial: string; session: string }, page: number): string {
  return `${stagingPrefix(upload.serial)}entries-${upload.session}-${sixDigits(page)}.json`;
}

export function removedPageKey(upload: { serial: string; session: string }, page: number): string {
  return `${stagingPrefix(upload.serial)}removed-${upload.session}-${sixDigits(page)}.json`;
}

export function observedPageKey(serial: string, attempt: string, page: number): string {
  return `${stagingPrefix(serial)}members-${attempt}-${sixDigits(page)}.json`;
}
