import type { Totals } from "../../shared/entries.ts";
import type { PackageRecord, UploadRecord } from "../catalog/records.ts";
import type { Service } from "../service.ts";

/** Each time an upload is opened; `existing` is the unfinished one that is being resumed. */
export async function checkRoomForUpload(
  _service: Service,
  _terms: Pick<UploadRecord, "caller" | "sponsor" | "access">,
  _totals?: Totals,
  _existing?: UploadRecord,
): Promise<void> {}

/** With the verified size of its volumes. May run twice. */
export async function checkRoomAtSeal(_service: Service, _upload: UploadRecord, _storedBytes: number): Promise<void> {}

/** Before a package goes to another owner or group. */
export async function checkRoomForTransfer(
  _service: Service,
  _pack: PackageRecord,
  _next: { owner: string; group?: string },
): Promise<void> {}
