/** The volumes that recalls are waiting for, and the requests that bring them back. */

import type { Tier } from "../../../shared/api/files.ts";
import { hasCode } from "../../../shared/errors.ts";
import { inParallel } from "../../../shared/parallel.ts";
import type { VerifiedVolume } from "../../core/packages/records.ts";
import { getVolumes, observeVolume, stateOf, type VolumeRef, volumeName } from "../../core/packages/volumes.ts";
import type { Service } from "../../core/service.ts";
import { restoreSeconds } from "../../stores/restore-times.ts";
import { drop, put, scanRows } from "../../stores/rows.ts";
import { orderOf, type Ticket } from "./line.ts";
import { isFaster } from "./quote.ts";
import { isGoingCold, lookAt, staysReadable } from "./readable.ts";
import { FLIGHTS, type Flight, flightKey } from "./records.ts";

export const REQUESTS_AT_ONCE = 16;
/** Events usually come first. Looking is for a lost one, and for the embedded store, which sends none. */
const LOOKS_PER_RESTORE = 8;
const AFTER_ERROR_MS = 30_000;

export class Flights {
  readonly #service: Service;
  readonly #tickets: Map<number, Ticket>;
  readonly #flights = new Map<string, Flight>();
  readonly #changed = new Set<Flight>();
  #goingCold = 0;

  static async read(service: Service, tickets: Map<number, Ticket>): Promise<Flights> {
    const flights = new Flights(service, tickets);
    for await (const rows of scanRows(service.table, FLIGHTS)) for (const { value } of rows) flights.#add(value);
    return flights;
  }

  private constructor(service: Service, tickets: Map<number, Ticket>) {
    this.#service = service;
    this.#tickets = tickets;
  }

  get all(): Flight[] {
    return [...this.#flights.values()];
  }

  /** Makes a recall wait for a volume. Undefined if that would take a place under the cap, and none is free. */
  board(ticket: Ticket, at: VolumeRef, volume: VerifiedVolume): Flight | undefined {
    const goingCold = isGoingCold(volume, this.#service.now());
    let flight = this.#flights.get(volumeName(at));
    if (!flight && !this.#hasRoom(goingCold)) return undefined;
    flight ??= this.#add({ ...at, recalls: [], days: 1, goingCold, lookAt: 0 });
    flight.recalls = [...new Set([...flight.recalls.filter((id) => this.#tickets.has(id)), ticket.job.id])];
    // The store takes an upgrade only with the first request's days. A longer wish is met by extending the copy.
    if (!flight.asked) flight.days = Math.max(flight.days, orderOf(ticket).days);
    this.#changed.add(flight);
    return flight;
  }

  async save(): Promise<void> {
    const isGone = (flight: Flight): boolean => !this.#flights.has(volumeName(flight));
    const writes = [...this.#changed].map((one) => (isGone(one) ? drop(flightKey(one)) : put(flightKey(one), one)));
    this.#changed.clear();
    await this.#service.table.batch(writes);
  }

  /** Starts, upgrades and looks after the restores that need it. False if it was told to stop before the last. */
  async tend(stop: () => boolean): Promise<boolean> {
    const flights = this.all;
    const volumes = await getVolumes(this.#service.table, flights);
    const due = [...flights.entries()].filter(([index, flight]) => this.#isDue(flight, volumes[index]));
    let tended = 0;
    await inParallel(due, REQUESTS_AT_ONCE, async ([index, flight]) => {
      if (tended >= REQUESTS_AT_ONCE && stop()) return;
      tended++;
      this.#changed.add(flight);
      await this.#tendOne(flight, volumes[index]).catch((error) => this.#failed(flight, error));
    });
    for (const flight of flights.filter(({ fellBack }) => fellBack)) {
      for (const ticket of this.#waitingFor(flight)) if (ticket.tier === "expedited") ticket.walk.fellBack = true;
    }
    await this.save();
    return tended === due.length;
  }

  #add(flight: Flight): Flight {
    this.#flights.set(volumeName(flight), flight);
    if (flight.goingCold) this.#goingCold++;
    return flight;
  }

  #remove(flight: Flight): void {
    this.#flights.delete(volumeName(flight));
    if (flight.goingCold) this.#goingCold--;
  }

  /** Volumes that are still going cold have a cap of their own, which only bounds the dispatcher's work. */
  #hasRoom(goingCold: boolean): boolean {
    const taken = goingCold ? this.#goingCold : this.#flights.size - this.#goingCold;
    return taken < this.#service.settings.restoresInFlight;
  }

  #waitingFor(flight: Flight): Ticket[] {
    return flight.recalls.flatMap((id) => this.#tickets.get(id) ?? []);
  }

  #wantedTier(flight: Flight): Tier | undefined {
    const tiers = this.#waitingFor(flight).map(({ tier }) => tier);
    return tiers.reduce<Tier | undefined>((best, tier) => (isFaster(tier, best) ? tier : best), undefined);
  }

  #isDue(flight: Flight, volume: VerifiedVolume | undefined): boolean {
    const now = this.#service.now();
    if (flight.lookAt <= now || !volume || staysReadable(volume, now)) return true;
    const tier = this.#wantedTier(flight);
    if (flight.goingCold) return !tier || (!isGoingCold(volume, now) && this.#hasRoom(false));
    return !!flight.asked && !!tier && isFaster(tier, flight.asked);
  }

  async #tendOne(flight: Flight, known: VerifiedVolume | undefined): Promise<void> {
    const { settings, now } = this.#service;
    const volume = await lookAt(this.#service, flight, known);
    // Its recalls find that out in their next pass, and go on without it.
    if (!volume) return this.#remove(flight);
    const restoring = stateOf(volume, now()) === "recalling";
    const tier = this.#wantedTier(flight);
    if (staysReadable(volume, now()) || (!tier && !restoring)) return this.#remove(flight);
    if (flight.goingCold && !isGoingCold(volume, now()) && this.#hasRoom(false)) {
      flight.goingCold = false;
      this.#goingCold--;
    }
    if (tier && !flight.goingCold && (!restoring || isFaster(tier, flight.asked))) {
      if (!restoring) flight.dueAt = undefined;
      if (await this.#ask(flight, volume, tier)) return this.#remove(flight);
    }
    const coldClass = volume.storage?.coldClass ?? settings.coldClass;
    const seconds = restoreSeconds(coldClass, flight.asked ?? "standard", settings.recallDelay) ?? 0;
    const next = now() + Math.max((seconds * 1000) / LOOKS_PER_RESTORE, 1000);
    flight.lookAt = flight.dueAt && flight.dueAt > now() ? Math.min(flight.dueAt, next) : next;
  }

  /** True if the volume proves to be readable already. */
  async #ask(flight: Flight, volume: VerifiedVolume, wanted: Tier): Promise<boolean> {
    const { objects, settings, now } = this.#service;
    const restore = (tier: Tier): ReturnType<typeof objects.restore> =>
      objects.restore(volume, { tier, days: flight.days });
    if ((await restore(wanted)) === "no-capacity") {
      await restore("standard");
      flight.fellBack = true;
    }
    const coldClass = volume.storage?.coldClass ?? settings.coldClass;
    const seconds = restoreSeconds(coldClass, flight.fellBack ? "standard" : wanted, settings.recallDelay) ?? 0;
    flight.asked = wanted;
    flight.dueAt = Math.min(flight.dueAt ?? Infinity, now() + seconds * 1000);
    const observed = await observeVolume(this.#service, flight);
    return !!observed && staysReadable(observed, now());
  }

  /** Trouble with one volume must not hold up the others. */
  #failed(flight: Flight, error: unknown): void {
    // A volume that has just gone is among the other errors: the next look finds it missing.
    if (hasCode(error, "invalid")) {
      for (const ticket of this.#waitingFor(flight)) ticket.failure = { code: error.code, message: error.message };
      this.#remove(flight);
    } else {
      this.#service.log.error("restore failed", { volume: volumeName(flight), error });
      flight.lookAt = this.#service.now() + AFTER_ERROR_MS;
    }
  }
}
