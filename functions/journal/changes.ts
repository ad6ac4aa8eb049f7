/** What the journal can say. These shapes are stored for good: add to them, and never change one. */

import type { Tombstone } from "../../shared/api/packages.ts";

interface OfVolume {
  package: string;
  volume: number;
}

export type Change =
  | { type: "retained"; package: string; keepUntil: string }
  | { type: "deleted"; package: string; tombstone: Tombstone }
  | ({ type: "damaged"; reason: string } & OfVolume)
  /** The volume is sound again, as this object. */
  | ({ type: "repaired"; version: string; storeChecksum?: string } & OfVolume)
  /** The actor is charged this much for a recall; a negative amount gives back what was not used. */
  | { type: "recalled"; job: number; askedAt?: string; subject: string; usd: number; month: string };

export interface JournalEntry {
  /** From 1, with no gaps. */
  number: number;
  at: string;
  actor: string;
  /** Lets a writer whose answer was lost know its own entry. */
  nonce: string;
  change: Change;
}
