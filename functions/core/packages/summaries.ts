/** A package's summary: a small row with what a list shows. A head can be large, since it names every lender. */

import type { Description } from "../../../shared/api/description.ts";
import { type PackageSummary, SUMMARY_AUTHORS, SUMMARY_CHARACTERS } from "../../../shared/api/packages.ts";
import { getRows, type Put, put } from "../../stores/rows.ts";
import type { Table } from "../../stores/table.ts";
import { PACKAGE_PARTITIONS, type PackageRecord } from "./records.ts";

export const summaryKey = PACKAGE_PARTITIONS.row<PackageSummary>("summary");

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

export function summaryRow(pack: PackageRecord): Put<PackageSummary> {
  const { id, owner, visibility, group, embargoUntil, folder, sealedAt, totals } = pack;
  const description = shortened(pack.description);
  return put(summaryKey(id), { id, owner, visibility, group, embargoUntil, folder, sealedAt, totals, description });
}

/** Those of the sealed packages among these ids, in their order. */
export async function getSummaries(table: Table, ids: string[]): Promise<PackageSummary[]> {
  return (await getRows(table, ids.map(summaryKey))).flatMap((row) => row?.value ?? []);
}
