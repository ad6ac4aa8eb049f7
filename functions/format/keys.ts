/** Where things are in the bucket. docs/format.md describes them. */

import type { VolumeKind } from "../../shared/api/packages.ts";
import { escapeId } from "../../shared/ids.ts";

export type PackageFile =
  "index.txt" | "table-of-contents.txt" | "manifest-sha256.txt" | "files.jsonl.gz" | "package.json";

export const sixDigits = (number: number): string => String(number).padStart(6, "0");

export const packagePrefix = (id: string): string => `packages/${escapeId(id)}/`;

export const packageFileKey = (id: string, file: PackageFile): string => packagePrefix(id) + file;

export function volumeKey(id: string, volume: { number: number; kind: VolumeKind }): string {
  return `${packagePrefix(id)}volumes/${sixDigits(volume.number)}.${volume.kind}`;
}

/** The working papers of an unfinished upload, which go when it is sealed or aborted. */
export const stagingPrefix = (serial: string): string => `uploads/${serial}/`;

export function declaredPageKey(upload: { serial: string; session: string }, page: number): string {
  return `${stagingPrefix(upload.serial)}entries-${upload.session}-${sixDigits(page)}.json`;
}

export function observedPageKey(serial: string, attempt: string, page: number): string {
  return `${stagingPrefix(serial)}members-${attempt}-${sixDigits(page)}.json`;
}
