/** Turns staged records, each with a path and its own tags, into one batch. */

import type { ImportRequest, Tagged, TagRecord } from "../../../shared/api/metadata.ts";
import { FirnError, hasCode } from "../../../shared/errors.ts";
import { MAX_FOLDER_DEPTH, MAX_PATH_BYTES } from "../../../shared/limits.ts";
import { foldField, schemaOf } from "../../../shared/metadata/fields.ts";
import {
  describeBadRecord,
  isReadOnly,
  NOTHING_IMPORTED,
  type TagSet,
  tagsProblem,
} from "../../../shared/metadata/tags.ts";
import { printable } from "../../../shared/names/escape.ts";
import { parseFullPath } from "../../../shared/names/paths.ts";
import { type Caller, mayManage, mayRead } from "../../core/access/policy.ts";
import { FolderView, type ViewEntry } from "../../core/folders/view.ts";
import { type TagChange, writeTagPage } from "../../core/format/tag-pages.ts";
import { getJob, isOpen, type JobKind, type JobRecord, startJob } from "../../core/jobs/job.ts";
import type { Service } from "../../core/service.ts";
import { LOST_RACE, randomName, replace, untilWon } from "../../stores/rows.ts";
import { type BatchInput, changeOf, commitBatch, committedFiles, discardBatch, notOwnerMessage } from "./commit.ts";
import { copyAcknowledged } from "./copying.ts";
import { isFile, type ShownFile, taggedMetadata } from "./read-metadata.ts";
import { findStaged, readStagedPage, unstage } from "./staging.ts";

const PROBLEMS_KEPT = 100;
/** No file lies deeper. */
const MAX_DEPTH = MAX_FOLDER_DEPTH + MAX_PATH_BYTES / 2 + 1;

/** The job's checkpoint. */
interface ImportProgress extends Tagged {
  /** How many staged pages have been read. */
  read: number;
  /** How many pages of the batch have been written. */
  pages: number;
}

function fullPath(typed: string): string | undefined {
  try {
    return parseFullPath(typed);
  } catch (error) {
    if (hasCode(error, "invalid")) return undefined;
    throw error;
  }
}

/** The file that a record is for, or why it is bad. */
function fileOrProblem(caller: Caller, { path, set }: TagRecord, shown: ViewEntry | undefined): ShownFile | string {
  if (!shown) return fullPath(path) ? "there is no such file" : 'a path must start with "/" and hold no ".."';
  if (!isFile(shown)) return "it is a folder, and only files and links have tags";
  return mayManage(caller, shown.pack) ? (tagsProblem(set) ?? shown) : notOwnerMessage(shown);
}

/**
 * The changes for an import with `clean`: in each schema that a record writes to, the file's other fields are removed.
 */
async function cleaningChanges(service: Service, files: ShownFile[], sets: TagSet[]): Promise<TagChange[]> {
  const changes: TagChange[] = [];
  for await (const [file, { fields }] of taggedMetadata(service, files)) {
    const set = sets[changes.length] as TagSet;
    const written = new Set(Object.keys(set).map(foldField));
    const schemas = new Set([...written].map(schemaOf));
    const stale = Object.keys(fields).filter(
      (field) => schemas.has(schemaOf(field)) && !written.has(foldField(field)) && !isReadOnly(field),
    );
    changes.push(changeOf(file, { ...Object.fromEntries(stale.map((field) => [field, null])), ...set }));
  }
  return changes;
}

export const importJob: JobKind<BatchInput & ImportRequest & { key: string; serial: string }, ImportProgress> = {
  name: "import-tags",
  cancellation: ({ checkpoint, input }) =>
    checkpoint?.read === input.pages
      ? { stops: false, note: "The tags are taking effect." }
      : { stops: true, note: NOTHING_IMPORTED },
  async run(service, step) {
    const { caller, batch, key, serial, pages, skipBad, clean, dryRun } = step.job.input;
    const state = structuredClone(step.job.checkpoint) ?? { read: 0, pages: 0, files: 0, skipped: 0, problems: [] };
    const committed = await committedFiles(service, batch);
    // The records may be gone by now, and the pages must stay as they are.
    if (committed !== undefined) Object.assign(state, { read: pages, files: committed });
    if (clean && !(await copyAcknowledged(service, step.timeIsUp))) return { checkpoint: state };
    const view = new FolderView(service.table, (pack) => mayRead(caller, pack));
    while (state.read < pages) {
      step.report({ phase: "finding the files", done: state.read, total: pages, unit: "pages" });
      const saved = structuredClone(state);
      state.read++;
      const records = await readStagedPage(service, serial, state.read);
      const paths = records.map(({ path }) => fullPath(path));
      const found = await view.resolveAll(
        paths.filter((path): path is string => !!path && path.split("/").length <= MAX_DEPTH),
      );
      const files: ShownFile[] = [];
      const sets: TagSet[] = [];
      for (const [at, record] of records.entries()) {
        const verdict = fileOrProblem(caller, record, found.get(paths[at] ?? ""));
        if (typeof verdict !== "string") {
          files.push(verdict);
          sets.push(record.set);
          continue;
        }
        if (!skipBad) throw new FirnError("invalid", `${describeBadRecord(record, verdict)}. ${NOTHING_IMPORTED}`);
        if (state.skipped < PROBLEMS_KEPT) state.problems.push(describeBadRecord(record, verdict));
        state.skipped++;
      }
      state.files += files.length;
      if (!dryRun && files.length > 0) {
        const changes = clean
          ? await cleaningChanges(service, files, sets)
          : files.map((file, at) => changeOf(file, sets[at] as TagSet));
        // Saving fails if this worker has lost the lease, so it cannot overwrite the next worker's pages.
        await step.save(saved);
        state.pages++;
        await writeTagPage(service.objects, batch, state.pages, changes);
      }
      await step.save(structuredClone(state));
      if (step.timeIsUp()) return { checkpoint: state };
    }
    if (!(await commitBatch(service, step, state))) return { checkpoint: state };
    const row = dryRun ? undefined : await findStaged(service, caller, key);
    if (row?.value.job?.id === step.job.id) await unstage(service, row);
    return { result: { files: state.files, skipped: state.skipped, problems: state.problems } satisfies Tagged };
  },
  async onFailure(service, job, failure) {
    await discardBatch(service, job);
    // A restored table can name records that the bucket no longer has. Forgetting them lets the next run send them again.
    const row = failure.code === "not-found" ? await findStaged(service, job.input.caller, job.input.key) : undefined;
    if (row?.value.serial === job.input.serial) await unstage(service, row);
  },
};

/** Starts the job that applies the staged records. If the same import is already running, returns its job. */
export function startImport(service: Service, caller: Caller, key: string, request: ImportRequest): Promise<JobRecord> {
  const asked = JSON.stringify(request);
  return untilWon(async () => {
    const row = await findStaged(service, caller, key);
    if (row?.value.pages !== request.pages)
      throw new FirnError(
        "conflict",
        `This import has ${row?.value.pages ?? 0} pages, not ${request.pages}. Run it again.`,
      );
    const last = row.value.job && (await getJob(service.table, row.value.job.id));
    if (last && isOpen(last)) {
      if (row.value.job?.request === asked) return last;
      throw new FirnError(
        "conflict",
        `Job ${last.id} is importing the same records with other options. Wait for it to end.`,
      );
    }
    const input = { ...request, caller, key, serial: row.value.serial, batch: randomName() };
    const job = await startJob(
      service,
      importJob,
      { owner: caller.name, subject: printable(request.subject), input },
      (id) => [replace(row, { ...row.value, touchedAt: service.now(), job: { id, request: asked } })],
    );
    return job ?? LOST_RACE;
  });
}
