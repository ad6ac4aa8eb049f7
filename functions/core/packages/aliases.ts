import { createHash } from "node:crypto";
import type { Table } from "../../stores/table.ts";
import { type Caller, mayRead } from "../access/policy.ts";
import { getPackages } from "./heads.ts";

/** In place, gives each lender that the caller may not read a name that tells it from others and says nothing else. */
export async function disguiseLenders(table: Table, caller: Caller, locations: { package: string }[]): Promise<void> {
  if (caller.admin) return;
  for (const lender of await getPackages(table, [...new Set(locations.map((at) => at.package))])) {
    if (mayRead(caller, lender)) continue;
    const alias = `(restricted ${createHash("sha256").update(lender.toc).digest("hex").slice(0, 8)})`;
    for (const at of locations) if (at.package === lender.id) at.package = alias;
  }
}
