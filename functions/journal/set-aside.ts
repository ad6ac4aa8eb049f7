/**
 * Entries that can never be applied, because they break the schema or the table's limits. Such an entry stays in the
 * bucket, the journal goes on behind it, and whatever it was about is put into its safest state.
 */

import { foldId, isId } from "../../shared/ids.ts";
import { printable } from "../../shared/names.ts";
import { AUDIT, grantKey, tokenKey, USERS } from "../access/records.ts";
import { ACCESS_CHANGED, CHANGED, catalogKey, touch } from "../catalogs/records.ts";
import { STALE_HEADINGS } from "../descriptions/records.ts";
import { headKey, idKeyIn } from "../packages/records.ts";
import { drop, getRow, put, replace, scanRows } from "../stores/rows.ts";
import type { RowKey } from "../stores/schema.ts";
import { keyIn, partition, partitions } from "../stores/schema.ts";
import type { Table, Write } from "../stores/table.ts";
import { expectsEntry, markBehind } from "./behind.ts";
import { type EntryOutline, entryName } from "./entries.ts";
import { lossDismissal } from "./losses.ts";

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

/** What an entry was about, and the writes that make that safe. */
interface Subject {
  words: string;
  package?: string;
  writes: Write[];
}

/** Short enough for any key. */
const MAX_NAME_CHARACTERS = 250;

function nameIn(holder: unknown, field: string): string | undefined {
  const value = typeof holder === "object" && holder ? (holder as Record<string, unknown>)[field] : undefined;
  const fits = typeof value === "string" && value !== "" && value.length <= MAX_NAME_CHARACTERS;
  return fits && !/\p{Surrogate}/u.test(value) ? value : undefined;
}

async function amend<T>(table: Table, key: RowKey<T>, change: Partial<T>): Promise<Write[]> {
  const row = await getRow(table, key);
  return row ? [replace(row, { ...row.value, ...change })] : [];
}

async function makePrivate(table: Table, id: string, type: unknown): Promise<Write[]> {
  const row = await getRow(table, headKey(id));
  if (!expectsEntry(row?.value, type)) return [markBehind(id), put(idKeyIn(STALE_HEADINGS, id), id)];
  if (row?.value.is !== "package") return [];
  return [replace(row, { ...row.value, visibility: "private" }), put(idKeyIn(STALE_HEADINGS, id), id)];
}

/** Undefined if the entry may have taken a right away, and it does not say whose. */
async function subjectOf(table: Table, { at, change }: EntryOutline): Promise<Subject | undefined> {
  const id = nameIn(change, "package");
  if (id && isId(id))
    return { words: `the package ${id}`, package: id, writes: await makePrivate(table, id, change.type) };
  const token = change.type === "revoked" ? nameIn(change, "id") : nameIn(change.token, "id");
  if (token)
    return { words: `the token ${token}`, writes: await amend(table, tokenKey(token), { revokedAt: at || "?" }) };
  const user = nameIn(change.user, "name");
  if (user) return { words: `the user ${user}`, writes: await amend(table, keyIn(USERS, user), { disabled: true }) };
  const catalog = nameIn(change.catalog, "name");
  if (catalog)
    return { words: `the catalog ${catalog}`, writes: await amend(table, catalogKey(catalog), { public: false }) };
  const folder = change.type === "granted" ? nameIn(change, "folder") : undefined;
  // A grant to nobody, so that neither its old holder nor the holder of a folder above can write there.
  if (folder) return { words: `the folder ${folder}`, writes: [put(grantKey(folder), { folder })] };
  const harmless = ["tagged", "group", "recalled", "issued", "dismissed"].find((type) => type === change.type);
  return harmless ? { words: `a change of the type ${harmless}`, writes: [] } : undefined;
}

/** The writes that stand in for an entry. Undefined if its subject cannot be told, so that it must count as lost. */
export async function settingAside(
  table: Table,
  entry: EntryOutline,
  why: string,
): Promise<{ note: SetAside; writes: Write[] } | undefined> {
  const found = await subjectOf(table, entry);
  if (!found) return undefined;
  const { number } = entry;
  const [subject, reason] = [printable(found.words), printable(why.slice(0, 300))];
  const note: SetAside = { number, subject, reason, package: found.package };
  const [at, actor] = [entry.at.slice(0, 100), entry.actor.slice(0, 200)];
  const sets = found.package ? [SET_ASIDE, setAsideOf(found.package)] : [SET_ASIDE];
  const writes = [
    put(keyIn(AUDIT, entryName(number)), { number, at, actor, action: "set-aside", subject, detail: reason }),
    ...sets.map((set) => put(keyIn(set, entryName(number)), note)),
    touch(ACCESS_CHANGED),
    touch(CHANGED),
    ...found.writes,
  ];
  return { note, writes };
}

/** The subject stays in its safe state until someone changes it, but a package can be deleted again. */
export async function dismissing(table: Table, number: number): Promise<Write[]> {
  const row = await getRow(table, keyIn(SET_ASIDE, entryName(number)));
  if (!row) return [lossDismissal(number)];
  const note = row.value;
  const ofPackage =
    note.package && put(keyIn(setAsideOf(note.package), entryName(number)), { ...note, dismissed: true });
  return ofPackage ? [drop(row), ofPackage] : [drop(row)];
}
