/** What the journal's entries about a package do to the table. */

import { KiB } from "../../../shared/limits.ts";
import { isId } from "../../../shared/names/ids.ts";
import type { Put, Row } from "../../stores/rows.ts";
import { drop, getRow, put, replace, upsert } from "../../stores/rows.ts";
import { keyIn } from "../../stores/schema.ts";
import type { Write } from "../../stores/table.ts";
import { markBehind } from "../journal/behind.ts";
import { ACCESS_CHANGED, CHANGED, touch } from "../journal/change-marks.ts";
import type { ChangeInWords, EntryKind } from "../journal/entry-kind.ts";
import { nameIn, typesOf } from "../journal/entry-kind.ts";
import { entryName } from "../journal/stored-entries.ts";
import type { Service } from "../service.ts";
import type { PackageEntry } from "./changes.ts";
import { changedHead, changedVolume, PackageChange } from "./changes.ts";
import { noteLinks } from "./links.ts";
import { listRows } from "./lists.ts";
import { mergeWritesForChange } from "./merged-versions.ts";
import { mountRows } from "./mounts.ts";
import type { Head } from "./records.ts";
import { headKey, historyOf, idKeyIn, STALE_HEADINGS, UNPURGED, volumeRowKey } from "./records.ts";
import { recountsForHead, recountsOfBlock } from "./recounts.ts";
import { versionRows } from "./series.ts";
import { ruleFailSafe, ruleWrites } from "./series-rule.ts";
import { summaryRow } from "./summaries.ts";

const CHANGES_HEADING: PackageChange["type"][] = ["described", "moved", "linked", "shared"];
const CHANGES_CONTENT: PackageChange["type"][] = ["described", "moved", "deleted", "shared"];

/** Left free in a row by the changes that users can make large, so that damage and deletion can still be recorded. */
const RESERVED_BYTES = 72 * KiB;

/** The rows, besides its head, that make a package visible. */
export async function indexRows({ table, features }: Service, head: Head | undefined): Promise<Put[]> {
  if (head?.is !== "package") return [];
  return [
    summaryRow(head),
    ...listRows(head),
    ...versionRows(head),
    ...features.flatMap((feature) => feature.packageRows?.(head) ?? []),
    ...(await mountRows(table, head)).map(({ key, mount }) => put(key, mount)),
  ];
}

/** The writes that put a new head in place of `row`, with those of its index rows that change. */
export async function headWrites(service: Service, row: Row<Head> | undefined, head: Head): Promise<Write[]> {
  const [old, fresh] = await Promise.all([indexRows(service, row?.value), indexRows(service, head)]);
  const sameKey = (a: Put, b: Put): boolean => a.put.pk === b.put.pk && a.put.sk === b.put.sk;
  const same = (a: Put, b: Put): boolean =>
    sameKey(a, b) && JSON.stringify(a.put.value) === JSON.stringify(b.put.value);
  const gone = old.filter((one) => !fresh.some((other) => sameKey(one, other)));
  const changed = fresh.filter((one) => !old.some((other) => same(one, other)));
  const recounts = recountsForHead(row?.value, head);
  return [
    upsert(headKey(head.id), row, head),
    ...gone.map((one) => drop(one.put)),
    ...changed,
    ...(await mergeWritesForChange(service.table, row?.value, head)),
    ...recounts,
    ...service.features.flatMap((feature) => feature.onHeadChange?.(head.id) ?? []),
  ];
}

/** Whether a table with this head has seen all that led up to an entry of this type about the package. */
function expectsEntry(head: Head | undefined, type: unknown): boolean {
  if (head?.is === "upload") return type === "archived" && head.publishing === true;
  return head !== undefined;
}

async function packageWrites(service: Service, entry: PackageEntry): Promise<Write[]> {
  const { table } = service;
  const { change } = entry;
  const id = change.package;
  const row = await getRow(table, headKey(id));
  const head = changedHead(row?.value, entry);
  if (change.type === "linked") await noteLinks(table, { id, links: change.links });
  if (change.type === "deleted") await noteLinks(table, change.tombstone);
  const writes: Write[] = [put(keyIn(historyOf(id), entryName(entry.number)), entry), ...ruleWrites(entry)];
  if (change.type === "shared") writes.push(touch(ACCESS_CHANGED));
  if (CHANGES_CONTENT.includes(change.type)) writes.push(touch(CHANGED));
  if (head && head !== row?.value) writes.push(...(await headWrites(service, row, head)));
  if (!expectsEntry(row?.value, change.type)) writes.push(markBehind(id));
  if (CHANGES_HEADING.includes(change.type)) writes.push(put(idKeyIn(STALE_HEADINGS, id), id));
  if (head && head.is !== "upload" && head.id !== id) return writes;
  if (change.type === "deleted") writes.push(put(idKeyIn(UNPURGED, id), id));
  const volume = "volume" in change ? await getRow(table, volumeRowKey(id, change.volume)) : undefined;
  if (volume?.value.state !== "verified") return writes;
  writes.push(replace(volume, changedVolume(volume.value, entry)));
  // A repair may bring a cold volume back online.
  if (change.type === "repaired" && head?.is === "package") writes.push(...recountsOfBlock(head, change.volume));
  return writes;
}

async function makePrivate(service: Service, id: string, type: unknown): Promise<Write[]> {
  const row = await getRow(service.table, headKey(id));
  if (!expectsEntry(row?.value, type)) return [markBehind(id), put(idKeyIn(STALE_HEADINGS, id), id)];
  if (row?.value.is !== "package") return [];
  return [
    ...(await headWrites(service, row, { ...row.value, visibility: "private" })),
    put(idKeyIn(STALE_HEADINGS, id), id),
  ];
}

function describe(change: PackageChange): ChangeInWords {
  switch (change.type) {
    case "archived":
      return [change.package, `in ${change.folder}`, change.visibility];
    case "shared":
      return [
        change.package,
        change.visibility,
        `owner ${change.owner}`,
        change.group && `group ${change.group}`,
        change.embargoUntil && `embargo until ${change.embargoUntil}`,
        change.rule && `later versions ${change.rule.access.visibility}`,
      ];
    case "moved":
      return [change.package, `to ${change.folder}`];
    case "retained":
      return [change.package, `until ${change.keepUntil}`];
    case "deleted":
      return [change.package, change.tombstone.reason];
    case "damaged":
      return [change.package, `volume ${change.volume}`, change.reason];
    case "repaired":
      return [change.package, `volume ${change.volume}`];
    default:
      return [change.package];
  }
}

export const PACKAGE_ENTRIES: EntryKind<PackageChange> = {
  types: typesOf(PackageChange),
  schema: PackageChange,
  describe,
  writes: packageWrites,
  reservedBytes: ({ type }) => (type === "described" || type === "linked" ? RESERVED_BYTES : 0),
  async failSafe(service, entry) {
    const { change } = entry;
    const id = nameIn(change, "package");
    if (!id || !isId(id)) return undefined;
    const writes = [...(await makePrivate(service, id, change.type)), ...ruleFailSafe(entry)];
    return { subject: `the package ${id}`, package: id, writes };
  },
};
