/** Whether the stores belong together. If they do not, all else that the check found would be false, and its repairs harmful. */

import { hasCode } from "../../../shared/errors.ts";
import { confirmIdentity, IDENTITY, IDENTITY_KEY } from "../../core/identity/identity.ts";
import { getRow } from "../../stores/rows.ts";
import { inspectContent } from "../fixity/stored-documents.ts";
import { ADVISE_BACKUP, type CheckRun, type Subject } from "./run.ts";

/** False if the check must end here. */
export async function checkIdentity(run: CheckRun): Promise<boolean> {
  const { service } = run;
  const id = (await getRow(service.table, IDENTITY))?.value;
  const rewritten: Subject[] = [];
  for (const [place, store] of [
    ["bucket", service.objects],
    ["second copy", service.mirror],
  ] as const) {
    const stored = store && (await inspectContent(store, IDENTITY_KEY, () => null));
    // An archive of an earlier version has no id yet, and neither has a new second copy.
    const isExpected = stored?.problem !== "missing" || (id !== undefined && place === "bucket");
    if (!stored?.problem || !isExpected) continue;
    const subject = { place, subject: IDENTITY_KEY };
    await run.found({ ...subject, problem: stored.problem, reason: stored.reason, mend: ADVISE_BACKUP });
    rewritten.push(subject);
  }
  try {
    await confirmIdentity(service, service.mirror);
  } catch (error) {
    if (!hasCode(error, "conflict")) throw error;
    const reason = "The stores cannot be used together, so nothing else was checked.";
    const mend = error.message.replaceAll("\n", " ");
    await run.found({ problem: "differs", place: "table", subject: "the archive's identity", reason, mend });
    return false;
  }
  for (const subject of rewritten) run.repaired(subject, "It was written again.");
  return true;
}
