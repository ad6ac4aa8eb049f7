/** Copies the journal in order, so that the second copy's is always a beginning of it. */

import { FirnError } from "../../shared/errors.ts";
import { DAY_MS } from "../../shared/units.ts";
import { confirmIdentity } from "../identity/identity.ts";
import { ensureJob, getJob, isOpen, type JobKind } from "../jobs/job.ts";
import type { JournalEntry } from "../journal/changes.ts";
import { JOURNAL_PREFIX, journalKey } from "../journal/entries.ts";
import { journalPosition } from "../journal/journal.ts";
import type { Service } from "../service.ts";
import { readDocument, readIfThere, readWhole } from "../stores/documents.ts";
import type { ObjectStore } from "../stores/object-store.ts";
import { getRow, put, type RowKey } from "../stores/rows.ts";
import { tagPageKey } from "../tags/batches.ts";
import { putChecked } from "./mirror-listings.ts";

const AFTER_FAILURE_MS = 600_000;
/** Even with nothing new, so that a second copy that has been emptied or moved is noticed. */
const LOOK_EVERY_MS = DAY_MS;

const JOB: RowKey<number> = { pk: "mirror", sk: "journal-job" };
/** The key of the last entry that was copied. */
export const COPIED: RowKey<string> = { pk: "mirror", sk: "journal" };

/** The tag pages that an entry puts into effect. A damaged entry names none, and is copied as it is. */
async function tagPagesOf(objects: ObjectStore, key: string): Promise<string[]> {
  const entry = await readDocument<JournalEntry | undefined>(objects, key).catch((error) => {
    if (!(error instanceof SyntaxError)) throw error;
  });
  const change = entry ? entry.change : undefined;
  if (change?.type !== "tagged") return [];
  return Array.from({ length: change.pages }, (_, at) => tagPageKey(change.batch, at + 1));
}

/** The checkpoint is the last tag page that was copied. */
export const mirrorJournalJob: JobKind<null, string | null> = {
  name: "mirror-journal",
  internal: true,
  cancellation: () => ({ stops: true, note: "The copy is taken up again by itself." }),
  async run(service, step) {
    const { table, objects, mirror } = service;
    if (!mirror) return { result: null };
    await confirmIdentity(service, mirror);
    const last = (await getRow(table, COPIED))?.value;
    const after = last && (await mirror.head({ key: last })) ? last : undefined;
    for await (const key of objects.list(JOURNAL_PREFIX, after)) {
      const bytes = await readWhole(objects, { key });
      const pages = bytes.includes('"tagged"') ? await tagPagesOf(objects, key) : [];
      for (const page of pages.slice(pages.indexOf(step.job.checkpoint ?? "") + 1)) {
        // A lost page is for `admin check` to report. It must not keep all later entries from the second copy.
        const content = await readIfThere(objects, page);
        if (content && !(await mirror.head({ key: page }))) await putChecked(mirror, page, content);
        if (step.timeIsUp()) return { checkpoint: page };
      }
      if (!(await mirror.head({ key }))) await putChecked(mirror, key, bytes);
      else if (!(await readWhole(mirror, { key })).equals(bytes)) {
        const advice = "One of the two is damaged, or the second copy belongs to another archive.";
        throw new FirnError("internal", `The second copy has another ${key}. ${advice}`);
      }
      await step.commit(null, [put(COPIED, key)]);
      if (step.timeIsUp()) return { checkpoint: null };
    }
    return { result: null };
  },
};

export async function followJournalInMirror(service: Service): Promise<void> {
  const { table } = service;
  if (!service.mirror) return;
  const [{ applied }, copied, marker] = await Promise.all([
    journalPosition(table),
    getRow(table, COPIED),
    getRow(table, JOB),
  ]);
  const job = marker && (await getJob(table, marker.value));
  if (applied === 0 || isOpen(job)) return;
  const isBehind = (copied?.value ?? "") < journalKey(applied);
  const pause = job?.state === "failed" ? AFTER_FAILURE_MS : isBehind ? 0 : LOOK_EVERY_MS;
  if (job && service.now() - Date.parse(job.updatedAt) < pause) return;
  await ensureJob(service, JOB, mirrorJournalJob, { owner: "admin", subject: "the journal", input: null });
}
