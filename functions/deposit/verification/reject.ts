import type { Failure } from "../../../shared/api/jobs.ts";
import { idOfKey } from "../../core/format/keys.ts";
import { metadataPages } from "../../core/packages/metadata-pages.ts";
import type { RejectedVolume, VolumeRecord } from "../../core/packages/records.ts";
import { removeUnsealed } from "../../core/removal/remove.ts";
import { type Service, timestamp } from "../../core/service.ts";
import { dropRows, getRow, type Row, replace } from "../../stores/rows.ts";
import type { Write } from "../../stores/table.ts";

/**
 * Marks a volume of an unfinished upload as rejected and removes its bytes. Undefined if the row has changed or a
 * condition does not hold. Safe to repeat, and a volume is sent anew only after it has run to its end.
 */
export async function rejectVolume(
  service: Service,
  row: Row<VolumeRecord>,
  why: { failure?: Failure; pages?: number; conditions?: Write[] },
): Promise<Row<RejectedVolume> | undefined> {
  const { table, objects } = service;
  const { number, kind, partSize, first, attempt, multipart } = row.value;
  const { failure, pages, conditions = [] } = why;
  const common = { number, kind, partSize, first, attempt, multipart, updatedAt: timestamp(service) };
  const write = replace<RejectedVolume>(row, { ...common, state: "rejected", failure, pages });
  if (!(await table.transact([write, ...conditions]))) return undefined;
  await dropRows(table, metadataPages({ attempt }));
  await objects.abortMultipart(multipart);
  const object = await objects.head({ key: multipart.key });
  // An object seen while the row is still this attempt's cannot be a later attempt's, and it is deleted by its version.
  // So however long this call stalls, it cannot remove verified bytes.
  if (object && (await getRow<VolumeRecord>(table, row))?.value.attempt === attempt)
    await removeUnsealed(service, idOfKey(object.key) as string, [object]);
  return write.put;
}
