/** Goes through the journal by number: each entry in the bucket, then its tag pages, then its second copy. */

import { type TagBatch, TaggedChange, tagPageKey } from "../../core/format/tag-pages.ts";
import { AUDIT_TRAIL } from "../../core/journal/audit-trail.ts";
import { journalPosition } from "../../core/journal/journal.ts";
import { describeSetAside, SET_ASIDE } from "../../core/journal/set-aside.ts";
import { isWhole, manifestKey, openSnapshot, snapshotNumbers, snapshotPrefix } from "../../core/journal/snapshots.ts";
import { entryName, entryNumbers, JOURNAL_PREFIX, journalKey } from "../../core/journal/stored-entries.ts";
import type { ObjectStore } from "../../stores/object-store.ts";
import { getRow, queryRows, scanRows } from "../../stores/rows.ts";
import { LAST_COPIED_ENTRY } from "../mirror/mirror-journal.ts";
import { discardSnapshots } from "../snapshots/take-snapshot.ts";
import { checkCopiedEntry, checkEntry, inspectEntry } from "./journal-entry.ts";
import { ADVISE_BACKUP, type CheckRun, reportLoss, type Task } from "./run.ts";
import { checkTagPage } from "./tag-pages.ts";

export interface JournalCursor {
  phase: "journal";
  /** The last entry that the table had applied when the check began, and the key of the last one copied by then. */
  bounds?: { applied: number; copied: string };
  number?: number;
  /** Once the entry itself is checked: its tag pages, and the next of them. Its second copy follows the last. */
  tags?: TagBatch & { page: number };
}

async function numberAfter(store: ObjectStore | undefined, after: number): Promise<number> {
  for await (const number of store ? entryNumbers(store, after) : []) return number;
  return Infinity;
}

/** A run of entries that nothing has is one finding, however long. Returns the number that follows it. */
async function reportGap(run: CheckRun, first: number, applied: number): Promise<number> {
  const { table, objects, mirror } = run.service;
  const [event] = await queryRows(table, AUDIT_TRAIL, { after: entryName(first), to: entryName(applied), limit: 1 });
  const inStores = await Promise.all([numberAfter(objects, first), numberAfter(mirror, first)]);
  const next = Math.min(event?.value.number ?? applied + 1, ...inStores);
  const which = next > first + 1 ? `Entries ${first} to ${next - 1} are` : `Entry ${first} is`;
  const reason = `${which} missing, and the table has never seen what was changed there.`;
  // The loss is recorded under the last number of the gap, since that is the one that a rebuild reports.
  await reportLoss(run, next - 1, {
    problem: "missing",
    place: "bucket",
    subject: journalKey(first),
    reason,
    mend: ADVISE_BACKUP,
  });
  return next;
}

/** What the table has not applied: entries that stop it, that only the second copy has, or that it has set aside. */
async function checkUnapplied(run: CheckRun): Promise<undefined> {
  const { table, objects, mirror } = run.service;
  for await (const rows of scanRows(table, SET_ASIDE)) {
    for (const { value } of rows) {
      const subject = { place: "table", subject: `journal entry ${value.number}`, package: value.package } as const;
      await run.found({ ...subject, problem: "damaged", reason: "It is set aside.", mend: describeSetAside(value) });
    }
  }
  const { applied } = await journalPosition(table);
  const next = await inspectEntry(objects, applied + 1);
  if (next.problem === "differs") {
    const mend = "Run the version of Firn that wrote it.";
    await run.found({
      problem: "differs",
      place: "bucket",
      subject: journalKey(applied + 1),
      reason: next.reason,
      mend,
    });
  }
  const ahead = await numberAfter(mirror, applied);
  if (ahead === Infinity || (await objects.head({ key: journalKey(ahead) }))) return undefined;
  const reason = "Only the second copy has it, so the bucket seems to be an old backup.";
  const mend = "Stop the service, and copy what the bucket lacks from the second copy, as docs/recovery.md says.";
  await run.found({ problem: "missing", place: "bucket", subject: journalKey(ahead), reason, mend });
  return undefined;
}

async function checkSnapshot(run: CheckRun): Promise<void> {
  const { service } = run;
  const hasManifest = async (number: number): Promise<boolean> =>
    (await service.objects.head({ key: manifestKey(number) })) !== undefined;
  const number = (await snapshotNumbers(service.objects)).at(-1);
  // Without a manifest, it is still being written.
  if (number === undefined || !(await hasManifest(number))) return;
  const snapshot = await openSnapshot(service, number);
  if (snapshot && (await isWhole(service.objects, snapshot))) return;
  // A newer one may have just replaced it.
  if ((await snapshotNumbers(service.objects)).at(-1) !== number) return;
  const subject = { place: "bucket", subject: snapshotPrefix(number) } as const;
  const reason = "This snapshot does not match its digests, or the journal.";
  await run.found({ ...subject, problem: "damaged", reason, mend: "Remove it." });
  await discardSnapshots(service);
  run.repaired(subject, "It was removed, and will be made again from the journal.");
}

async function begin({ service: { table } }: CheckRun): Promise<JournalCursor> {
  const [{ applied }, copied] = await Promise.all([journalPosition(table), getRow(table, LAST_COPIED_ENTRY)]);
  return { phase: "journal", bounds: { applied, copied: copied?.value ?? "" } };
}

export function journalTask(run: CheckRun, at: JournalCursor): Task<JournalCursor> {
  const { phase, bounds, number = 1, tags } = at;
  const whole = { subject: { place: "bucket", subject: JOURNAL_PREFIX }, skipTo: undefined } as const;
  if (!bounds) return { ...whole, run: () => begin(run) };
  if (number > bounds.applied) return { ...whole, run: () => checkSnapshot(run).then(() => checkUnapplied(run)) };
  const key = journalKey(number);
  const nextEntry: JournalCursor = { phase, bounds, number: number + 1 };
  const isCopyDue = key <= bounds.copied;
  if (!tags) {
    return {
      subject: { place: "bucket", subject: key },
      skipTo: nextEntry,
      async run() {
        const entry = await checkEntry(run, number);
        if (entry === "nowhere") return { ...nextEntry, number: await reportGap(run, number, bounds.applied) };
        run.report.journalEntries++;
        const { batch, pages } = TaggedChange.safeParse(entry?.change).data ?? { batch: "", pages: 0 };
        return { ...at, tags: { batch, pages, page: 1 } };
      },
    };
  }
  if (tags.page <= tags.pages) {
    const page = tagPageKey(tags.batch, tags.page);
    const nextPage = { ...at, tags: { ...tags, page: tags.page + 1 } };
    return {
      subject: { place: "bucket", subject: page },
      skipTo: nextPage,
      async run() {
        await checkTagPage(run, number, page, isCopyDue);
        run.report.tagPages++;
        return nextPage;
      },
    };
  }
  return {
    subject: { place: "second copy", subject: key },
    skipTo: nextEntry,
    run: () => checkCopiedEntry(run, number, isCopyDue).then(() => nextEntry),
  };
}
