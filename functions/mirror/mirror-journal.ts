/** Copies the journal in order, so that the second copy's is always a beginning of it. */

import { FirnError } from "../../shared/errors.ts";
import { ensureJob, getJob, type JobKind } from "../jobs/job.ts";
import { JOURNAL_PREFIX, journalKey, journalPosition } from "../journal/journal.ts";
import type { Service } from "../service.ts";
import { readWhole } from "../stores/documents.ts";
import { getRow, put, type RowKey } from "../stores/rows.ts";
import { putChecked } from "./mirror-listings.ts";

const AFTER_FAILURE_MS = 600_000;
/** Even with nothing new, so that a second copy that has been emptied or moved is noticed. */
const LOOK_EVERY_MS = 86_400_000;

const JOB: RowKey<number> = { pk: "mirror", sk: "journal-job" };
/** The key of the last entry that was copied. */
const COPIED: RowKey<string> = { pk: "mirror", sk: "journal" };

export const mirrorJournalJob: JobKind<null, null> = {
  name: "mirror-journal",
  internal: true,
  async run({ table, objects, mirror }, step) {
    if (!mirror) return { result: null };
    const last = (await getRow(table, COPIED))?.value;
    const after = last && (await mirror.head({ key: last })) ? last : undefined;
    for await (const key of objects.list(JOURNAL_PREFIX, after)) {
      const bytes = await readWhole(objects, { key });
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
  if (applied === 0 || job?.state === "queued" || job?.state === "running") return;
  const isBehind = (copied?.value ?? "") < journalKey(applied);
  const pause = job?.state === "failed" ? AFTER_FAILURE_MS : isBehind ? 0 : LOOK_EVERY_MS;
  if (job && service.now() - Date.parse(job.updatedAt) < pause) return;
  await ensureJob(service, JOB, mirrorJournalJob, { owner: "admin", subject: "the journal", input: null });
}
