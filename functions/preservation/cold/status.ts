import type { Selection } from "../../../shared/api/files.ts";
import type { Status } from "../../../shared/api/keeping.ts";
import { PAGE_MS } from "../../../shared/limits.ts";
import type { Caller } from "../../core/access/policy.ts";
import { selectedEntries, volumeOf } from "../../core/folders/selection.ts";
import { canGoCold, currentVolumes, stateOf, volumeName } from "../../core/packages/volumes.ts";
import type { Service } from "../../core/service.ts";

/** Counts files by the state of their volumes, as far as one request gets. `next` is the cursor of the entries. */
export async function countStates(
  service: Service,
  caller: Caller,
  selection: Selection,
  after?: string,
): Promise<Status> {
  const none = (): Status["online"] => ({ files: 0, bytes: 0 });
  const status: Status = {
    online: none(),
    cold: none(),
    recalling: none(),
    recalled: none(),
    notYetCold: none(),
    damaged: none(),
  };
  const endAt = Date.now() + PAGE_MS;
  for await (const { shown, cursor } of selectedEntries(service.table, caller, selection, after)) {
    const volumes = await currentVolumes(
      service,
      shown.flatMap((one) => volumeOf(one) ?? []),
    );
    for (const file of shown.filter(({ entry }) => entry?.type === "file")) {
      const at = volumeOf(file);
      const volume = at && volumes.get(volumeName(at));
      const state = volume ? stateOf(volume, service.now()) : "online";
      const counted = [status[state]];
      if (volume && state === "online" && canGoCold(volume)) counted.push(status.notYetCold);
      if (at && (!volume || volume.damage)) counted.push(status.damaged);
      if (state === "recalled") status.until = [status.until, volume?.storage?.restoredUntil].sort()[0];
      for (const amount of counted) {
        amount.files++;
        amount.bytes += file.entry?.size ?? 0;
      }
    }
    if (Date.now() > endAt) return { ...status, next: cursor };
  }
  return status;
}
