import type { VolumeRef } from "../catalog/volumes.ts";
import type { Service } from "../service.ts";

/** A volume's state has just been read from the store, because of an event. */
export async function noticeRestore(_service: Service, _at: VolumeRef): Promise<void> {}
