/** Correcting a description, and the versions that it has had. */

import { cleanDescription } from "../../../shared/api/cleaning/description.ts";
import type { Correction } from "../../../shared/api/cleaning/new-description.ts";
import type { DescriptionVersion } from "../../../shared/api/description.ts";
import type { Page } from "../../../shared/client/connection.ts";
import { FirnError } from "../../../shared/errors.ts";
import { readWhole } from "../../stores/documents.ts";
import { queryRows } from "../../stores/rows.ts";
import { type Caller, mayManage } from "../access/policy.ts";
import { packageFileKey } from "../format/keys.ts";
import { decodePackageJson } from "../format/package-json.ts";
import { record } from "../journal/journal.ts";
import { entryName } from "../journal/stored-entries.ts";
import type { PackageChange } from "../packages/changes.ts";
import { manageablePackage, readablePackage } from "../packages/heads.ts";
import { historyOf } from "../packages/records.ts";
import type { Service } from "../service.ts";

/** So many of the largest descriptions fit in one answer. */
const HISTORY_PAGE = 25;

export function correctDescription(service: Service, caller: Caller, id: string, change: Correction): Promise<void> {
  return record<PackageChange>(service, caller.name, async () => {
    const pack = await manageablePackage(service.table, caller, id);
    const kept = { ...pack.description };
    for (const name of change.clear ?? []) delete kept[name];
    const description = cleanDescription({ ...kept, ...change.set }, (problem) => {
      throw new FirnError("invalid", `${problem}.`);
    });
    const same = JSON.stringify(description) === JSON.stringify(pack.description);
    return same ? undefined : { type: "described", package: pack.id, description };
  });
}

/** Not for mere readers: a correction may have removed what should never have been said. */
export async function descriptionHistory(
  { table, objects }: Service,
  caller: Caller,
  id: string,
  cursor?: string,
): Promise<Page<DescriptionVersion>> {
  const pack = await readablePackage(table, caller, id);
  if (!mayManage(caller, pack))
    throw new FirnError(
      "forbidden",
      `Only its owner, ${pack.owner}, or an administrator can see earlier descriptions.`,
    );
  const entries = (await queryRows(table, historyOf(id), { after: cursor, limit: HISTORY_PAGE })).map(
    (row) => row.value,
  );
  const items = entries.flatMap(({ at, actor, change }) =>
    change.type === "described" ? { at, actor, description: change.description } : [],
  );
  if (cursor === undefined) {
    const key = packageFileKey(pack.id, "package.json");
    const first = decodePackageJson(key, await readWhole(objects, { key }));
    items.unshift({ at: first.sealedAt, actor: first.depositedBy ?? first.owner, description: first.description });
  }
  const last = entries[HISTORY_PAGE - 1];
  return { items, next: last && entryName(last.number) };
}
