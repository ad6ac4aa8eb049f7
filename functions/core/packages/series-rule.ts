/**
 * A series' rule says who may read the versions that are still to come. Packages can be in one series and have nothing
 * to do with each other, such as two lists of files under one name. So each package is also in a "line": that of the
 * version which it continues, or else a new one. A rule holds for one line, and so ends when that line's versions are gone.
 */

import type { Access } from "../../../shared/api/access.ts";
import { drop, getRow, put, queryRows } from "../../stores/rows.ts";
import { keyIn, partition } from "../../stores/schema.ts";
import type { Table, Write } from "../../stores/table.ts";
import type { EntryOutline } from "../journal/entry-kind.ts";
import { journalPosition } from "../journal/journal.ts";
import type { PackageEntry, StoredRule } from "./changes.ts";
import { getPackages, historyOfPackage } from "./heads.ts";
import type { PackageRecord } from "./records.ts";
import { seriesOf, versionsOf } from "./series.ts";

interface SeriesRule {
  line: string;
  access: Access;
  /** The journal entry that stated it. */
  number: number;
}

const RULES = partition("series-rules").rows<SeriesRule>("rule#");

/** The last entry that stated a rule and had to be set aside. It may have narrowed any rule before it. */
const RULES_IN_DOUBT = partition("series-rules").row<number>("doubt");

/** How many of a series' newest versions are looked at to find one of a line. */
const VERSIONS_SEARCHED = 32;

export async function recentVersions(table: Table, series: string): Promise<PackageRecord[]> {
  const rows = await queryRows(table, versionsOf(series), { descending: true, limit: VERSIONS_SEARCHED });
  return getPackages(
    table,
    rows.map(({ value }) => value),
  );
}

/** A package's line, and the digest of the local path that it was archived from. A hand-over starts a new line. */
export async function descentOf(table: Table, id: string): Promise<{ line: string; origin?: string }> {
  for (const { number, change } of (await historyOfPackage(table, id)).toReversed()) {
    if (change.type === "shared" && change.handOver) return { line: `${id}#${number}` };
    if (change.type === "archived") return { line: change.line ?? id, origin: change.origin };
  }
  return { line: id };
}

/** The rule for the versions that continue this one. There is none if a later journal entry is lost or set aside. */
export async function ruleAfter(table: Table, pack: PackageRecord): Promise<SeriesRule | undefined> {
  const rule = (await getRow(table, keyIn(RULES, seriesOf(pack))))?.value;
  if (!rule) return undefined;
  const [{ line }, { lost = 0 }, doubt] = await Promise.all([
    descentOf(table, pack.id),
    journalPosition(table),
    getRow(table, RULES_IN_DOUBT),
  ]);
  return rule.line === line && rule.number > Math.max(lost, doubt?.value ?? 0) ? rule : undefined;
}

/** For a journal entry that sets the rule for the versions that continue this one. */
export async function ruleToStore(table: Table, pack: PackageRecord, access: Access): Promise<StoredRule> {
  const { owner, folder, source = "" } = pack;
  return { owner, folder, source, line: (await descentOf(table, pack.id)).line, access };
}

/** For a move's journal entry: the rule goes along with the last version of its line to leave. */
export async function ruleToMove(table: Table, pack: PackageRecord): Promise<StoredRule | undefined> {
  const rule = await ruleAfter(table, pack);
  if (!rule) return undefined;
  for (const other of await recentVersions(table, seriesOf(pack))) {
    if (other.id !== pack.id && (await descentOf(table, other.id)).line === rule.line) return undefined;
  }
  return ruleToStore(table, pack, rule.access);
}

/** They follow from the entry alone, since a rebuild applies the journal before it has any package. */
export function ruleWrites({ number, change }: PackageEntry): Write[] {
  if ((change.type !== "shared" && change.type !== "moved") || !change.rule) return [];
  const { rule } = change;
  const value = { line: rule.line, access: rule.access, number };
  const key = keyIn(RULES, seriesOf(rule));
  if (change.type === "shared") return [put(key, value)];
  return [drop(key), put(keyIn(RULES, seriesOf({ ...rule, folder: change.folder })), value)];
}

/** For an entry about a package that is set aside. */
export function ruleFailSafe({ number, change }: EntryOutline): Write[] {
  return "rule" in change ? [put(RULES_IN_DOUBT, number)] : [];
}
