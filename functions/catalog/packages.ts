import type { Package, Volume } from "../../shared/api/packages.ts";
import type { Page } from "../../shared/connection.ts";
import { FirnError } from "../../shared/errors.ts";
import { isId } from "../../shared/ids.ts";
import { printable } from "../../shared/names.ts";
import { type Caller, mayManage, mayRead } from "../access/policy.ts";
import { getRow, getRows, pageOfRows, type Row } from "../stores/rows.ts";
import type { Table } from "../stores/table.ts";
import {
  type Head,
  headKey,
  PACKAGES,
  type PackageRecord,
  type VerifiedVolume,
  volumeRowKey,
  volumesOf,
} from "./records.ts";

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
  const unfinished = head?.is === "upload" && mayManage(caller, head);
  throw new FirnError(
    "not-found",
    unfinished
      ? `${head.id} is not archived: its upload is unfinished. Run the same \`firn archive\` again, or see \`firn uploads\`.`
      : `There is no package ${printable(id.slice(0, 200))}. \`firn packages\` lists them.`,
  );
}

export function describePackage(pack: Package): Package {
  const { id, owner, folder, sealedAt, description, links, totals, digest, volumes, storedBytes, borrowsFrom } = pack;
  return { id, owner, folder, sealedAt, description, links, totals, digest, volumes, storedBytes, borrowsFrom };
}

export async function listPackages(table: Table, caller: Caller, cursor?: string): Promise<Page<Package>> {
  const { values, next } = await pageOfRows(table, PACKAGES, cursor);
  const readable = (await getPackages(table, values)).filter((pack) => mayRead(caller, pack));
  return { items: readable.map(describePackage), next };
}

/** The volumes of sealed packages, in the order asked for. */
export async function getVolumes(
  table: Table,
  wanted: { package: string; volume: number }[],
): Promise<VerifiedVolume[]> {
  const rows = await getRows(
    table,
    wanted.map((at) => volumeRowKey(at.package, at.volume)),
  );
  return rows.map((row, index) => {
    if (row?.value.state === "verified") return row.value;
    throw new Error(`The table lacks volume ${wanted[index]?.volume} of ${wanted[index]?.package}.`);
  });
}

export async function listVolumes(table: Table, pack: PackageRecord, cursor?: string): Promise<Page<Volume>> {
  const { values, next } = await pageOfRows(table, volumesOf(pack.id), cursor);
  const describe = ({ number, kind, key, size, sha256, verifiedAt }: VerifiedVolume): Volume => {
    return { number, kind, key, size, sha256, state: "online", verifiedAt };
  };
  return { items: values.filter((volume) => volume.state === "verified").map(describe), next };
}
