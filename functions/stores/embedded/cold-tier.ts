/** A simulation of Glacier. The bytes stay where they are; an object's sidecar says whether they may be read. */

import type { ColdClass } from "../../../shared/api/files.ts";
import { FirnError } from "../../../shared/errors.ts";
import { COLD_MIN_BYTES } from "../../../shared/limits.ts";
import { DAY_MS } from "../../../shared/units.ts";
import { checkWhole } from "../object-checks.ts";
import type { ObjectInfo, RestoreOptions, RestoreReply } from "../object-store.ts";
import { DEFAULT_RECALL_DELAY, SLOWEST_FIRST, simulatedSeconds } from "../restore-times.ts";

/** Times are in milliseconds. */
export interface Tiering {
  coldClass?: ColdClass;
  restore?: RestoreOptions & { readyAt: number; until: number };
  lockedUntil?: number;
}

export interface ColdOptions {
  coldClass?: ColdClass;
  /** In seconds. */
  recallDelay?: number;
}

/** As in S3, a copy lasts until the midnight (UTC) after its days are up. */
const expiry = (from: number, days: number): number => Math.ceil((from + days * DAY_MS) / DAY_MS) * DAY_MS;

export class ColdTier {
  readonly #now: () => number;
  readonly #options: ColdOptions;

  constructor(now: () => number, options: ColdOptions) {
    this.#now = now;
    this.#options = options;
  }

  describe({ coldClass, restore }: Tiering = {}): Pick<ObjectInfo, "coldClass" | "restoring" | "restoredUntil"> {
    if (!coldClass) return {};
    if (!restore || restore.until <= this.#now()) return { coldClass };
    return restore.readyAt > this.#now()
      ? { coldClass, restoring: true }
      : { coldClass, restoredUntil: new Date(restore.until).toISOString() };
  }

  checkReadable(key: string, tiering: Tiering | undefined): void {
    const { coldClass, restoredUntil } = this.describe(tiering);
    if (coldClass && !restoredUntil) throw new FirnError("cold", `${key} is cold.`);
  }

  checkDeletable(key: string, tiering: Tiering | undefined): void {
    if ((tiering?.lockedUntil ?? 0) > this.#now()) throw new FirnError("retained", `${key} is locked.`);
  }

  /** The state after markCold. As in S3, a small object stays online. */
  frozen(tiering: Tiering, size: number): Tiering {
    return size < COLD_MIN_BYTES ? tiering : { coldClass: this.#options.coldClass ?? "DEEP_ARCHIVE", ...tiering };
  }

  /** The state after a restore request, and the reply that S3 would give. */
  restored(tiering: Tiering, { tier, days }: RestoreOptions): [Tiering, RestoreReply] {
    const { coldClass, restoring, restoredUntil } = this.describe(tiering);
    const old = tiering.restore;
    checkWhole("The days of a restore", days, 1, 30_000);
    if (!coldClass) return [tiering, "not-cold"];
    if (coldClass === "DEEP_ARCHIVE" && tier === "expedited")
      throw new FirnError("invalid", "Deep Archive has no expedited tier.");
    if (old && restoredUntil)
      return [{ ...tiering, restore: { ...old, days, until: expiry(this.#now(), days) } }, "restored"];
    const running = restoring ? old : undefined;
    if (running && (running.days !== days || SLOWEST_FIRST.indexOf(tier) <= SLOWEST_FIRST.indexOf(running.tier)))
      return [tiering, "in-progress"];
    const takes = simulatedSeconds(this.#options.recallDelay ?? DEFAULT_RECALL_DELAY, tier);
    const readyAt = Math.min(this.#now() + takes * 1000, running?.readyAt ?? Infinity);
    return [{ ...tiering, restore: { tier, days, readyAt, until: expiry(readyAt, days) } }, "started"];
  }
}
