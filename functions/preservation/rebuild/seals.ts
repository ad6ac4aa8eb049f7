/** The second pass of a rebuild, over the seals that the journal tells of. It finds what a walk of the bucket cannot. */

import type { AuditEvent } from "../../../shared/api/access.ts";
import type { Rebuilt } from "../../../shared/api/keeping.ts";
import { packageFileKey, packagePrefix } from "../../core/format/keys.ts";
import { storedPackage } from "../../core/format/stored-package.ts";
import { AUDIT_TRAIL } from "../../core/journal/audit-trail.ts";
import { journalPosition } from "../../core/journal/journal.ts";
import { noteLoss } from "../../core/journal/losses.ts";
import { getHead } from "../../core/packages/heads.ts";
import { hideIfInDoubt } from "../../core/packages/history.ts";
import { headKey, type PackageRecord } from "../../core/packages/records.ts";
import type { Service } from "../../core/service.ts";
import { forgetUpload } from "../../deposit/uploads/abort.ts";
import { firstKey } from "../../stores/documents.ts";
import { getRows, scanRows } from "../../stores/rows.ts";
import { addToReport } from "./report.ts";
import { restoreVolumes } from "./restore-package.ts";

/** A lender that is deleted or cannot be restored still serves its borrowers, if its package.json names its volumes. */
async function findLenders(service: Service, pack: PackageRecord, report: Rebuilt): Promise<void> {
  const heads = await getRows(service.table, pack.borrowsFrom.map(headKey));
  for (const lender of pack.borrowsFrom.filter((_, index) => heads[index]?.value.is !== "package")) {
    const document = await storedPackage(service.objects, lender);
    if (typeof document === "object") await restoreVolumes(service.table, document);
    else addToReport(report.problems, `${pack.id} borrows files from ${lender}, which is gone or cannot be read.`);
  }
}

async function visitSeal(service: Service, { number, subject: id }: AuditEvent, report: Rebuilt): Promise<void> {
  const { table, objects } = service;
  const head = (await getHead(table, id))?.value;
  if (head?.is === "tombstone" || (head?.is === "upload" && head.publishing)) return;
  if (head?.is === "upload") await forgetUpload(service, head);
  const isHidden = (await journalPosition(table)).lost !== undefined && (await hideIfInDoubt(service, id));
  if (isHidden)
    addToReport(report.problems, `${id} has been made private, since a lost journal entry may have said so.`);
  const key = packageFileKey(id, "package.json");
  // The walk has reported the packages of the table that still have a folder.
  const isReported = head?.is === "package" && (await firstKey(objects, packagePrefix(id)));
  if (!isReported && !(await objects.head({ key }))) {
    const isDismissed = head?.is !== "package" && (await noteLoss(table, number)) === undefined;
    if (!isDismissed) addToReport(report.missing, key);
  }
  if (head?.is === "package") await findLenders(service, head, report);
}

/** Returns the name of the last journal entry that it handled, or undefined when all are done. */
export async function reviewSeals(
  service: Service,
  report: Rebuilt,
  after: string | undefined,
  stop: () => boolean,
): Promise<string | undefined> {
  for await (const events of scanRows(service.table, AUDIT_TRAIL, { after })) {
    for (const { sk, value } of events) {
      if (value.action === "archived") await visitSeal(service, value, report);
      if (stop()) return sk;
    }
  }
  return undefined;
}
