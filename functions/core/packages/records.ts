/** What the table holds under a package's id, from the first upload call on. */

import type { Access, Share } from "../../../shared/api/access.ts";
import type { Description } from "../../../shared/api/description.ts";
import type { ColdClass } from "../../../shared/api/files.ts";
import type { Failure } from "../../../shared/api/jobs.ts";
import type { Link } from "../../../shared/api/links.ts";
import type { Check, Damage, ImportedFrom, Package, Tombstone } from "../../../shared/api/packages.ts";
import type { OpenVolume, Upload } from "../../../shared/api/uploads.ts";
import type { Algorithm } from "../../../shared/checksums/algorithms.ts";
import { escapeId, foldId } from "../../../shared/names/ids.ts";
import type { Multipart } from "../../stores/object-store.ts";
import type { RowKey, RowSet } from "../../stores/schema.ts";
import { keyIn, partition, partitions } from "../../stores/schema.ts";
import type { Caller } from "../access/policy.ts";
import { sixDigits } from "../format/keys.ts";
import type { SealedVolume } from "../format/package-json.ts";
import type { PackageEntry } from "./changes.ts";

export interface UploadRecord extends Upload {
  is: "upload";
  /** Tells this upload from an aborted one that had the same id. */
  serial: string;
  description: Description;
  /** The fields that `description` lacks are inherited. Otherwise an update inherits only if it has no description. */
  amendsDescription?: boolean;
  links: Link[];
  access: Access;
  /** What its request said about access, which wins over its series' rule. An earlier Firn did not note it. */
  asked?: Share;
  keepUntil?: string;
  /** Whose rights the seal checks. */
  caller: Caller;
  /** For an invitee's upload, who will own the package. */
  sponsor?: string;
  /** The digests to record besides SHA-256. */
  checksums?: Algorithm[];
  importedFrom?: ImportedFrom;
  /** While it is being sealed, the one step of the job that may still add volumes and entries. */
  lister?: string;
  /** Its seal can no longer fail, and may have written the journal entry and package.json. */
  publishing?: true;
}

export interface PackageRecord extends Package {
  is: "package";
  /** Names its table of contents in the table. */
  toc: string;
  /** A digest of the names at its top, which tells its series. Only a table of an earlier layout has heads without it. */
  source?: string;
  /** Set while someone asks to delete it, so that nothing new borrows from it. */
  closing?: string;
  /** The first of its own volumes that failed a check. */
  damagedVolumes?: number[];
}

export interface TombstoneRecord extends Tombstone {
  is: "tombstone";
  /** A table of contents that may still have to be dropped. */
  toc?: string;
}

/** One row holds the id, so an upload becomes a package in one write, and no two can have the same. */
export type Head = UploadRecord | PackageRecord | TombstoneRecord;

interface VolumeAttempt extends OpenVolume {
  number: number;
  /** Tells this sending of the volume from earlier ones. */
  attempt: string;
  multipart: Multipart;
  updatedAt: string;
}

export interface OpenedVolume extends VolumeAttempt {
  state: "open";
}

export interface VerifyingVolume extends VolumeAttempt {
  state: "verifying";
  size: number;
  /** What the client declared, if it did. */
  sha256?: string;
  /** If it did not, the checksum that the store will give the object that is joined from its parts. */
  partsChecksum?: string;
  job: number;
}

/** What was last heard from the object store. */
interface Storage {
  /** When it was told that the volume may go cold. */
  markedAt?: string;
  coldClass?: ColdClass;
  coldSince?: string;
  restoring?: boolean;
  restoredUntil?: string;
}

export interface VerifiedVolume extends VolumeAttempt, SealedVolume {
  state: "verified";
  /** How many pages list the files that were found in it. */
  pages: number;
  storage?: Storage;
  check?: Check;
  damage?: Damage;
  /** How long its object, and any copy of it, must be locked. */
  lockedUntil?: string;
  /** Its checked second copy. */
  mirror?: { version: string; storeChecksum?: string; at: string };
}

export interface RejectedVolume extends VolumeAttempt {
  state: "rejected";
  failure?: Failure;
  pages?: number;
}

export type VolumeRecord = OpenedVolume | VerifyingVolume | VerifiedVolume | RejectedVolume;

/** One for each id, in whatever letter case. */
export const PACKAGE_PARTITIONS = partitions("package#", foldId);

export const headKey = PACKAGE_PARTITIONS.row<Head>("head");

export const volumesOf = PACKAGE_PARTITIONS.rows<VolumeRecord>("volume#");

export const volumeRowKey = (id: string, number: number): RowKey<VolumeRecord> =>
  keyIn(volumesOf(id), sixDigits(number));

/** The ids of the packages and uploads that borrow from a package, and of those that it borrows from. */
export const borrowersOf = PACKAGE_PARTITIONS.rows<string>("borrower#");
export const lendersOf = PACKAGE_PARTITIONS.rows<string>("lender#");

/** The ids of all sealed packages, and of all unfinished uploads. */
export const PACKAGES = partition("packages").rows<string>();
export const UPLOADS = partition("uploads").rows<string>();

export const idKeyIn = (set: RowSet<string>, id: string): RowKey<string> => keyIn(set, escapeId(id));

/** The last seal that was asked for. */
export const sealKey = PACKAGE_PARTITIONS.row<{ session: string; job: number }>("seal");

/** The ids of the packages that link to one. */
export const linkersOf = PACKAGE_PARTITIONS.rows<string>("linker#");

const jobsOf = PACKAGE_PARTITIONS.rows<number>("job#");

/** The last job of a kind that was started for a package; see ensureJob. */
export const jobMarker = (id: string, kind: string): RowKey<number> => keyIn(jobsOf(id), kind);

/** The journal's entries about a package. They are kept even while the table lacks it, for a rebuild to fold in. */
export const historyOf = PACKAGE_PARTITIONS.rows<PackageEntry>("history#");

/** Packages that are deleted, but whose objects are still to be removed. */
export const UNPURGED = partition("unpurged").rows<string>();

/** The ids of packages whose table-of-contents.txt may have an outdated heading. */
export const STALE_HEADINGS = partition("stale-headings").rows<string>();
