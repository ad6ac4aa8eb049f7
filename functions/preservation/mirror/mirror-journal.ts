/** Copies the journal in order, so that the second copy always has its first entries with no gap. */

import { FirnError } from "../../../shared/errors.ts";
import { DAY_MS } from "../../../shared/units.ts";
import { confirmIdentity } from "../../core/identity/identity.ts";
import { ensureJob, getJob, isOpen, type JobKind } from "../../core/jobs/job.ts";
import { journalPosition } from "../../core/journal/journal.ts";
import { entryNumbers, journalKey, numberOfEntry, readEntry } from "../../core/journal/stored-entries.ts";
import type { Service } from "../../core/service.ts";
import { readIfThere, readWhole } from "../../stores/documents.ts";
import type { ObjectStore } from "../../stores/object-store.ts";
import { getRow, put } from "../../stores/rows.ts";
import { partition } from "../../stores/schema.ts";
import { putChecked } from "./mirror-listings.ts";

const AFTER_FAILURE_MS = 600_000;
/** Even with nothing new, so that a second copy that has been emptied or moved is noticed. */
const LOOK_EVERY_MS = DAY_MS;

const JOB = partition("mirror").row<number>("journal-job");
/** The key of the last entry that was copied. */
export const LAST_COPIED_ENTRY = partition("mirror").row<string>("journal");

/** The tag pages or submitted rows that an entry puts into effect. A damaged entry names none, and is copied as it is. */
async function objectsNamedBy(service: Service, number: number): Promise<string[]> {
  const stored = await readEntry(service, number);
  return stored.is === "sound" ? (stored.kind.objects?.(stored.entry.change) ?? []) : [];
}

/** A damaged entry is passed over. Two sound ones mean two histories, which must not be mixed. */
async function reportDifference(service: Service, mirror: ObjectStore, number: number): Promise<void> {
  const [ours, theirs] = await Promise.all([readEntry(service, number), readEntry(service, number, mirror)]);
  const key = journalKey(number);
  if (ours.is === "sound" && theirs.is === "sound" && ours.entry.nonce !== theirs.entry.nonce)
    throw new FirnError("internal", `The second copy has another ${key}, so it is of a copy of this archive.`);
  service.log.error("a journal entry is damaged in one copy; run `firn admin check`", { key });
}

/** The checkpoint is the key of the last object that was copied for the current entry (see objectsNamedBy). */
export const mirrorJournalJob: JobKind<null, string | null> = {
  name: "mirror-journal",
  internal: true,
  adminOnly: true,
  cancellation: () => ({ stops: true, note: "The copy is taken up again by itself." }),
  async run(service, step) {
    const { table, objects, mirror } = service;
    if (!mirror) return { result: null };
    await confirmIdentity(service, mirror);
    const last = (await getRow(table, LAST_COPIED_ENTRY))?.value;
    const after = last && (await mirror.head({ key: last })) ? last : undefined;
    for await (const number of entryNumbers(objects, after ? numberOfEntry(after) : 0)) {
      const key = journalKey(number);
      const bytes = await readWhole(objects, { key });
      const named = await objectsNamedBy(service, number);
      for (const other of named.slice(named.indexOf(step.job.checkpoint ?? "") + 1)) {
        // One that is lost must not keep all later entries from the second copy.
        const content = (await mirror.head({ key: other })) ? undefined : await readIfThere(objects, other);
        if (content) await putChecked(mirror, other, content);
        if (step.timeIsUp()) return { checkpoint: other };
      }
      if (!(await mirror.head({ key }))) await putChecked(mirror, key, bytes);
      else if (!(await readWhole(mirror, { key })).equals(bytes)) await reportDifference(service, mirror, number);
      await step.commit(null, [put(LAST_COPIED_ENTRY, key)]);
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
    getRow(table, LAST_COPIED_ENTRY),
    getRow(table, JOB),
  ]);
  const job = marker && (await getJob(table, marker.value));
  if (applied === 0 || isOpen(job)) return;
  const isBehind = (copied?.value ?? "") < journalKey(applied);
  let pause = isBehind ? 0 : LOOK_EVERY_MS;
  if (job?.state === "failed") pause = AFTER_FAILURE_MS;
  if (job && service.now() - Date.parse(job.updatedAt) < pause) return;
  await ensureJob(service, JOB, mirrorJournalJob, { owner: "admin", subject: "the journal", input: null });
}
