/** Walks the bucket and the second copy for packages that the table does not list. */

import { idOfKey, PACKAGES_PREFIX, packageFileKey, tombstoneKey } from "../../core/format/keys.ts";
import { getHead } from "../../core/packages/heads.ts";
import { idKeyIn, PACKAGES } from "../../core/packages/records.ts";
import type { ObjectStore } from "../../stores/object-store.ts";
import { getRow } from "../../stores/rows.ts";
import type { Table } from "../../stores/table.ts";
import { ADVISE_NEW_TABLE, ADVISE_REBUILD, type CheckRun, type Task } from "./run.ts";

export interface UnknownPackagesCursor {
  phase: "bucket" | "second copy";
  /** The last key that was looked at. */
  after?: string;
}

/** A rebuild cannot restore a package without these two objects, so "rebuild" alone would send the reader in a circle. */
const restoreMend = (id: string): string =>
  `${ADVISE_REBUILD} If that cannot read ${packageFileKey(id, "files.jsonl.gz")} or the package.json beside it, ` +
  "copy that object from the second copy or a backup into the bucket, and run it again. " +
  'With neither, docs/recovery.md says under "Without Firn" how to get the files out.';

/** What is wrong with the table's record of a package whose package.json has just been seen, and how to mend it. */
async function gapInTable(table: Table, id: string): Promise<{ reason: string; mend: string } | undefined> {
  const row = await getHead(table, id);
  if (!row) return { reason: "The table does not have this package.", mend: restoreMend(id) };
  const head = row.value;
  if (head.id !== id)
    return {
      reason: `Its id clashes with ${head.id}.`,
      mend: `Move one of the two folders out of the store. ${ADVISE_NEW_TABLE}`,
    };
  if (head.is === "tombstone" || (head.is === "upload" && head.state === "sealing")) return undefined;
  if (head.is === "upload") return { reason: "The table has it as an unfinished upload.", mend: ADVISE_NEW_TABLE };
  if (await getRow(table, idKeyIn(PACKAGES, id))) return undefined;
  // A deletion takes it off the list in the transaction that changes its head.
  if ((await getHead(table, id))?.value.is !== "package") return undefined;
  return { reason: "The table's list of packages lacks it, so it was not checked.", mend: ADVISE_NEW_TABLE };
}

async function visit(
  run: CheckRun,
  store: ObjectStore,
  place: UnknownPackagesCursor["phase"],
  key: string,
): Promise<void> {
  const { table, objects } = run.service;
  const id = idOfKey(key);
  if (id === undefined || key !== packageFileKey(id, "package.json")) return;
  const gap = await gapInTable(table, id);
  if (!gap || (await objects.head({ key: tombstoneKey(id) })) || !(await store.head({ key }))) return;
  if (place === "bucket")
    return run.found({ problem: "missing", place: "table", subject: `package ${id}`, package: id, ...gap });
  // If the bucket has it too, it has been reported.
  if (await objects.head({ key })) return;
  const reason = "Only the second copy has this package.";
  const mend = `Copy the package's folder from the second copy into the bucket. Then: ${ADVISE_REBUILD}`;
  await run.found({ problem: "missing", place: "bucket", subject: key, package: id, reason, mend });
}

export function unknownPackagesTask(
  run: CheckRun,
  { phase, after }: UnknownPackagesCursor,
): Task<UnknownPackagesCursor> {
  const store = phase === "bucket" ? run.service.objects : run.service.mirror;
  return {
    subject: { place: phase, subject: PACKAGES_PREFIX },
    skipTo: undefined,
    async run() {
      if (!store) return undefined;
      for await (const key of store.list(PACKAGES_PREFIX, after)) {
        await visit(run, store, phase, key);
        if (run.timeIsUp()) return { phase, after: key };
      }
      return undefined;
    },
  };
}
