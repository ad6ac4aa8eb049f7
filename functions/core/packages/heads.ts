/** Reads a package's head: the one row that says whether an id is an upload, a sealed package or a tombstone. */

import type { Link } from "../../../shared/api/links.ts";
import type { Package, Tombstone } from "../../../shared/api/packages.ts";
import { FirnError } from "../../../shared/errors.ts";
import { printable } from "../../../shared/names/escape.ts";
import { isId } from "../../../shared/names/ids.ts";
import { getRow, getRows, type Row, scanRows } from "../../stores/rows.ts";
import type { Table } from "../../stores/table.ts";
import { type Caller, mayManage, mayRead } from "../access/policy.ts";
import { isBehind, tableBehindError } from "../journal/behind.ts";
import type { PackageEntry } from "./changes.ts";
import type { UploadRecord } from "./records.ts";
import { borrowersOf, type Head, headKey, historyOf, type PackageRecord, type TombstoneRecord } from "./records.ts";
import { getSummaryRecords } from "./summaries.ts";

export async function getHead(table: Table, id: string): Promise<Row<Head> | undefined> {
  return isId(id) ? getRow(table, headKey(id)) : undefined;
}

/** The sealed packages among these ids, in their order. */
export async function getPackages(table: Table, ids: string[]): Promise<PackageRecord[]> {
  return (await getRows(table, ids.map(headKey))).flatMap((row) => (row?.value.is === "package" ? row.value : []));
}

/** The journal's entries about the package with exactly this id, oldest first. */
export async function historyOfPackage(table: Table, id: string): Promise<PackageEntry[]> {
  const entries: PackageEntry[] = [];
  for await (const rows of scanRows(table, historyOf(id))) entries.push(...rows.map(({ value }) => value));
  return entries.filter(({ change }) => change.package === id);
}

/** All that borrow from a package and are neither deleted nor in `except`. One is undefined if the table lacks its head. */
export async function* borrowingHeads(
  table: Table,
  id: string,
  except?: Set<string>,
): AsyncGenerator<Head | undefined> {
  for await (const borrowers of scanRows(table, borrowersOf(id))) {
    const keys = borrowers.filter(({ value }) => !except?.has(value)).map(({ value }) => headKey(value));
    for (const row of await getRows(table, keys)) if (row?.value.is !== "tombstone") yield row?.value;
  }
}

export async function readablePackage(table: Table, caller: Caller, id: string): Promise<PackageRecord> {
  const head = (await getHead(table, id))?.value;
  if (head?.is === "package" && mayRead(caller, head)) return head;
  if (head?.is === "tombstone" && mayRead(caller, head)) {
    const when = `${head.id} was deleted by ${head.deletedBy} on ${head.deletedAt.slice(0, 10)}`;
    const tombstone = { ...describeTombstone(head), links: await visibleLinks(table, caller, head.links) };
    throw new FirnError("deleted", `${when}${head.reason ? `: ${printable(head.reason)}` : "."}`, {
      facts: { tombstone },
    });
  }
  if (await isBehind(table)) throw tableBehindError("so it cannot tell yet whether there is such a package");
  const unfinished = head?.is === "upload" && mayManage(caller, head);
  throw new FirnError(
    "not-found",
    unfinished
      ? `${head.id} is not archived: its upload is unfinished. Run the same \`firn archive\` again, or see \`firn uploads\`.`
      : `There is no package ${printable(id.slice(0, 200))}. \`firn packages\` lists them.`,
  );
}

export async function manageablePackage(table: Table, caller: Caller, id: string): Promise<PackageRecord> {
  const pack = await readablePackage(table, caller, id);
  if (mayManage(caller, pack)) return pack;
  throw new FirnError("forbidden", `Only its owner, ${pack.owner}, or an administrator can change ${pack.id}.`);
}

/** Stands for the id of a package that the caller may not read. */
const RESTRICTED = "(restricted)";

/** Those of these packages, sealed or deleted, that the caller may read, by id. */
export async function readableHeads(
  table: Table,
  caller: Caller,
  ids: string[],
): Promise<Map<string, PackageRecord | TombstoneRecord>> {
  const heads = (await getRows(table, [...new Set(ids)].map(headKey))).map((row) => row?.value);
  return new Map(
    heads.flatMap((head) => (head && head.is !== "upload" && mayRead(caller, head) ? [[head.id, head]] : [])),
  );
}

/** A link to what the caller may not read shows only that there is a restricted source. */
async function visibleLinks(table: Table, caller: Caller, links: Link[]): Promise<Link[]> {
  const readable = await readableHeads(
    table,
    caller,
    links.flatMap((link) => link.package ?? []),
  );
  return links.map((link) =>
    link.package === undefined || readable.has(link.package) ? link : { type: link.type, restricted: true },
  );
}

/** Removed paths are names from other packages, which may have fewer readers. Their digest would confirm a guess. */
export const withoutRemovals = ({ removed: _count, removedDigest: _digest, ...pack }: PackageRecord): PackageRecord =>
  pack;

/** Packages as this caller may see them. A lender that several of them have is looked up once. */
export async function presentPackages(table: Table, caller: Caller, packages: PackageRecord[]): Promise<Package[]> {
  const lenderIds = new Set<string>();
  for (const { borrowsFrom } of packages) for (const id of borrowsFrom) lenderIds.add(id);
  const [summaries, links] = await Promise.all([
    getSummaryRecords(table, [...lenderIds]),
    Promise.all(packages.map((pack) => visibleLinks(table, caller, pack.links))),
  ]);
  const names = new Map(summaries.map((lender) => [lender.id, mayRead(caller, lender) ? lender.id : RESTRICTED]));
  const sound = new Set(summaries.filter(({ damaged }) => !damaged).map(({ id }) => id));
  return packages.map((pack, index) => ({
    ...describePackage(mayManage(caller, pack) ? pack : withoutRemovals(pack)),
    links: links[index] ?? [],
    borrowsFrom: pack.borrowsFrom.map((id) => names.get(id)).filter((name) => name !== undefined),
    damaged: !pack.damagedVolumes?.length && pack.borrowsFrom.every((id) => sound.has(id)) ? undefined : true,
  }));
}

export async function presentPackage(table: Table, caller: Caller, pack: PackageRecord): Promise<Package> {
  return (await presentPackages(table, caller, [pack]))[0] as Package;
}

export function describePackage({
  is: _is,
  toc: _toc,
  source: _source,
  closing: _closing,
  damagedVolumes: _damaged,
  ...pack
}: PackageRecord): Package {
  return pack;
}

export function describeTombstone({ is: _is, toc: _toc, ...tombstone }: TombstoneRecord): Tombstone {
  return tombstone;
}

/** The upload that a job was started for, while it lasts. */
export async function uploadOfJob(
  table: Table,
  input: Pick<UploadRecord, "id" | "serial">,
): Promise<Row<UploadRecord> | undefined> {
  const row = await getHead(table, input.id);
  return row?.value.is === "upload" && row.value.serial === input.serial ? (row as Row<UploadRecord>) : undefined;
}
