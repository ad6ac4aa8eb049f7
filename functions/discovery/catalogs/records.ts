/** What is stored about catalogs: their rows in the table, and the keys of their objects in the bucket. */

import { z } from "zod";
import { CatalogSnapshot, type Template } from "../../../shared/api/catalogs.ts";
import type { RowKey } from "../../stores/schema.ts";
import { keyIn, partition, partitions } from "../../stores/schema.ts";

/** Rows that someone submitted: JSON lines in the bucket, all values text, with `package_id` where a URI is in this archive. */
interface Submission {
  key: string;
  columns: string[];
}

/** A line of a submission's object: the row's cells by column. */
export const SubmittedLine = z.record(z.string(), z.string());

/** What intake-esm needs to join files into data sets. */
export interface Aggregation {
  variable_column_name: string;
  groupby_attrs: string[];
  aggregations?: { type: string; attribute_name: string; options?: Record<string, unknown> }[];
}

/** A catalog as its owner defined it. The row is a copy of the catalog's latest journal entry. */
export interface CatalogDefinition {
  name: string;
  owner: string;
  public: boolean;
  /** Set if its last change was made with an administrator's rights, which it is then built with too. */
  scope?: "admin";
  title?: string;
  /** Absent in a catalog that was only submitted. */
  source?: { under?: string; query?: Record<string, unknown>; template: Template; columns?: Record<string, string> };
  submissions?: Submission[];
  /** A submitted catalog's own, for when there is no template. */
  aggregation?: Aggregation;
  retired?: boolean;
}

/** A snapshot's snapshot.json, which is written last. */
export const SnapshotDocument = CatalogSnapshot.omit({ url: true }).extend({
  columns: z.array(z.string()),
  removedColumns: z.array(z.string()),
  /** It may be a submitter's own, and is only passed on to intake-esm. */
  aggregation: z.custom<Aggregation>((value) => typeof value === "object").optional(),
  /** The ids of all packages that the snapshot's tables mention. */
  packages: z.array(z.string()),
  /** A fingerprint of the rows. If a new build has the same, no new snapshot is written. */
  content: z.string(),
});
export type SnapshotDocument = z.infer<typeof SnapshotDocument>;

/** What the last update found. Only a cache: without it, the next update builds the catalog again. */
export interface CatalogState {
  /** The stamp of the newest snapshot. A stamp is the time of the build, such as 20240131T120000000Z. */
  latest: string;
  /** The revision of CHANGED just before the update began. */
  seen?: string;
  /** A digest of all that the build read. */
  inputs: string;
  /** When an embargo or a recall ends, so that the catalog must be built again although nothing was written. */
  dueAt?: number;
  /** No automatic update starts before this time. It keeps a slow catalog from occupying a worker all the time. */
  restUntil: number;
}

export const CATALOGS = partition("catalogs").rows<CatalogDefinition>();
export const catalogKey = (name: string): RowKey<CatalogDefinition> => keyIn(CATALOGS, name);

const CATALOG_PARTITIONS = partitions("catalog#");
const jobsOf = CATALOG_PARTITIONS.rows<number>("job#");
const accessChecksOf = CATALOG_PARTITIONS.rows<{ seen?: string; prefix: string }>("cleared#");
const redactedCopiesOf = CATALOG_PARTITIONS.rows<string>("filtered#");

export const stateKey = CATALOG_PARTITIONS.row<CatalogState>("state");
export const catalogJobKey = (name: string, what: string): RowKey<number> => keyIn(jobsOf(name), what);

/** Caches a check of access: while ACCESS_CHANGED has the revision `seen`, the tables under `prefix` may be served. */
export const accessCheckKey = (
  { name, scope }: CatalogDefinition,
  stamp: string,
): RowKey<{ seen?: string; prefix: string }> => keyIn(accessChecksOf(name), `${stamp}#${scope ?? "user"}`);

/** The prefix of the snapshot's latest redacted copy for that scope. The stored key says "filtered". */
export const redactedCopyKey = ({ name, scope }: CatalogDefinition, stamp: string): RowKey<string> =>
  keyIn(redactedCopiesOf(name), `${stamp}#${scope ?? "user"}`);

export const catalogPrefix = (name: string): string => `catalogs/${name}/`;
export const snapshotsPrefix = (name: string): string => `${catalogPrefix(name)}snapshots/`;
export const snapshotKey = (name: string, stamp: string): string => `${snapshotsPrefix(name)}${stamp}.json`;
export const tablesPrefix = (name: string, stamp: string): string => `${catalogPrefix(name)}tables/${stamp}/`;

export const TABLE_NAMES = ["rows", "removed", "unmatched"] as const;
