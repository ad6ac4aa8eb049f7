/** What a feature declares about the journal entries that it writes. */

import { z } from "zod";
import type { Write } from "../../stores/table.ts";
import type { Service } from "../service.ts";

export type Change = { type: string };

export interface JournalEntry<C extends Change = Change> {
  /** From 1, with no gaps. */
  number: number;
  at: string;
  actor: string;
  /** Lets a writer whose answer was lost know its own entry. */
  nonce: string;
  change: C;
}

/** An entry that may break its schema, so that nothing is known about its change. */
export type EntryOutline = Omit<JournalEntry, "change"> & { change: Record<string, unknown> };

/** A change for the audit trail: what it is about, and then details, of which the false and undefined ones are left out. */
export type ChangeInWords = [subject: string, ...details: (string | false | undefined)[]];

/** What an entry that cannot be applied was about, and the writes that put that into its safest state. */
export interface FailSafe {
  /** Such as "the package run7". */
  subject: string;
  package?: string;
  writes: Write[];
}

export interface EntryKind<C extends Change = Change> {
  /** The values of `change.type` that it covers. */
  types: string[];
  /**
   * These shapes are stored for good: a field may be added if it is optional, and none may be changed. Check structure
   * and no limits, so that a later, stricter rule cannot refuse an old entry.
   */
  schema: z.ZodType<C>;
  describe(change: C): ChangeInWords;
  /** What the entry does to the table, in one transaction. The entry has happened, so this may not refuse it. */
  writes(service: Service, entry: JournalEntry<C>): Promise<Write[]>;
  /** A new entry is refused unless each row that it writes has this much room left. */
  reservedBytes?(change: C): number;
  /**
   * What to write instead for an entry that breaks the schema or the table's limits, such as revoking the token that it
   * names. Undefined unless this kind can tell its subject. Use `nothingToMakeSafe` if its loss can do no harm.
   */
  failSafe(service: Service, entry: EntryOutline): Promise<FailSafe | undefined>;
  /** The keys of the objects that the entry puts into effect. The second copy gets them before the entry. */
  objects?(change: C): string[];
}

/** The types of a schema that is a union of changes. */
export function typesOf(union: { options: readonly { shape: { type: { value: string } } }[] }): string[] {
  return union.options.map(({ shape }) => shape.type.value);
}

export function entryKinds({ features }: Pick<Service, "features">): EntryKind[] {
  return features.flatMap(({ entries = [] }) => entries);
}

export function kindOfChange(service: Pick<Service, "features">, type: unknown): EntryKind | undefined {
  return entryKinds(service).find(({ types }) => types.includes(type as string));
}

/** For an entry that has passed its schema. */
export function isOfKind<C extends Change>(kind: EntryKind<C>, entry: JournalEntry): entry is JournalEntry<C> {
  return kind.types.includes(entry.change.type);
}

/** For changes whose loss takes no right away from anyone, so that there is nothing to make safe. */
export function nothingToMakeSafe({ change }: EntryOutline, ...types: string[]): FailSafe | undefined {
  const type = types.find((one) => one === change.type);
  return type === undefined ? undefined : { subject: `a change of the type ${type}`, writes: [] };
}

/** Short enough for any key. */
const MAX_NAME_CHARACTERS = 250;

/** A field of part of a malformed entry, if it is text that can name a row. */
export function nameIn(holder: unknown, field: string): string | undefined {
  const value = typeof holder === "object" && holder ? (holder as Record<string, unknown>)[field] : undefined;
  const fits = typeof value === "string" && value !== "" && value.length <= MAX_NAME_CHARACTERS;
  return fits && value.isWellFormed() ? value : undefined;
}

/** The building blocks of the schemas. */
export const Stored = { text: z.string(), name: z.string().min(1), count: z.int().min(0) };
