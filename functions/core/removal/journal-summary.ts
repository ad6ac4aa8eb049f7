/**
 * What the last removal learned from the journal. A series is deleted newest first, and each removal must account for
 * all entries since its package's seal, so without this the work would grow with the square of the versions.
 *
 * It is kept in memory, and not in the table, which may be old or wrong. It holds only what cannot change: sound
 * entries, sound package.json files, and deletions. A process that lacks it reads everything.
 */

import type { ObjectStore } from "../../stores/object-store.ts";
import { readEntry } from "../journal/stored-entries.ts";
import type { Service } from "../service.ts";

const MAX_NEEDED = 100_000;
const MAX_DOUBTFUL = 256;

/** Of the entries whose numbers are greater than `after`. */
export interface JournalSummary {
  after: number;
  /** The packages that these entries keep, or that a package sealed in them borrows from. It may name too many. */
  needed: Set<string>;
  /** The entries that must be read again each time: they, or their package.json, were missing or damaged. */
  doubtful: number[];
}

interface KeptSummary extends JournalSummary {
  last: number;
  /** Of the last entry. It differs if the bucket was put back to an earlier state, and its numbers were used again. */
  nonce: string;
}

const summaries = new WeakMap<ObjectStore, KeptSummary>();

async function nonceOf(service: Service, number: number): Promise<string | undefined> {
  const stored = await readEntry(service, number);
  return stored.is === "sound" ? stored.entry.nonce : undefined;
}

export async function keepSummary(service: Service, summary: JournalSummary, last: number): Promise<void> {
  if (summary.needed.size > MAX_NEEDED || summary.doubtful.length > MAX_DOUBTFUL) return;
  const nonce = await nonceOf(service, last);
  if (nonce) summaries.set(service.objects, { ...summary, last, nonce });
}

/** The kept summary, if none of its entries but the doubtful ones can speak against removing this package. */
export async function reusableSummary(service: Service, id: string, applied: number): Promise<KeptSummary | undefined> {
  const kept = summaries.get(service.objects);
  if (!kept || kept.needed.has(id) || kept.last > applied) return undefined;
  return (await nonceOf(service, kept.last)) === kept.nonce ? kept : undefined;
}
