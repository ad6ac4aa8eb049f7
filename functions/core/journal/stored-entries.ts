/** The journal's entries as objects in the bucket. */

import { z } from "zod";
import { hasCode } from "../../../shared/errors.ts";
import { readDocument } from "../../stores/documents.ts";
import type { ObjectStore } from "../../stores/object-store.ts";
import type { Service } from "../service.ts";
import type { EntryKind, EntryOutline, JournalEntry } from "./entry-kind.ts";
import { kindOfChange, Stored } from "./entry-kind.ts";

export const JOURNAL_PREFIX = "journal/";

export const entryName = (number: number): string => String(number).padStart(12, "0");

/** A thousand to a folder, so that listing the newest stays cheap on disk too. */
export const journalKey = (number: number): string =>
  `${JOURNAL_PREFIX}${entryName(number).slice(0, 9)}/${entryName(number)}.json`;

export const numberOfEntry = (key: string): number => Number(/(\d{12})\.json$/.exec(key)?.[1]);

/** The numbers of the entries that follow `after`, in order. Other objects under the prefix are passed over. */
export async function* entryNumbers(objects: ObjectStore, after = 0): AsyncGenerator<number> {
  for await (const key of objects.list(JOURNAL_PREFIX, journalKey(after))) {
    const number = numberOfEntry(key);
    if (key === journalKey(number)) yield number;
  }
}

/** As much of an entry as is needed to tell what it was about. */
const Outline = z.object({
  number: z.int(),
  at: z.string().catch(""),
  actor: z.string().catch(""),
  nonce: z.string().catch(""),
  change: z.record(z.string(), z.unknown()),
});

const { text, count } = Stored;
const Envelope = z.object({ number: count, at: text, actor: text, nonce: text, change: z.looseObject({ type: text }) });

export type StoredJournalEntry =
  | { is: "sound"; entry: JournalEntry; kind: EntryKind }
  /** It can be read, but does not have the journal's schema. */
  | { is: "malformed"; entry: EntryOutline; reason: string }
  /** It is missing, or so damaged that nobody can tell what it said. */
  | { is: "lost" };

/** Why a value is not a journal entry; undefined if it is one. */
export function schemaProblem(service: Service, value: unknown): string | undefined {
  const inWords = ({ issues: [issue] }: z.ZodError, ...within: string[]): string =>
    `${[...within, ...(issue?.path ?? [])].join(".")}: ${issue?.message}`;
  const envelope = Envelope.safeParse(value);
  if (!envelope.success) return inWords(envelope.error);
  const change = kindOfChange(service, envelope.data.change.type)?.schema.safeParse(envelope.data.change);
  if (!change) return "change.type: There is no such type";
  return change.success ? undefined : inWords(change.error, "change");
}

/** Throws when the store fails, and for an entry of a newer Firn: neither says anything about the entry. */
export async function readEntry(
  service: Service,
  number: number,
  store = service.objects,
): Promise<StoredJournalEntry> {
  // It is checked below, in two steps, since an entry whose outline is sound is not wholly lost.
  const content = await readDocument(store, journalKey(number), z.unknown()).catch((error) => {
    if (!(error instanceof SyntaxError) && !hasCode(error, "not-found")) throw error;
  });
  const outline = Outline.safeParse(content).data;
  if (outline?.number !== number) return { is: "lost" };
  const reason = schemaProblem(service, content);
  if (reason) return { is: "malformed", entry: outline, reason };
  // The content itself, since parsing would drop the optional fields of a later Firn.
  return { is: "sound", entry: content as JournalEntry, kind: kindOfChange(service, outline.change.type) as EntryKind };
}
