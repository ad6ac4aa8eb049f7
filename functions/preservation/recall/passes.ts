/**
 * Takes one recall through its volumes. A pass asks for a restore of each volume that cannot be read. When those are
 * done another pass begins, since an early copy may have expired. The recall is ready after a pass with no wait.
 */

import { hasCode } from "../../../shared/errors.ts";
import { inParallel } from "../../../shared/parallel.ts";
import { DAY_MS } from "../../../shared/units.ts";
import { volumesOfJob } from "../../core/folders/selection.ts";
import { disguiseLenders } from "../../core/packages/aliases.ts";
import { getVolumes, observeVolume, stateOf, type VolumeRef, volumeName } from "../../core/packages/volumes.ts";
import type { Service } from "../../core/service.ts";
import { queryRows } from "../../stores/rows.ts";
import { type ActiveRecall, restoreOptionsOf } from "./active-recalls.ts";
import { secondsToRestore, withVolume } from "./quote.ts";
import { refreshVolume, staysReadable } from "./readable.ts";
import type { RecallStatus, RestoreRequest } from "./records.ts";
import { REQUESTS_AT_ONCE, type RestoreRequests } from "./restore-requests.ts";

/**
 * What `advance` did. `served`: it added a restore, which uses up the user's turn. `moved`: it got on without one.
 * `stuck`: it must wait for room under `restoresInFlight`, or has nothing left to ask for.
 */
export type Move = "served" | "moved" | "stuck";

/**
 * Confirms that a volume is readable, and extends its restored copy if that expires before the recall's days are over.
 */
async function confirmAndExtend(
  service: Service,
  recall: ActiveRecall,
  next: ActiveRecall["ahead"][number],
): Promise<void> {
  next.volume = await refreshVolume(service, next.at, next.volume);
  if (!next.volume) return;
  const wanted = restoreOptionsOf(recall);
  const until = stateOf(next.volume, service.now()) === "recalled" && next.volume.storage?.restoredUntil;
  if (!until || Date.parse(until) >= service.now() + wanted.days * DAY_MS) return;
  await service.objects.restore(next.volume, { tier: wanted.tier === "bulk" ? "bulk" : "standard", days: wanted.days });
  next.volume = await observeVolume(service, next.at);
}

function markHandled({ walk, ahead }: ActiveRecall, at: VolumeRef): void {
  ahead.shift();
  walk.after = volumeName(at);
  walk.seen++;
}

/** Handles the readable volumes that come next. Returns false if there were none. */
async function handleReadable(service: Service, recall: ActiveRecall): Promise<boolean> {
  const readableRun = (list: ActiveRecall["ahead"]): ActiveRecall["ahead"] => {
    const end = list.findIndex(({ volume }) => !volume || !staysReadable(volume, service.now()));
    return list.slice(0, end < 0 ? undefined : end);
  };
  const run = readableRun(recall.ahead);
  await inParallel(run, REQUESTS_AT_ONCE, (next) => confirmAndExtend(service, recall, next));
  for (const { at, volume } of readableRun(run)) {
    recall.walk.until = [recall.walk.until, volume?.storage?.restoredUntil].sort()[0];
    markHandled(recall, at);
  }
  return run.length > 0;
}

async function move(service: Service, requests: RestoreRequests, recall: ActiveRecall): Promise<Move> {
  const { walk, job } = recall;
  if (recall.ahead.length === 0) {
    const refs = (await queryRows(service.table, volumesOfJob(job.id), { after: walk.after })).map((row) => row.value);
    const volumes = await getVolumes(service.table, refs);
    recall.ahead = refs.map((at, index) => ({ at, volume: volumes[index] }));
  }
  const foundReadable = await handleReadable(service, recall);
  if (foundReadable) return "moved";
  const [next] = recall.ahead;
  if (!next) {
    walk.atEnd = true;
    return "moved";
  }
  const { at } = next;
  // In the first pass, the restore request will ask the store anyway. In a later one, the volume may be unreadable
  // because it is gone, so the store is asked here.
  const volume = walk.again ? await refreshVolume(service, at, next.volume) : next.volume;
  if (!volume) {
    if (!walk.lost) {
      walk.lost = { count: 0, first: { ...at } };
      await disguiseLenders(service.table, job.input.caller, [walk.lost.first]);
    }
    walk.lost.count++;
    markHandled(recall, at);
    return "moved";
  }
  // Unreadable in a later pass, as when its restored copy has expired. From now on, restores also last for the days
  // that the recall has taken so far, so that all its volumes are readable at one time in the end.
  if (walk.again && volume.storage?.coldClass)
    walk.extraDays = Math.floor((service.now() - Date.parse(job.createdAt)) / DAY_MS);
  const request = requests.addWaiter(recall, at, volume);
  if (!request) return "stuck";
  walk.waited = true;
  markHandled(recall, at);
  // A restore counts only for the recall that was first to need it.
  if (request.recalls[0] !== job.id || request.asked || !volume.storage?.coldClass) return "moved";
  if (!volume.storage.restoring) walk.started = withVolume(walk.started, volume.storage.coldClass, volume.size);
  return "served";
}

/** Deals with a recall's next volume, or its next run of readable ones. */
export async function advance(service: Service, requests: RestoreRequests, recall: ActiveRecall): Promise<Move> {
  if (recall.walk.atEnd || recall.failure) return "stuck";
  try {
    return await move(service, requests, recall);
  } catch (error) {
    if (!hasCode(error, "not-found", "invalid")) throw error;
    recall.failure = { code: error.code, message: error.message };
    return "moved";
  }
}

/**
 * Call at the end of a pass, once its restores are done. Returns true if the recall is ready, or else begins a new
 * pass.
 */
export function concludePass(recall: ActiveRecall, now: number): boolean {
  const { waited, until, extraDays, started, fellBack } = recall.walk;
  if (!waited && !(until && Date.parse(until) <= now)) return true;
  recall.walk = { seen: 0, again: true, extraDays, started, fellBack };
  return false;
}

/** `awaited` are the restore requests that the recall is waiting for. */
export function statusOf({ settings, now }: Service, recall: ActiveRecall, awaited: RestoreRequest[]): RecallStatus {
  const { walk, plan, tier } = recall;
  const unseen = plan.quote.volumes - walk.seen;
  const done = Math.max((walk.again ? plan.quote.volumes : walk.seen) - awaited.length, 0);
  const goingCold = awaited.some((request) => request.goingCold);
  const lastDue = awaited.reduce((last, { dueAt = 0 }) => Math.max(last, dueAt), 0);
  if (goingCold || lastDue === 0) return { done, goingCold };
  const rest = secondsToRestore(
    settings,
    tier,
    plan.load,
    walk.again ? 0 : Math.min(unseen, plan.quote.retrieve.volumes),
  );
  return { done, estimate: new Date(Math.max(lastDue, now()) + rest * 1000).toISOString() };
}
