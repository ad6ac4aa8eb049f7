import { z } from "zod";
import { CatalogSnapshot, type Template } from "../../../shared/api/catalogs.ts";
import type { RowKey } from "../../stores/schema.ts";
import { keyIn, partition, partitions } from "../../stores/schema.ts";

/** Rows that someone submitted: JSON lines in the bucket, all values text, with `package_id` where a URI is in this archive. */
export interface Submission {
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

/** It comes from the journal. */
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
  /** All that its tables name. */
  packages: z.array(z.string()),
  /** Equal for equal rows. */
  content: z.string(),
});
export type SnapshotDocument = z.infer<typeof SnapshotDocument>;

/** What the last update knew. It can be lost. */
export interface CatalogState {
  latest: string;
  /** The revision of CHANGED from before it began, and a digest of all that it read. */
  seen?: string;
  inputs: string;
  /** When an embargo or a recall ends. */
  dueAt?: number;
  /** A slow catalog rests between updates. */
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

/** As of this revision of ACCESS_CHANGED, the snapshot's tables that may be served with that scope are under this prefix. */
export const accessCheckKey = (
  { name, scope }: CatalogDefinition,
  stamp: string,
): RowKey<{ seen?: string; prefix: string }> => keyIn(accessChecksOf(name), `${stamp}#${scope ?? "user"}`);

/** The prefix of the snapshot's last filtered copy for that scope. */
export const redactedCopyKey = ({ name, scope }: CatalogDefinition, stamp: string): RowKey<string> =>
  keyIn(redactedCopiesOf(name), `${stamp}#${scope ?? "user"}`);

export const catalogPrefix = (name: string): string => `catalogs/${name}/`;
export const snapshotsPrefix = (name: string): string => `${catalogPrefix(name)}snapshots/`;
export const snapshotKey = (name: string, stamp: string): string => `${snapshotsPrefix(name)}${stamp}.json`;
export const tablesPrefix = (name: string, stamp: string): string => `${catalogPrefix(name)}tables/${stamp}/`;

export const TABLE_NAMES = ["rows", "removed", "unmatched"] as const;
export type TableName = (typeof TABLE_NAMES)[number];
