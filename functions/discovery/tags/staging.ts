/** The records of an import, from their arrival until they are applied or abandoned. */

import { z } from "zod";
import type { StagedImport, TagRecord } from "../../../shared/api/metadata.ts";
import { FirnError } from "../../../shared/errors.ts";
import { DAY_MS } from "../../../shared/units.ts";
import { type Caller, SERVICE } from "../../core/access/policy.ts";
import { sixDigits, stagingPrefix } from "../../core/format/keys.ts";
import { type JobKind, startJob } from "../../core/jobs/job.ts";
import { removeScratch } from "../../core/removal/remove.ts";
import type { Service } from "../../core/service.ts";
import { putDocument, readDocument } from "../../stores/documents.ts";
import {
  create,
  getRow,
  LOST_RACE,
  type Row,
  randomName,
  remove,
  replace,
  scanRows,
  untilWon,
} from "../../stores/rows.ts";
import type { RowKey } from "../../stores/schema.ts";
import { keyIn, partition } from "../../stores/schema.ts";

const KEPT_MS = 7 * DAY_MS;

export interface StagedRecords {
  /** The random name under which the pages are staged in the bucket. */
  serial: string;
  pages: number;
  touchedAt: number;
  /** The last job that was started on it, and the request for that as JSON. */
  job?: { id: number; request: string };
}

const Scalar = z.union([z.string(), z.number(), z.boolean()]);
/** TagRecords without the API's limits. */
const StagedPage: z.ZodType<TagRecord[]> = z.array(
  z.object({
    at: z.string(),
    path: z.string(),
    set: z.record(z.string(), z.union([Scalar, z.array(Scalar), z.null()])),
  }),
);

const IMPORTS = partition("tag-imports").rows<StagedRecords>();

/**
 * An administrator's token has its own row, so that it never applies records that the same user's ordinary token sent.
 */
const importKey = ({ name, admin }: Caller, key: string): RowKey<StagedRecords> =>
  keyIn(IMPORTS, `${name}#${key}${admin ? "#admin" : ""}`);
const pageKey = (serial: string, page: number): string => `${stagingPrefix(serial)}${sixDigits(page)}.json`;

export function findStaged({ table }: Service, caller: Caller, key: string): Promise<Row<StagedRecords> | undefined> {
  return getRow(table, importKey(caller, key));
}

export function readStagedPage({ objects }: Service, serial: string, page: number): Promise<TagRecord[]> {
  return readDocument(objects, pageKey(serial, page), StagedPage);
}

/** Pages come in order. One that has arrived before is left as it is. */
export function stagePage(
  service: Service,
  caller: Caller,
  key: string,
  page: number,
  records: TagRecord[],
): Promise<StagedImport> {
  return untilWon(async () => {
    const row = await findStaged(service, caller, key);
    const { pages = 0, serial = `tags-${randomName()}` } = row?.value ?? {};
    if (page <= pages) return { pages };
    if (page > pages + 1) throw new FirnError("conflict", `Page ${pages + 1} of this import is missing. Run it again.`);
    const staged = { serial, pages, touchedAt: service.now() };
    // The row comes first, so that the sweep knows of every object.
    const first = create(importKey(caller, key), staged);
    if (!row && !(await service.table.transact([first]))) return LOST_RACE;
    await putDocument(service.objects, pageKey(serial, page), records);
    return (await service.table.transact([replace(row ?? first.put, { ...staged, pages: page })]))
      ? { pages: page }
      : LOST_RACE;
  });
}

export const unstageJob: JobKind<{ serial: string }, null> = {
  name: "unstage-tags",
  internal: true,
  async run(service, step) {
    return (await removeScratch(service, stagingPrefix(step.job.input.serial), step.timeIsUp))
      ? { result: null }
      : { checkpoint: null };
  },
};

/**
 * Removes an import's row, and starts the job that removes its pages. Does nothing if the row changed since it was
 * read.
 */
export async function unstage(service: Service, row: Row<StagedRecords>): Promise<void> {
  const about = { owner: SERVICE.name, subject: "an import of tags", input: { serial: row.value.serial } };
  await startJob(service, unstageJob, about, () => [remove(row)]);
}

export async function dropAbandonedImports(service: Service): Promise<void> {
  for await (const rows of scanRows(service.table, IMPORTS)) {
    for (const row of rows) if (service.now() - row.value.touchedAt > KEPT_MS) await unstage(service, row);
  }
}
