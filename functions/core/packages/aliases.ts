import { createHash } from "node:crypto";
import type { Table } from "../../stores/table.ts";
import { type Caller, mayRead } from "../access/policy.ts";
import { getSummaryRecords } from "./summaries.ts";

/** In place, gives each lender that the caller may not read a name that tells it from others and says nothing else. */
export async function disguiseLenders(table: Table, caller: Caller, locations: { package: string }[]): Promise<void> {
  if (caller.admin) return;
  const aliases = new Map<string, string>();
  for (const lender of await getSummaryRecords(table, [...new Set(locations.map((at) => at.package))])) {
    if (mayRead(caller, lender)) continue;
    aliases.set(lender.id, `(restricted ${createHash("sha256").update(lender.toc).digest("hex").slice(0, 8)})`);
  }
  for (const at of locations) at.package = aliases.get(at.package) ?? at.package;
}
