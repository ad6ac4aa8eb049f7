/**
 * Entries that can never be applied, because they break the schema or the table's limits. Such an entry stays in the
 * bucket, the journal goes on behind it, and whatever it was about is put into its safest state.
 */

import { z } from "zod";
import { printable } from "../../../shared/names/escape.ts";
import { foldId } from "../../../shared/names/ids.ts";
import { drop, getRow, put, scanRows } from "../../stores/rows.ts";
import { keyIn, partition, partitions } from "../../stores/schema.ts";
import type { Table, Write } from "../../stores/table.ts";
import type { Service } from "../service.ts";
import { AUDIT_TRAIL } from "./audit-trail.ts";
import { ACCESS_CHANGED, CHANGED, touch } from "./change-marks.ts";
import type { EntryKind, EntryOutline, FailSafe } from "./entry-kind.ts";
import { entryKinds, nothingToMakeSafe, Stored } from "./entry-kind.ts";
import { lossDismissal } from "./losses.ts";
import { entryName } from "./stored-entries.ts";

export interface SetAside {
  number: number;
  /** Such as "the package run7". */
  subject: string;
  reason: string;
  package?: string;
  dismissed?: boolean;
}

/** Those that no administrator has dismissed yet. */
export const SET_ASIDE = partition("journal").rows<SetAside>("set-aside#");

/** Those about one package, dismissed or not. */
const setAsideOf = partitions("set-aside#", foldId).rows<SetAside>();

export async function entriesSetAside(table: Table, id: string): Promise<SetAside[]> {
  const found: SetAside[] = [];
  for await (const rows of scanRows(table, setAsideOf(id))) found.push(...rows.map(({ value }) => value));
  return found;
}

export function describeSetAside({ number, subject, reason }: SetAside): string {
  return (
    `Entry ${number} of the journal, about ${subject}, cannot be applied (${reason}). ` +
    `Make that change again, then run \`firn admin dismiss ${number}\`.`
  );
}

/** Undefined if the entry may have taken a right away, and it does not say whose. */
async function failSafeOf(service: Service, entry: EntryOutline): Promise<FailSafe | undefined> {
  for (const kind of entryKinds(service)) {
    const found = await kind.failSafe(service, entry);
    if (found) return found;
  }
  return undefined;
}

/** The writes that stand in for an entry. Undefined if its subject cannot be told, so that it must count as lost. */
export async function writesToSetAside(
  service: Service,
  entry: EntryOutline,
  why: string,
): Promise<{ note: SetAside; writes: Write[] } | undefined> {
  const found = await failSafeOf(service, entry);
  if (!found) return undefined;
  const { number } = entry;
  const [subject, reason] = [printable(found.subject), printable(why.slice(0, 300))];
  const note: SetAside = { number, subject, reason, package: found.package };
  const [at, actor] = [entry.at.slice(0, 100), entry.actor.slice(0, 200)];
  const sets = found.package ? [SET_ASIDE, setAsideOf(found.package)] : [SET_ASIDE];
  const writes = [
    put(keyIn(AUDIT_TRAIL, entryName(number)), { number, at, actor, action: "set-aside", subject, detail: reason }),
    ...sets.map((set) => put(keyIn(set, entryName(number)), note)),
    touch(ACCESS_CHANGED),
    touch(CHANGED),
    ...found.writes,
  ];
  return { note, writes };
}

/** The subject stays in its safe state until someone changes it, but a package can be deleted again. */
async function writesToDismiss(table: Table, number: number): Promise<Write[]> {
  const row = await getRow(table, keyIn(SET_ASIDE, entryName(number)));
  if (!row) return [lossDismissal(number)];
  const note = row.value;
  const ofPackage =
    note.package && put(keyIn(setAsideOf(note.package), entryName(number)), { ...note, dismissed: true });
  return ofPackage ? [drop(row), ofPackage] : [drop(row)];
}

/** An administrator has dealt with an entry that was set aside, or accepts what is lost of it. */
const Dismissal = z.object({ type: z.literal("dismissed"), entry: Stored.count });
export type Dismissal = z.infer<typeof Dismissal>;

export const DISMISSAL_ENTRIES: EntryKind<Dismissal> = {
  types: ["dismissed"],
  schema: Dismissal,
  describe: ({ entry }) => [`entry ${entry}`],
  writes: ({ table }, { change }) => writesToDismiss(table, change.entry),
  failSafe: async (_service, entry) => nothingToMakeSafe(entry, "dismissed"),
};
