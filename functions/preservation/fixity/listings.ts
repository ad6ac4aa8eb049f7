/** Compares a package's listings, in the bucket or the second copy, with what they should be. It changes nothing. */

import { hasCode, systemCode } from "../../../shared/errors.ts";
import { storedHeading } from "../../core/descriptions/table-of-contents.ts";
import { gzipMembers } from "../../core/format/gzip-members.ts";
import { hasFile, type PackageFile, packageFileKey } from "../../core/format/keys.ts";
import { REMOVED_FILE } from "../../core/format/removed-paths.ts";
import { EntriesWithMetadata } from "../../core/format/stored-entry.ts";
import { TABLE_OF_CONTENTS } from "../../core/format/text-files.ts";
import { getHead } from "../../core/packages/heads.ts";
import { MISSING } from "../../core/packages/presence.ts";
import type { PackageRecord } from "../../core/packages/records.ts";
import { idKeyIn, STALE_HEADINGS } from "../../core/packages/records.ts";
import { ALL_LISTINGS } from "../../core/packages/removed-file.ts";
import { parseStored } from "../../stores/documents.ts";
import type { ObjectInfo, ObjectStore } from "../../stores/object-store.ts";
import { getRow } from "../../stores/rows.ts";
import type { Table } from "../../stores/table.ts";
import { hashObject, type PausedRead, type ReadControl } from "./check-volume.ts";
import { ENTRY_RENDERINGS, entryHasher, type Hashes } from "./entry-hashes.ts";

export interface ListingFault {
  name: PackageFile;
  /** `differs`: it is whole and has the package's digest, but puts some file elsewhere than the table does. */
  problem: "missing" | "damaged" | "differs";
  reason: string;
}

/** Saved in the job's checkpoint, so it holds only JSON values. */
export interface ListingsProgress {
  /** How many of ALL_LISTINGS have been judged. */
  done: number;
  faults: ListingFault[];
  /** How far the next one has been read. */
  text?: PausedRead;
  members?: { version: string; offset: number; hashes: Hashes };
}

export interface ListingsToCheck extends Pick<ReadControl, "msLeft" | "timeIsUp"> {
  table: Table;
  store: ObjectStore;
  pack: PackageRecord;
  /** From readTableEntries. Without it only the digest, the heading and the files' presence can be checked. */
  expected?: Hashes;
}

/** Sound, a fault, or how far the listing has been read. An empty object means "read it again from the start". */
type Verdict = "sound" | Omit<ListingFault, "name"> | Pick<ListingsProgress, "text" | "members">;

export const NO_LISTING_READ: ListingsProgress = { done: 0, faults: [] };

export const areAllRead = ({ done }: ListingsProgress): boolean => done >= ALL_LISTINGS.length;

const damaged = (reason: string): Verdict => ({ problem: "damaged", reason });

async function judgeEntryList(
  { store, pack, expected, timeIsUp }: ListingsToCheck,
  object: ObjectInfo,
  paused: ListingsProgress["members"],
): Promise<Verdict> {
  const { version, size } = object;
  if (size === 0) return damaged("It is empty.");
  const from = paused?.version === version ? paused : undefined;
  const hasher = await entryHasher(ENTRY_RENDERINGS, from?.hashes);
  if (!hasher) return {};
  let offset = from?.offset ?? 0;
  for await (const { content, length } of gzipMembers(store.read(object, { offset, length: size - offset }))) {
    try {
      hasher.add(
        parseStored(object.key, EntriesWithMetadata, `[${content.toString().trimEnd().replaceAll("\n", ",")}]`),
      );
    } catch {
      return damaged("A line of it is not an entry.");
    }
    offset += length;
    if (offset < size && timeIsUp()) return { members: { version, offset, hashes: hasher.save() } };
  }
  const { digest, locations } = hasher.finish();
  if (digest !== pack.digest) return damaged("It does not have the package's digest.");
  if (!expected || locations === expected.locations) return "sound";
  return { problem: "differs", reason: "It and the table disagree on where a file's bytes are." };
}

/**
 * Whether the heading of table-of-contents.txt is wrong, and not merely late. A job rewrites it after each change, so
 * it may lag while that job is due, or if the package changes during this check.
 */
async function isHeadingWrong({ table, store, pack }: ListingsToCheck, key: string): Promise<boolean> {
  const before = await getHead(table, pack.id);
  if (before?.value.is !== "package" || (await getRow(table, idKeyIn(STALE_HEADINGS, pack.id)))) return false;
  const object = await store.head({ key });
  const heading = object && (await storedHeading(store, object));
  if (heading?.equals(Buffer.from(TABLE_OF_CONTENTS.heading(before.value)))) return false;
  return (await getHead(table, pack.id))?.revision === before.revision;
}

async function judgeText(
  listings: ListingsToCheck,
  name: PackageFile,
  object: ObjectInfo,
  from?: PausedRead,
): Promise<Verdict> {
  const { store, pack, expected, msLeft, timeIsUp } = listings;
  let skip = 0;
  if (name === TABLE_OF_CONTENTS.name) {
    const heading = await storedHeading(store, object);
    if (!heading) return damaged("Its heading cannot be read.");
    const isCurrent = heading.equals(Buffer.from(TABLE_OF_CONTENTS.heading(pack)));
    if (!isCurrent && (await isHeadingWrong(listings, object.key)))
      return damaged("Its heading does not describe the package as it is.");
    skip = heading.length;
  }
  const wanted = name === REMOVED_FILE ? pack.removedDigest : expected?.[name];
  if (!wanted) return "sound";
  const body = { ...object, size: object.size - skip };
  const read: ObjectStore["read"] = (_, { offset, length } = { offset: 0, length: body.size }, options) =>
    store.read(object, { offset: skip + offset, length }, options);
  const { sha256, paused, fault } = await hashObject({ read }, body, { from, msLeft, timeIsUp });
  if (paused) return { text: paused };
  if (fault) return damaged("It cannot be read.");
  return sha256 === wanted ? "sound" : damaged("It is not what the package's entries give.");
}

async function judge(listings: ListingsToCheck, name: PackageFile, from: ListingsProgress): Promise<Verdict> {
  if (!hasFile(listings.pack, name)) return "sound";
  const key = packageFileKey(listings.pack.id, name);
  const object = await listings.store.head({ key });
  if (!object) return { problem: "missing", reason: MISSING };
  const verdict = await (name === "files.jsonl.gz"
    ? judgeEntryList(listings, object, from.members)
    : judgeText(listings, name, object, from.text)
  ).catch((error) => {
    if (!hasCode(error, "mismatch", "not-found", "cold")) throw error;
    return damaged(error.message);
  });
  const isFault = verdict !== "sound" && "problem" in verdict;
  // One that was rewritten while it was read is read again.
  return isFault && (await listings.store.head({ key }))?.version !== object.version ? {} : verdict;
}

/** Works on the next listing. Call it again with what it returns until `areAllRead`. */
export async function readNextListing(listings: ListingsToCheck, from: ListingsProgress): Promise<ListingsProgress> {
  const { done, faults } = from;
  const name = ALL_LISTINGS[done] as PackageFile;
  const verdict = await judge(listings, name, from).catch((error) => {
    if (systemCode(error) !== "EIO") throw error;
    return damaged("The disk cannot read it.");
  });
  if (verdict === "sound") return { done: done + 1, faults };
  return "problem" in verdict
    ? { done: done + 1, faults: [...faults, { name, ...verdict }] }
    : { done, faults, ...verdict };
}
