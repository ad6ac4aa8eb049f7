import type { Package, Tombstone } from "../../shared/api/packages.ts";
import type { Page } from "../../shared/connection.ts";
import { FirnError } from "../../shared/errors.ts";
import { isId } from "../../shared/ids.ts";
import { printable } from "../../shared/names.ts";
import { type Caller, mayManage, mayRead } from "../access/policy.ts";
import { getRow, getRows, pageOfRows, type Row } from "../stores/rows.ts";
import type { Table } from "../stores/table.ts";
import { type Head, headKey, PACKAGES, type PackageRecord, type TombstoneRecord } from "./records.ts";

export async function getHead(table: Table, id: string): Promise<Row<Head> | undefined> {
  return isId(id) ? getRow(table, headKey(id)) : undefined;
}

/** The sealed packages among these ids, in their order. */
export async function getPackages(table: Table, ids: string[]): Promise<PackageRecord[]> {
  return (await getRows(table, ids.map(headKey))).flatMap((row) => (row?.value.is === "package" ? row.value : []));
}

export async function readablePackage(table: Table, caller: Caller, id: string): Promise<PackageRecord> {
  const head = (await getHead(table, id))?.value;
  if (head?.is === "package" && mayRead(caller, head)) return head;
  if (head?.is === "tombstone" && mayRead(caller, head)) {
    const when = `${head.id} was deleted by ${head.deletedBy} on ${head.deletedAt.slice(0, 10)}`;
    const tombstone = describeTombstone(head);
    throw new FirnError("deleted", `${when}${head.reason ? `: ${printable(head.reason)}` : "."}`, {
      facts: { tombstone },
    });
  }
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

/** With `damaged`, which takes a look at the packages that it borrows from. */
export async function describeWithDamage(table: Table, pack: PackageRecord): Promise<Package> {
  const holders = [pack, ...(await getPackages(table, pack.borrowsFrom))];
  const sound = holders.length > pack.borrowsFrom.length && holders.every((holder) => !holder.damagedVolumes?.length);
  return { ...describePackage(pack), damaged: sound ? undefined : true };
}

export function describePackage({
  is: _is,
  toc: _toc,
  closing: _closing,
  damagedVolumes: _damaged,
  ...pack
}: PackageRecord): Package {
  return pack;
}

export function describeTombstone({ is: _is, toc: _toc, ...tombstone }: TombstoneRecord): Tombstone {
  return tombstone;
}

export async function listPackages(table: Table, caller: Caller, cursor?: string): Promise<Page<Package>> {
  const { values, next } = await pageOfRows(table, PACKAGES, cursor);
  const readable = (await getPackages(table, values)).filter((pack) => mayRead(caller, pack));
  return { items: readable.map(describePackage), next };
}
