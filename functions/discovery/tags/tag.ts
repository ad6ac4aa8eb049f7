/** The job that sets the same tags on all files of a selection. */

import type { Selection } from "../../../shared/api/files.ts";
import type { Tagged } from "../../../shared/api/metadata.ts";
import { FirnError } from "../../../shared/errors.ts";
import { KiB, MiB } from "../../../shared/limits.ts";
import { jsonBytes, type TagSet, tagsProblem } from "../../../shared/metadata/tags.ts";
import { type Caller, mayManage } from "../../core/access/policy.ts";
import { checkSelection, describeSelection, selectedEntries } from "../../core/folders/selection.ts";
import { TAG_CHANGES_PER_PAGE, type TagChange, writeTagPage } from "../../core/format/tag-pages.ts";
import { type JobKind, type JobRecord, startJob } from "../../core/jobs/job.ts";
import type { Service } from "../../core/service.ts";
import { randomName } from "../../stores/rows.ts";
import {
  type BatchInput,
  changeOf,
  checkPageCount,
  commitBatch,
  committedFiles,
  discardBatch,
  notOwnerMessage,
} from "./commit.ts";
import { isFile } from "./read-metadata.ts";

/** The tags are kept in the job's row. */
const MAX_SET_BYTES = 64 * KiB;
const PAGE_BYTES = 8 * MiB;

/** The job's checkpoint. `done` means that all pages are written, and only committing them is left. */
interface TagProgress {
  cursor?: string;
  pages: number;
  files: number;
  done?: boolean;
}

export const tagJob: JobKind<BatchInput & { selection: Selection; set: TagSet }, TagProgress> = {
  name: "tag",
  cancellation: ({ checkpoint }) =>
    checkpoint?.done
      ? { stops: false, note: "The tags are taking effect." }
      : { stops: true, note: "Nothing was tagged." },
  async run(service, step) {
    const { caller, selection, set, batch } = step.job.input;
    const committed = await committedFiles(service, batch);
    let progress = step.job.checkpoint ?? { pages: 0, files: 0 };
    if (committed !== undefined) progress = { ...progress, files: committed, done: true };
    const pageSize = Math.min(TAG_CHANGES_PER_PAGE, Math.floor(PAGE_BYTES / jsonBytes(set)));
    const changes: TagChange[] = [];
    const flush = async (reached: Pick<TagProgress, "cursor" | "done">): Promise<void> => {
      // Saving fails if this worker has lost the lease, so it cannot overwrite the next worker's pages.
      await step.save(progress);
      let { pages, files } = progress;
      files += changes.length;
      while (changes.length > 0) {
        pages++;
        checkPageCount(pages);
        await writeTagPage(service.objects, batch, pages, changes.splice(0, pageSize));
      }
      progress = { ...reached, pages, files };
      await step.save(progress);
    };
    if (!progress.done) {
      for await (const { shown, cursor } of selectedEntries(service.table, caller, selection, progress.cursor)) {
        for (const file of shown.filter(isFile)) {
          if (!mayManage(caller, file.pack))
            throw new FirnError(
              "forbidden",
              `${file.path}: ${notOwnerMessage(file)}. Nothing was tagged. Select only your own files.`,
            );
          changes.push(changeOf(file, set));
        }
        const isLate = step.timeIsUp();
        if (isLate || changes.length >= pageSize) await flush({ cursor });
        if (isLate) return { checkpoint: progress };
      }
      await flush({ done: true });
    }
    if (!(await commitBatch(service, step, progress))) return { checkpoint: progress };
    return { result: { files: progress.files, skipped: 0, problems: [] } satisfies Tagged };
  },
  onFailure: discardBatch,
};

export async function startTagging(
  service: Service,
  caller: Caller,
  selection: Selection,
  set: TagSet,
): Promise<JobRecord> {
  const problem = Object.keys(set).length === 0 ? "name a field to set or remove" : tagsProblem(set, MAX_SET_BYTES);
  if (problem) throw new FirnError("invalid", `Nothing was tagged: ${problem}.`);
  await checkSelection(service.table, caller, selection);
  const input = { caller, selection, set, batch: randomName() };
  return (await startJob(service, tagJob, {
    owner: caller.name,
    subject: describeSelection(selection),
    input,
  })) as JobRecord;
}
