/** What a pack's files hold, and the checks on them: a pack may come from anyone. docs/packing.md describes it. */

import type { VolumeKind } from "../../shared/api/packages.ts";
import { ALGORITHMS, type Checksums } from "../../shared/checksums/algorithms.ts";
import type { Totals } from "../../shared/format/entries.ts";
import { kindAt, type PlacedEntry } from "../../shared/format/listings.ts";
import { MAX_ENTRIES, MAX_FILE_BYTES, MAX_VOLUMES } from "../../shared/limits.ts";
import { nameProblem, pathProblem } from "../../shared/names/paths.ts";

export const PACK_VERSION = 1;
/** Written last. */
export const PACK_FILE = "pack.json";
export const ENTRY_LIST = "files.jsonl.gz";
export const TEXT_LISTINGS = ["index.txt", "table-of-contents.txt", "manifest-sha256.txt"] as const;
export const LISTINGS = [ENTRY_LIST, ...TEXT_LISTINGS] as const;
/** Starts the name of the folder in which a run works. */
export const UNFINISHED = "unfinished-";

export interface VolumeRecord {
  number: number;
  kind: VolumeKind;
  size: number;
  sha256: string;
  checksums?: Checksums;
}

export interface PackJson {
  format: "firn-pack";
  formatVersion: number;
  /** What a default id is made from. */
  name: string;
  totals: Totals;
  /** As for a package: the SHA-256 of the entries' digest lines. */
  digest: string;
  /** The SHA-256 of each listing. */
  listings: Record<(typeof LISTINGS)[number], string>;
  volumes: VolumeRecord[];
}

const isSha256 = (value: unknown): boolean => typeof value === "string" && /^[0-9a-f]{64}$/.test(value);
const isPath = (value: unknown): boolean => typeof value === "string" && !pathProblem(value);
const isName = (value: unknown): boolean => typeof value === "string" && value !== "" && !nameProblem(value);
const isCount = (value: unknown, max = Number.MAX_SAFE_INTEGER): boolean =>
  typeof value === "number" && Number.isInteger(value) && value >= 0 && value <= max;

function firstFalse(checks: Record<string, boolean>): string | undefined {
  for (const key in checks) if (!checks[key]) return key;
  return undefined;
}

function isVolume(volume: VolumeRecord | null, index: number): boolean {
  if (volume?.number !== index + 1 || (volume.kind !== "tar" && volume.kind !== "file")) return false;
  const known = Object.keys(volume.checksums ?? {}).every((name) => Object.hasOwn(ALGORITHMS, name));
  return known && isCount(volume.size, MAX_FILE_BYTES) && isSha256(volume.sha256);
}

// These two check by hand, since zod takes longer to load than a small pack takes to read.

/** The first key of pack.json whose value cannot be right, if there is one. */
export function wrongPackKey({ name, totals, digest, listings, volumes }: PackJson): string | undefined {
  return firstFalse({
    name: isName(name),
    totals: isCount(totals?.entries, MAX_ENTRIES) && isCount(totals.files, totals.entries) && isCount(totals.bytes),
    digest: isSha256(digest),
    listings: LISTINGS.every((listing) => isSha256(listings?.[listing])),
    volumes: Array.isArray(volumes) && volumes.length <= MAX_VOLUMES && volumes.every(isVolume),
  });
}

/** The first key of an entry whose value cannot be right, if there is one. */
export function wrongEntryKey(entry: PlacedEntry, volumes: VolumeRecord[]): string | undefined {
  const { type, size, sha256, target, link, offset } = entry;
  const isFile = type === "file";
  const volume = isCount(entry.volume) ? volumes[Number(entry.volume) - 1] : undefined;
  return firstFalse({
    path: isPath(entry.path),
    type: isFile || type === "directory" || type === "symlink",
    size: isCount(size, isFile ? MAX_FILE_BYTES : 0),
    mode: isCount(entry.mode, 0o7777),
    mtime: typeof entry.mtime === "number" && Math.abs(entry.mtime) <= 1e13,
    uid: isCount(entry.uid),
    gid: isCount(entry.gid),
    sha256: isFile ? isSha256(sha256) : sha256 === undefined,
    target: type === "symlink" ? isName(target) : target === undefined,
    link: link === undefined || (isFile && isPath(link)),
    volume: isFile && (size > 0 || link === undefined) ? volume !== undefined : entry.volume === undefined,
    offset:
      size > 0
        ? isCount(offset, (volume?.size ?? 0) - size) && kindAt(Number(offset)) === volume?.kind
        : offset === undefined,
  });
}
