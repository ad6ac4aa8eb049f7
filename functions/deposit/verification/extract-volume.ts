/** Extracts the metadata of the files that were recognised while a volume was read back. */

import type { Extractor } from "../../core/feature.ts";
import type { Step } from "../../core/jobs/job.ts";
import { MetadataWriter } from "../../core/packages/metadata-pages.ts";
import type { VerifyingVolume } from "../../core/packages/records.ts";
import type { Service } from "../../core/service.ts";
import { readWhole } from "../../stores/documents.ts";
import type { ObjectInfo } from "../../stores/object-store.ts";
import { ObservedFiles, type ObservedPosition } from "./observed.ts";

export interface ExtractProgress {
  done: number;
  position?: ObservedPosition;
}

/** Returns where to go on from, or undefined when all is in the table. */
export async function extractVolume(
  { table, objects }: Service,
  extractor: Extractor,
  step: Pick<Step<unknown, unknown>, "timeIsUp" | "msLeft" | "report">,
  found: { serial: string; volume: VerifyingVolume; object: ObjectInfo; pages: number; recognised: number },
  from: ExtractProgress = { done: 0 },
): Promise<ExtractProgress | undefined> {
  const { serial, volume, object, pages, recognised } = found;
  const files = new ObservedFiles(objects, serial, { ...volume, pages }, from.position && { ...from.position });
  const writer = new MetadataWriter(table, volume);
  let { done } = from;
  while (done < recognised) {
    const file = files.ready ?? (await files.peek());
    if (!file) break;
    files.advance();
    const { size, offset: start, mime } = file;
    if (!mime) continue;
    const metadata = await extractor.extract({ mime, size }, (at, length) =>
      readWhole(objects, object, { offset: start + at, length }),
    );
    await writer.add([start, metadata]);
    done++;
    step.report({ phase: "reading metadata", done, total: recognised, unit: "files" });
    if (done < recognised && (step.timeIsUp() || step.msLeft() < 2 * extractor.maxMs)) {
      await writer.flush();
      return { done, position: files.position };
    }
  }
  await writer.flush();
  return undefined;
}
