/** The volumes that recalls are waiting for, and the requests that bring them back. */

import type { Tier } from "../../../shared/api/files.ts";
import { hasCode } from "../../../shared/errors.ts";
import { inParallel } from "../../../shared/parallel.ts";
import type { VerifiedVolume } from "../../core/packages/records.ts";
import { getVolumes, observeVolume, stateOf, type VolumeRef, volumeName } from "../../core/packages/volumes.ts";
import type { Service } from "../../core/service.ts";
import { restoreSeconds } from "../../stores/restore-times.ts";
import { drop, put, scanRows } from "../../stores/rows.ts";
import { type ActiveRecall, restoreOptionsOf } from "./active-recalls.ts";
import { isFaster } from "./quote.ts";
import { isGoingCold, refreshVolume, staysReadable } from "./readable.ts";
import { RESTORE_REQUESTS, type RestoreRequest, restoreRequestKey } from "./records.ts";

export const REQUESTS_AT_ONCE = 16;
/**
 * How often a restore is polled. Polling makes up for a lost S3 event, and for the embedded store, which sends none.
 */
const POLLS_PER_RESTORE = 8;
const AFTER_ERROR_MS = 30_000;

/** The restore requests, loaded for one step of the dispatcher. Changes stay in memory until `save`. */
export class RestoreRequests {
  readonly #service: Service;
  readonly #recalls: Map<number, ActiveRecall>;
  readonly #requests = new Map<string, RestoreRequest>();
  readonly #changed = new Set<RestoreRequest>();
  #goingCold = 0;

  static async read(service: Service, recalls: Map<number, ActiveRecall>): Promise<RestoreRequests> {
    const requests = new RestoreRequests(service, recalls);
    for await (const rows of scanRows(service.table, RESTORE_REQUESTS))
      for (const { value } of rows) requests.#add(value);
    return requests;
  }

  private constructor(service: Service, recalls: Map<number, ActiveRecall>) {
    this.#service = service;
    this.#recalls = recalls;
  }

  get all(): RestoreRequest[] {
    return [...this.#requests.values()];
  }

  /**
   * Makes a recall wait for a volume. Returns undefined if that needs a new request and `restoresInFlight` is reached.
   */
  addWaiter(recall: ActiveRecall, at: VolumeRef, volume: VerifiedVolume): RestoreRequest | undefined {
    const goingCold = isGoingCold(volume, this.#service.now());
    let request = this.#requests.get(volumeName(at));
    if (!request && !this.#hasRoom(goingCold)) return undefined;
    request ??= this.#add({ ...at, recalls: [], days: 1, goingCold, lookAt: 0 });
    request.recalls = [...new Set([...request.recalls.filter((id) => this.#recalls.has(id)), recall.job.id])];
    // The store takes an upgrade only with the first request's days. A recall that wants more extends the copy later.
    if (!request.asked) request.days = Math.max(request.days, restoreOptionsOf(recall).days);
    this.#changed.add(request);
    return request;
  }

  async save(): Promise<void> {
    const isGone = (request: RestoreRequest): boolean => !this.#requests.has(volumeName(request));
    const writes = [...this.#changed].map((one) =>
      isGone(one) ? drop(restoreRequestKey(one)) : put(restoreRequestKey(one), one),
    );
    this.#changed.clear();
    await this.#service.table.batch(writes);
  }

  /** Starts, upgrades and polls the restores that are due. Returns false if `stop` ended it before the last one. */
  async processDue(stop: () => boolean): Promise<boolean> {
    const requests = this.all;
    const volumes = await getVolumes(this.#service.table, requests);
    const due = [...requests.entries()].filter(([index, request]) => this.#isDue(request, volumes[index]));
    let processed = 0;
    await inParallel(due, REQUESTS_AT_ONCE, async ([index, request]) => {
      if (processed >= REQUESTS_AT_ONCE && stop()) return;
      processed++;
      this.#changed.add(request);
      await this.#processOne(request, volumes[index]).catch((error) => this.#failed(request, error));
    });
    for (const request of requests.filter(({ fellBack }) => fellBack)) {
      for (const recall of this.#waitingFor(request)) if (recall.tier === "expedited") recall.walk.fellBack = true;
    }
    await this.save();
    return processed === due.length;
  }

  #add(request: RestoreRequest): RestoreRequest {
    this.#requests.set(volumeName(request), request);
    if (request.goingCold) this.#goingCold++;
    return request;
  }

  #remove(request: RestoreRequest): void {
    this.#requests.delete(volumeName(request));
    if (request.goingCold) this.#goingCold--;
  }

  /**
   * Whether `restoresInFlight` allows another request. Volumes that are still going cold are counted apart, against
   * the same number, only to bound the dispatcher's work.
   */
  #hasRoom(goingCold: boolean): boolean {
    const taken = goingCold ? this.#goingCold : this.#requests.size - this.#goingCold;
    return taken < this.#service.settings.restoresInFlight;
  }

  #waitingFor(request: RestoreRequest): ActiveRecall[] {
    return request.recalls.flatMap((id) => this.#recalls.get(id) ?? []);
  }

  #wantedTier(request: RestoreRequest): Tier | undefined {
    const tiers = this.#waitingFor(request).map(({ tier }) => tier);
    return tiers.reduce<Tier | undefined>((best, tier) => (isFaster(tier, best) ? tier : best), undefined);
  }

  #isDue(request: RestoreRequest, volume: VerifiedVolume | undefined): boolean {
    const now = this.#service.now();
    if (request.lookAt <= now || !volume || staysReadable(volume, now)) return true;
    const tier = this.#wantedTier(request);
    if (request.goingCold) return !tier || (!isGoingCold(volume, now) && this.#hasRoom(false));
    return !!request.asked && !!tier && isFaster(tier, request.asked);
  }

  async #processOne(request: RestoreRequest, known: VerifiedVolume | undefined): Promise<void> {
    const { settings, now } = this.#service;
    const volume = await refreshVolume(this.#service, request, known);
    // The volume is gone. Its recalls find that out in their next pass, and go on without it.
    if (!volume) return this.#remove(request);
    const restoring = stateOf(volume, now()) === "recalling";
    const tier = this.#wantedTier(request);
    if (staysReadable(volume, now()) || (!tier && !restoring)) return this.#remove(request);
    if (request.goingCold && !isGoingCold(volume, now()) && this.#hasRoom(false)) {
      request.goingCold = false;
      this.#goingCold--;
    }
    if (tier && !request.goingCold && (!restoring || isFaster(tier, request.asked))) {
      if (!restoring) request.dueAt = undefined;
      const isReadable = await this.#ask(request, volume, tier);
      if (isReadable) return this.#remove(request);
    }
    const coldClass = volume.storage?.coldClass ?? settings.coldClass;
    const seconds = restoreSeconds(coldClass, request.asked ?? "standard", settings.recallDelay) ?? 0;
    const next = now() + Math.max((seconds * 1000) / POLLS_PER_RESTORE, 1000);
    request.lookAt = request.dueAt && request.dueAt > now() ? Math.min(request.dueAt, next) : next;
  }

  /** Asks the store for the restore. Returns true if the volume proves to be readable already. */
  async #ask(request: RestoreRequest, volume: VerifiedVolume, wanted: Tier): Promise<boolean> {
    const { objects, settings, now } = this.#service;
    const restore = (tier: Tier): ReturnType<typeof objects.restore> =>
      objects.restore(volume, { tier, days: request.days });
    const reply = await restore(wanted);
    if (reply === "no-capacity") {
      await restore("standard");
      request.fellBack = true;
    }
    const coldClass = volume.storage?.coldClass ?? settings.coldClass;
    const seconds = restoreSeconds(coldClass, request.fellBack ? "standard" : wanted, settings.recallDelay) ?? 0;
    request.asked = wanted;
    request.dueAt = Math.min(request.dueAt ?? Infinity, now() + seconds * 1000);
    const observed = await observeVolume(this.#service, request);
    return !!observed && staysReadable(observed, now());
  }

  /** Trouble with one volume must not hold up the others. */
  #failed(request: RestoreRequest, error: unknown): void {
    // Only a refused request fails the recalls. After any other error the volume is polled again, which also
    // finds out if it has just been removed.
    if (hasCode(error, "invalid")) {
      for (const recall of this.#waitingFor(request)) recall.failure = { code: error.code, message: error.message };
      this.#remove(request);
    } else {
      this.#service.log.error("restore failed", { volume: volumeName(request), error });
      request.lookAt = this.#service.now() + AFTER_ERROR_MS;
    }
  }
}
