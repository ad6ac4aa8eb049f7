/** One journal entry: in the bucket, in the second copy, and as the table remembers it. Any two can outvote the third. */

import { isDeepStrictEqual } from "node:util";
import type { AuditEvent } from "../../../shared/api/access.ts";
import { isId } from "../../../shared/names/ids.ts";
import { packageFileKey, tombstoneKey } from "../../core/format/keys.ts";
import { AUDIT_TRAIL, auditEventOf } from "../../core/journal/audit-trail.ts";
import type { JournalEntry } from "../../core/journal/entry-kind.ts";
import { isOfKind, kindOfChange } from "../../core/journal/entry-kind.ts";
import { entryName, journalKey, schemaProblem } from "../../core/journal/stored-entries.ts";
import { PACKAGE_ENTRIES } from "../../core/packages/entries.ts";
import { getHead } from "../../core/packages/heads.ts";
import { historyOf } from "../../core/packages/records.ts";
import type { Service } from "../../core/service.ts";
import { encodeDocument } from "../../stores/documents.ts";
import type { ObjectStore } from "../../stores/object-store.ts";
import { getRow } from "../../stores/rows.ts";
import { keyIn } from "../../stores/schema.ts";
import { type InspectedDocument, inspectContent, type ReadableDocument } from "../fixity/stored-documents.ts";
import { putChecked } from "../mirror/mirror-listings.ts";
import { discardSnapshots } from "../snapshots/take-snapshot.ts";
import type { CheckRun } from "./run.ts";
import { ADVISE_BACKUP, ADVISE_NEW_TABLE, reportLoss } from "./run.ts";

/** What the table has of an entry that it has applied: a line of the audit trail and, for a package, the whole entry. */
interface TableTrace {
  service: Service;
  event?: AuditEvent;
  whole?: JournalEntry;
}

/** An entry that breaks the schema still counts as read, since it may have been written so and then set aside. */
export function inspectEntry(store: ObjectStore, number: number): Promise<InspectedDocument<JournalEntry>> {
  return inspectContent(store, journalKey(number), (content) => {
    const entry = content as Partial<JournalEntry> | undefined;
    if (entry?.number !== number || typeof entry.change?.type !== "string") throw new Error("It is not that entry.");
    return entry as JournalEntry;
  });
}

async function readTableTrace(service: Service, number: number): Promise<TableTrace> {
  const { table } = service;
  const event = (await getRow(table, keyIn(AUDIT_TRAIL, entryName(number))))?.value;
  if (!event || !isId(event.subject)) return { service, event };
  return { service, event, whole: (await getRow(table, keyIn(historyOf(event.subject), entryName(number))))?.value };
}

/**
 * Whether an entry matches what the table has of it. The wording of an audit event may change between versions, so it
 * is compared only with `strictly`, to choose between two copies.
 */
function agrees({ service, event, whole }: TableTrace, entry: JournalEntry, strictly = false): boolean {
  if (whole) return isDeepStrictEqual(whole, entry);
  if (!event || event.action === "set-aside") return !strictly;
  const kind = schemaProblem(service, entry) ? undefined : kindOfChange(service, entry.change.type);
  if (strictly) return !!kind && isDeepStrictEqual(event, auditEventOf(kind, entry));
  return event.at === entry.at && event.actor === entry.actor && event.action === entry.change.type;
}

/** Two entries with different nonces are two histories, and not one entry and its damage. Neither is written over. */
const isOutvoted = (trace: TableTrace, entry: JournalEntry, by: JournalEntry): boolean =>
  entry.nonce === by.nonce && agrees(trace, by, true) && !agrees(trace, entry, true);

/** The journal is all that knows of a package whose package.json and rows are both gone. */
async function checkSealLeftPackage(run: CheckRun, number: number, id: string): Promise<void> {
  const { table, objects, mirror } = run.service;
  const key = packageFileKey(id, "package.json");
  // Where a package.json is left, the walk through the stores reports it.
  if ((await getHead(table, id)) || (await objects.head({ key })) || (await mirror?.head({ key }))) return;
  if (await objects.head({ key: tombstoneKey(id) })) return;
  const reason = `The journal says that ${id} was being sealed, but the table does not have it either.`;
  const mend = `${ADVISE_BACKUP} Then run \`firn admin rebuild\`. If it was never reported as archived, archive it again.`;
  await reportLoss(run, number, { problem: "missing", place: "bucket", subject: key, package: id, reason, mend });
}

/** Reports what is wrong with the bucket's entry, puts it right if it can, and returns the entry if that is sound. */
async function soundEntry(
  run: CheckRun,
  trace: TableTrace,
  number: number,
  stored: InspectedDocument<JournalEntry>,
  copy: InspectedDocument<JournalEntry> | undefined,
): Promise<JournalEntry | undefined> {
  const sources: (ReadableDocument<JournalEntry> & { name: string })[] = [];
  if (copy?.content && agrees(trace, copy.content)) sources.push({ ...copy, name: "second copy" });
  if (trace.whole)
    sources.push({
      content: trace.whole,
      bytes: encodeDocument(trace.whole),
      name: "table",
    });
  const subject = { place: "bucket", subject: journalKey(number) } as const;
  let [source] = sources;
  if (stored.problem) {
    const fault = { ...subject, problem: stored.problem, reason: stored.reason, mend: ADVISE_BACKUP };
    await (source || stored.problem === "differs" ? run.found(fault) : reportLoss(run, number, fault));
    if (stored.problem === "differs") return undefined;
  } else {
    // The table alone never outvotes an entry that can be read: the bucket is the truth.
    if (source?.name !== "second copy" || !isOutvoted(trace, stored.content, source.content)) source = undefined;
    if (!source && agrees(trace, stored.content)) return stored.content;
    const mend = `If it is wrong: ${ADVISE_BACKUP} If the table is: ${ADVISE_NEW_TABLE}`;
    await run.found({ ...subject, problem: "differs", reason: "It is not the entry that the table applied.", mend });
  }
  if (!source) return undefined;
  // One may have been made from the damaged entry.
  if (!stored.problem) await discardSnapshots(run.service);
  await putChecked(run.service.objects, subject.subject, source.bytes);
  run.repaired(subject, `It was written again from the ${source.name}.`);
  return source.content;
}

/** Returns the entry if it is sound, perhaps after a repair, and in effect; and "nowhere", with nothing reported, if nothing has it. */
export async function checkEntry(run: CheckRun, number: number): Promise<JournalEntry | "nowhere" | undefined> {
  const { objects, mirror } = run.service;
  const [trace, stored, copy] = await Promise.all([
    readTableTrace(run.service, number),
    inspectEntry(objects, number),
    // A failing second copy is for checkCopiedEntry to report.
    mirror && inspectEntry(mirror, number).catch(() => undefined),
  ]);
  if (stored.problem === "missing" && !trace.event && (!copy || copy.problem === "missing")) return "nowhere";
  const entry = await soundEntry(run, trace, number, stored, copy);
  if (!entry) return undefined;
  if (!trace.event) {
    const reason = "It could not be read when its turn came, so the table lacks its change.";
    await run.found({
      problem: "missing",
      place: "table",
      subject: `journal entry ${number}`,
      reason,
      mend: ADVISE_NEW_TABLE,
    });
  }
  if (trace.event?.action === "set-aside" || schemaProblem(run.service, entry)) return undefined;
  if (isOfKind(PACKAGE_ENTRIES, entry) && entry.change.type === "archived")
    await checkSealLeftPackage(run, number, entry.change.package);
  return entry;
}

export async function checkCopiedEntry(run: CheckRun, number: number, isDue: boolean): Promise<void> {
  const { objects, mirror } = run.service;
  if (!mirror) return;
  const [stored, copy] = await Promise.all([inspectEntry(objects, number), inspectEntry(mirror, number)]);
  if (copy.problem === "missing" && !isDue) return;
  // If only the bucket's is bad, that has been reported.
  if (!copy.problem && (stored.problem || copy.bytes.equals(stored.bytes))) return;
  const subject = { place: "second copy", subject: journalKey(number) } as const;
  const { problem, reason } = copy.problem ? copy : { problem: "differs" as const, reason: "The bucket has another." };
  const mend = "Find out which of the two is right, as by a backup, and put that in the place of the other.";
  const fault = { ...subject, problem, reason, mend };
  await (stored.problem && problem !== "differs" ? reportLoss(run, number, fault) : run.found(fault));
  if (stored.problem || copy.problem === "differs") return;
  const trace = await readTableTrace(run.service, number);
  const isSameEntry = isDeepStrictEqual(copy.content, stored.content);
  const mayOverwrite = copy.problem
    ? agrees(trace, stored.content)
    : isSameEntry || isOutvoted(trace, copy.content, stored.content);
  if (!mayOverwrite) return;
  await putChecked(mirror, subject.subject, stored.bytes);
  run.repaired(subject, "It was copied again from the bucket.");
}
