/** The way back along links. */

import { foldId } from "../../../shared/names/ids.ts";
import { put, scanRows } from "../../stores/rows.ts";
import type { Table } from "../../stores/table.ts";
import { getPackages } from "./heads.ts";
import { idKeyIn, linkersOf, type PackageRecord } from "./records.ts";

/** Call it before the links take effect. A row whose link never comes to be, or goes again, is passed over when read. */
export async function noteLinks(table: Table, pack: Pick<PackageRecord, "id" | "links">): Promise<void> {
  const targets = new Set(pack.links.flatMap((link) => link.package ?? []));
  await table.batch([...targets].map((target) => put(idKeyIn(linkersOf(target), pack.id), pack.id)));
}

/** The packages that link to one, whoever may read them. */
export async function* linkingPackages(table: Table, id: string): AsyncGenerator<PackageRecord> {
  for await (const rows of scanRows(table, linkersOf(id))) {
    for (const pack of await getPackages(
      table,
      rows.map(({ value }) => value),
    )) {
      if (pack.links.some((link) => link.package !== undefined && foldId(link.package) === foldId(id))) yield pack;
    }
  }
}
