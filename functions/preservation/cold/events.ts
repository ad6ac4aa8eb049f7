import { parseVolumeKey } from "../../core/format/keys.ts";
import { getPackages } from "../../core/packages/heads.ts";
import { observeVolume } from "../../core/packages/volumes.ts";
import type { Service } from "../../core/service.ts";
import { noticeRestore } from "../recall/dispatch.ts";

/** The store says that something happened to an object. It may be late, doubled or wrong, so the store is asked. */
export async function noticeObject(service: Service, key: string): Promise<void> {
  const named = parseVolumeKey(key);
  const [pack] = named ? await getPackages(service.table, [named.package]) : [];
  if (!named || !pack) return;
  const at = { package: pack.id, volume: named.volume };
  await observeVolume(service, at);
  await noticeRestore(service, at);
}
