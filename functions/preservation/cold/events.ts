import { parseVolumeKey } from "../../core/format/keys.ts";
import { getPackages } from "../../core/packages/heads.ts";
import { observeVolume } from "../../core/packages/volumes.ts";
import type { Service } from "../../core/service.ts";
import { noticeRestore } from "../recall/dispatch.ts";

/**
 * Handles an S3 event about an object. Events can be late, repeated or out of date, so the state is read from the
 * store.
 */
export async function noticeObject(service: Service, key: string): Promise<void> {
  const named = parseVolumeKey(key);
  const [pack] = named ? await getPackages(service.table, [named.package]) : [];
  if (!named || !pack) return;
  const at = { package: pack.id, volume: named.volume };
  await observeVolume(service, at);
  await noticeRestore(service, at);
}
