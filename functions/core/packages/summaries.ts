/**
 * A package's summary is a small row beside its head, for work that looks at many packages. A head can be large: it has
 * the description, and the ids of all the packages that it borrows from.
 */

import { hash } from "node:crypto";
import type { Description } from "../../../shared/api/description.ts";
import { type PackageSummary, SUMMARY_AUTHORS, SUMMARY_CHARACTERS } from "../../../shared/api/packages.ts";
import { getRows, type Put, put, type Row } from "../../stores/rows.ts";
import type { Table } from "../../stores/table.ts";
import { headKey, PACKAGE_PARTITIONS, type PackageRecord } from "./records.ts";

/** What a list shows of a package, and what other packages need to know of it. */
export interface SummaryRecord
  extends PackageSummary,
    Pick<PackageRecord, "source" | "keepUntil" | "volumes" | "toc" | "removed" | "closing"> {
  /** One of its own volumes failed a check. */
  damaged?: true;
  /** The digestOfIds of the packages that it borrows from, in hex. */
  lenders: string;
}

export const summaryKey = PACKAGE_PARTITIONS.row<SummaryRecord>("summary");

/** Tells sets of ids apart. It is a sum, so it can be kept up to date as ids join or leave a set. */
export function digestOfIds(ids: string[]): bigint {
  return ids.reduce((sum, id) => sum + BigInt(`0x${hash("sha256", id)}`), 0n);
}

function shortened({ title, authors = [], description = "" }: Description): PackageSummary["description"] {
  const characters = [...description];
  const ellipsis = characters.length > SUMMARY_CHARACTERS ? "…" : "";
  return {
    title,
    authors: authors.slice(0, SUMMARY_AUTHORS).map(({ name }) => name),
    authorCount: authors.length,
    excerpt: characters.slice(0, SUMMARY_CHARACTERS).join("") + ellipsis,
  };
}

export function summaryOf(pack: PackageRecord): SummaryRecord {
  const { id, owner, visibility, group, embargoUntil, folder, source, sealedAt, keepUntil } = pack;
  const { totals, volumes, toc, removed, closing, damagedVolumes, borrowsFrom } = pack;
  return {
    ...{ id, owner, visibility, group, embargoUntil, folder, source, sealedAt, keepUntil },
    ...{ totals, volumes, toc, removed, closing },
    description: shortened(pack.description),
    damaged: damagedVolumes?.length ? true : undefined,
    lenders: digestOfIds(borrowsFrom).toString(16),
  };
}

/** One of a package's index rows, so it changes in the same transaction as the head. */
export const summaryRow = (pack: PackageRecord): Put<SummaryRecord> => put(summaryKey(pack.id), summaryOf(pack));

/**
 * For each id, the summary of the sealed package, if it is one. A table of an earlier layout has only the head, which
 * then stands in. Either way, `unchanged` on the row fails a transaction if the summary has changed.
 */
export async function getSummaryRows(table: Table, ids: string[]): Promise<(Row<SummaryRecord> | undefined)[]> {
  const rows = await getRows(table, ids.map(summaryKey));
  const lacking = ids.flatMap((id, index) => (rows[index] ? [] : { key: headKey(id), index }));
  const heads = await getRows(
    table,
    lacking.map(({ key }) => key),
  );
  for (const [at, { index }] of lacking.entries()) {
    const head = heads[at];
    if (head?.value.is === "package")
      rows[index] = { ...(head as Row<unknown>), value: summaryOf(head.value) } as Row<SummaryRecord>;
  }
  return rows;
}

/** The summaries of the sealed packages among these ids, in their order. */
export async function getSummaryRecords(table: Table, ids: string[]): Promise<SummaryRecord[]> {
  return (await getSummaryRows(table, ids)).flatMap((row) => row?.value ?? []);
}

/** The same, with only what a list shows. */
export async function getSummaries(table: Table, ids: string[]): Promise<PackageSummary[]> {
  return (await getSummaryRecords(table, ids)).map((summary) => {
    const { id, owner, visibility, group, embargoUntil, folder, sealedAt, totals, description } = summary;
    return { id, owner, visibility, group, embargoUntil, folder, sealedAt, totals, description };
  });
}
