/** Records what is missing from the index because it is lost or damaged, so that indexing can go on with the rest. */

import { messageOf } from "../../../shared/errors.ts";
import { isLoss, readTagPage, restoreTagPage, type TagChange, tagPageKey } from "../../core/format/tag-pages.ts";
import { CHANGED, touch } from "../../core/journal/change-marks.ts";
import { noteLoss } from "../../core/journal/losses.ts";
import type { Service } from "../../core/service.ts";
import { drop, getRow, put, remove, scanRows } from "../../stores/rows.ts";
import { keyIn } from "../../stores/schema.ts";
import type { Table } from "../../stores/table.ts";
import { INDEX_GAPS, type LostTagPage, PAGES_TO_RESTORE, queueTags, TAG_BATCHES } from "./records.ts";
import { queueTagCopy } from "./tags.ts";

export async function noteGap({ table, log }: Service, subject: string, problem: string): Promise<void> {
  log.error("left out of the search index", { subject, problem });
  await table.transact([put(keyIn(INDEX_GAPS, encodeURIComponent(subject)), problem.slice(0, 500))]);
}

/** One sentence for each thing that was left out since the index was last made anew. */
export async function* indexGaps(table: Table): AsyncGenerator<string> {
  for await (const rows of scanRows(table, INDEX_GAPS)) yield* rows.map(({ value }) => value);
}

/** "unknown" if the second copy cannot be reached now, or from here: on AWS only the worker can reach it. */
async function askSecondCopy(
  service: Service,
  { batch, page }: LostTagPage,
): Promise<TagChange[] | "lost" | "unknown"> {
  if (!service.mirror) return "unknown";
  try {
    const changes = await restoreTagPage(service.mirror, service.objects, batch, page);
    service.log.info("tag page restored from the second copy", { key: tagPageKey(batch, page) });
    return changes;
  } catch (error) {
    if (isLoss(error)) return "lost";
    service.log.error("tag page not restored yet", { key: tagPageKey(batch, page), error: messageOf(error) });
    return "unknown";
  }
}

/** A page's changes, or none if no sound copy can be had. The bucket's other failures are thrown, to be tried again. */
export async function changesToIndex(service: Service, batch: string, page: number): Promise<TagChange[]> {
  try {
    return await readTagPage(service.objects, batch, page);
  } catch (error) {
    if (!isLoss(error)) throw error;
    const answer = await askSecondCopy(service, { batch, page });
    if (typeof answer !== "string") return answer;
    const key = tagPageKey(batch, page);
    if (answer === "unknown") await service.table.transact([put(keyIn(PAGES_TO_RESTORE, key), { batch, page })]);
    const advice = "Its tags do not show. Put it back from a backup, and run `firn admin rebuild`.";
    const entry = (await getRow(service.table, keyIn(TAG_BATCHES, batch)))?.value.entry;
    const isDismissed = entry !== undefined && (await noteLoss(service.table, entry)) === undefined;
    if (!isDismissed) await noteGap(service, key, `${messageOf(error)} ${advice}`);
    return [];
  }
}

/** For the worker: asks the second copy for the pages that it has not answered for yet, and queues those that it has. */
export async function restoreTagPages(service: Service, stop: () => boolean): Promise<void> {
  const { table } = service;
  for await (const rows of scanRows(table, PAGES_TO_RESTORE)) {
    for (const row of rows) {
      const { batch, page } = row.value;
      const answer = service.mirror ? await askSecondCopy(service, row.value) : "lost";
      if (answer === "unknown") return;
      const tags = answer === "lost" ? undefined : await getRow(table, keyIn(TAG_BATCHES, batch));
      const gap = keyIn(INDEX_GAPS, encodeURIComponent(tagPageKey(batch, page)));
      await table.transact([
        remove(row),
        ...(tags ? [queueTags(tags.value), queueTagCopy(tags.value), drop(gap), touch(CHANGED)] : []),
      ]);
      if (stop()) return;
    }
  }
}
