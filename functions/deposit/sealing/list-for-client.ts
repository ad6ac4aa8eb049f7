/** The phase of a seal in which the service does what a client without an entry list has left undone. */

import type { SentFile } from "../../../shared/api/uploads.ts";
import type { Step } from "../../core/jobs/job.ts";
import type { UploadRecord } from "../../core/packages/records.ts";
import type { Service } from "../../core/service.ts";
import { type Row, randomName, replace } from "../../stores/rows.ts";
import { discardVolume } from "../uploads/volumes.ts";
import { callAsLister, SENT_VOLUME } from "./intake.ts";
import { listSentFile, type MadeEntryList } from "./sent-file.ts";

export interface ListPhase {
  phase: "list";
  /** Set once the entry list is declared. Only after it is saved may the volume of an unpacked archive be discarded. */
  listed?: MadeEntryList;
}

/**
 * Gives the list's pages, or undefined if the phase must be run again. A worker that has lost its lease may still be adding
 * volumes, so the upload names the one step that is let in, and none once the phase is over.
 */
export async function listForClient(
  service: Service,
  step: Pick<Step<unknown, ListPhase>, "commit" | "save" | "report">,
  upload: Row<UploadRecord>,
  file: SentFile,
  at: ListPhase,
): Promise<number | undefined> {
  const admit = replace(upload, { ...upload.value, lister: randomName() });
  if (!(await step.commit(at, [admit]))) return undefined;
  const admitted = admit.put;
  const listed = at.listed ?? (await listSentFile(service, admitted.value, file, step.report));
  const done: ListPhase = { phase: "list", listed };
  await step.save(done);
  if (file.unpack) await discardVolume(service, { ...callAsLister(admitted.value), number: SENT_VOLUME });
  const { pages, importedFrom } = listed;
  return (await step.commit(done, [replace(admitted, { ...upload.value, lister: undefined, importedFrom })]))
    ? pages
    : undefined;
}
