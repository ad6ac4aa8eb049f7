/** What the journal's entries about a package do to the table. */

import { KiB } from "../../../shared/limits.ts";
import { isId } from "../../../shared/names/ids.ts";
import type { Put } from "../../stores/rows.ts";
import { drop, getRow, put, replace, upsert } from "../../stores/rows.ts";
import { keyIn } from "../../stores/schema.ts";
import type { Table, Write } from "../../stores/table.ts";
import { markBehind } from "../journal/behind.ts";
import { ACCESS_CHANGED, CHANGED, touch } from "../journal/change-marks.ts";
import type { ChangeInWords, EntryKind } from "../journal/entry-kind.ts";
import { nameIn, typesOf } from "../journal/entry-kind.ts";
import { entryName } from "../journal/stored-entries.ts";
import type { Service } from "../service.ts";
import type { PackageEntry } from "./changes.ts";
import { changedHead, changedVolume, PackageChange } from "./changes.ts";
import { noteLinks } from "./links.ts";
import { mountRows } from "./mounts.ts";
import type { Head } from "./records.ts";
import { headKey, historyOf, idKeyIn, PACKAGES, STALE_HEADINGS, UNPURGED, volumeRowKey } from "./records.ts";

const CHANGES_HEADING: PackageChange["type"][] = ["described", "moved", "linked", "shared"];
const CHANGES_CONTENT: PackageChange["type"][] = ["described", "moved", "deleted", "shared"];

/** Left free in a row by the changes that users can make large, so that damage and deletion can still be recorded. */
const RESERVED_BYTES = 72 * KiB;

/** The rows, besides its head, that make a package visible. */
export async function indexRows({ table, features }: Service, head: Head | undefined): Promise<Put[]> {
  if (head?.is !== "package") return [];
  return [
    put(idKeyIn(PACKAGES, head.id), head.id),
    ...features.flatMap((feature) => feature.packageRows?.(head) ?? []),
    ...(await mountRows(table, head)).map(({ key, mount }) => put(key, mount)),
  ];
}

const groupOf = (head: Head): string | undefined => (head.is === "upload" ? undefined : head.group);

async function reindex(service: Service, before: Head | undefined, after: Head): Promise<Write[]> {
  if (
    before?.is === after.is &&
    before.folder === after.folder &&
    before.owner === after.owner &&
    groupOf(before) === groupOf(after)
  )
    return [];
  const [old, fresh] = await Promise.all([indexRows(service, before), indexRows(service, after)]);
  const gone = old.filter(({ put: a }) => !fresh.some(({ put: b }) => a.pk === b.pk && a.sk === b.sk));
  return [...gone.map((write) => drop(write.put)), ...fresh];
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
  const writes: Write[] = [put(keyIn(historyOf(id), entryName(entry.number)), entry)];
  if (change.type === "shared") writes.push(touch(ACCESS_CHANGED));
  if (CHANGES_CONTENT.includes(change.type)) writes.push(touch(CHANGED));
  if (head && head !== row?.value)
    writes.push(upsert(headKey(id), row, head), ...(await reindex(service, row?.value, head)));
  if (!expectsEntry(row?.value, change.type)) writes.push(markBehind(id));
  if (CHANGES_HEADING.includes(change.type)) writes.push(put(idKeyIn(STALE_HEADINGS, id), id));
  if (head && head.is !== "upload" && head.id !== id) return writes;
  if (change.type === "deleted") writes.push(put(idKeyIn(UNPURGED, id), id));
  const volume = "volume" in change ? await getRow(table, volumeRowKey(id, change.volume)) : undefined;
  if (volume?.value.state === "verified") writes.push(replace(volume, changedVolume(volume.value, entry)));
  return writes;
}

async function makePrivate(table: Table, id: string, type: unknown): Promise<Write[]> {
  const row = await getRow(table, headKey(id));
  if (!expectsEntry(row?.value, type)) return [markBehind(id), put(idKeyIn(STALE_HEADINGS, id), id)];
  if (row?.value.is !== "package") return [];
  return [replace(row, { ...row.value, visibility: "private" }), put(idKeyIn(STALE_HEADINGS, id), id)];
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
  async failSafe(table, { change }) {
    const id = nameIn(change, "package");
    if (!id || !isId(id)) return undefined;
    return { subject: `the package ${id}`, package: id, writes: await makePrivate(table, id, change.type) };
  },
};
