/** What journal entries mean for the table. An entry has happened, so nothing here may refuse one. */

import { escapeId } from "../../shared/ids.ts";
import { AUDIT, GROUPS, grantKey, holdingsOf, subjectKey, tokenKey, tokensOf, USERS } from "../access/records.ts";
import { ACCESS_CHANGED, CHANGED, catalogKey, touch } from "../catalogs/records.ts";
import { changesHeading, STALE_HEADINGS } from "../descriptions/records.ts";
import { noteLinks } from "../packages/links.ts";
import { mountRows } from "../packages/mounts.ts";
import {
  type Head,
  headKey,
  historyOf,
  idKeyIn,
  PACKAGES,
  type VerifiedVolume,
  volumeRowKey,
} from "../packages/records.ts";
import { depositsOf } from "../quotas/records.ts";
import { queueTags, TAG_BATCHES } from "../search/records.ts";
import type { Put } from "../stores/rows.ts";
import { drop, getRow, put, replace, upsert } from "../stores/rows.ts";
import type { RowKey } from "../stores/schema.ts";
import { keyIn, partition, partitions } from "../stores/schema.ts";
import type { Table, Write } from "../stores/table.ts";
import { auditEventOf } from "./audit.ts";
import { expectsEntry, markBehind } from "./behind.ts";
import type { JournalEntry } from "./changes.ts";
import { entryName } from "./entries.ts";
import { dismissing } from "./set-aside.ts";

const spendingOf = partitions("spending#").rows<number>();

/** What a user's recalls have cost in a month (yyyy-mm), in USD. */
export const spendingKey = (user: string, month: string): RowKey<number> => keyIn(spendingOf(user), month);

/** What one recall has been charged. Job numbers start again with a new table, so its time is part of the key. */
export const chargeKey = partitions("charge#", (job: number, askedAt = "") => `${job}#${askedAt}`).row<number>("usd");

/** Packages that are deleted, but whose objects are still to be removed. */
export const UNPURGED = partition("unpurged").rows<string>();

export function changedHead(head: Head | undefined, { change }: JournalEntry): Head | undefined {
  // Ids that differ only in letter case share their rows, and format 1 could give out both after a table was lost.
  if (head && head.is !== "upload" && "package" in change && change.package !== head.id) return head;
  if (change.type === "deleted")
    return { is: "tombstone", ...change.tombstone, toc: head?.is === "package" ? head.toc : undefined };
  if (head?.is !== "package") return head;
  if (change.type === "retained") return { ...head, keepUntil: change.keepUntil };
  if (change.type === "moved") return { ...head, folder: change.folder };
  if (change.type === "described") return { ...head, description: change.description };
  if (change.type === "linked") return { ...head, links: change.links };
  if (change.type === "shared") {
    const { owner, visibility, group, embargoUntil } = change;
    return { ...head, owner, visibility, group, embargoUntil };
  }
  if (!("volume" in change)) return head;
  const others = (head.damagedVolumes ?? []).filter((number) => number !== change.volume);
  return { ...head, damagedVolumes: change.type === "damaged" ? [...others, change.volume].slice(0, 10_000) : others };
}

export function changedVolume(volume: VerifiedVolume, { at, change }: JournalEntry): VerifiedVolume {
  if (change.type === "damaged" && change.volume === volume.number)
    return { ...volume, damage: { at, reason: change.reason } };
  if (change.type !== "repaired" || change.volume !== volume.number) return volume;
  const { version, storeChecksum } = change;
  const storage = version === volume.version ? volume.storage : undefined;
  return { ...volume, version, storeChecksum, storage, damage: undefined, check: { at, how: "read" } };
}

/** The rows, besides its head, that make a package visible. */
export async function indexRows(table: Table, head: Head | undefined): Promise<Put[]> {
  if (head?.is !== "package") return [];
  const deposit = { id: head.id, bytes: head.storedBytes, content: head.totals.bytes };
  return [
    put(idKeyIn(PACKAGES, head.id), head.id),
    ...(head.depositedBy ? [put(keyIn(depositsOf(head.depositedBy), escapeId(head.id)), deposit)] : []),
    ...[holdingsOf("user", head.owner), ...(head.group ? [holdingsOf("group", head.group)] : [])].map((set) =>
      put(keyIn(set, escapeId(head.id)), { id: head.id, bytes: head.storedBytes }),
    ),
    ...(await mountRows(table, head)).map(({ key, mount }) => put(key, mount)),
  ];
}

const groupOf = (head: Head): string | undefined => (head.is === "upload" ? undefined : head.group);

async function reindex(table: Table, before: Head | undefined, after: Head): Promise<Write[]> {
  if (
    before?.is === after.is &&
    before.folder === after.folder &&
    before.owner === after.owner &&
    groupOf(before) === groupOf(after)
  )
    return [];
  const [old, fresh] = await Promise.all([indexRows(table, before), indexRows(table, after)]);
  const gone = old.filter(({ put: a }) => !fresh.some(({ put: b }) => a.pk === b.pk && a.sk === b.sk));
  return [...gone.map((write) => drop(write.put)), ...fresh];
}

async function packageWrites(table: Table, entry: JournalEntry, id: string): Promise<Write[]> {
  const { change } = entry;
  const row = await getRow(table, headKey(id));
  const head = changedHead(row?.value, entry);
  if (change.type === "linked") await noteLinks(table, { id, links: change.links });
  if (change.type === "deleted") await noteLinks(table, change.tombstone);
  const writes: Write[] = [put(keyIn(historyOf(id), entryName(entry.number)), entry)];
  if (head && head !== row?.value)
    writes.push(upsert(headKey(id), row, head), ...(await reindex(table, row?.value, head)));
  if (!expectsEntry(row?.value, change.type)) writes.push(markBehind(id));
  if (changesHeading(change)) writes.push(put(idKeyIn(STALE_HEADINGS, id), id));
  if (head && head.is !== "upload" && head.id !== id) return writes;
  if (change.type === "deleted") writes.push(put(idKeyIn(UNPURGED, id), id));
  const volume = "volume" in change ? await getRow(table, volumeRowKey(id, change.volume)) : undefined;
  if (volume?.value.state === "verified") writes.push(replace(volume, changedVolume(volume.value, entry)));
  return writes;
}

async function changeWrites(table: Table, entry: JournalEntry): Promise<Write[]> {
  const { change, actor, at, number } = entry;
  switch (change.type) {
    case "recalled": {
      const sums = [spendingKey(actor, change.month), chargeKey(change.job, change.askedAt)].map(async (key) => {
        const sum = await getRow(table, key);
        return upsert(key, sum, (sum?.value ?? 0) + change.usd);
      });
      return Promise.all(sums);
    }
    case "tagged": {
      const tags = { batch: change.batch, pages: change.pages, entry: number };
      return [put(keyIn(TAG_BATCHES, tags.batch), tags), queueTags(tags)];
    }
    case "catalog":
      return [put(catalogKey(change.catalog.name), change.catalog)];
    case "user": {
      const { name, subject } = change.user;
      return [put(keyIn(USERS, name), change.user), ...(subject ? [put(subjectKey(subject), name)] : [])];
    }
    case "group":
      return [put(keyIn(GROUPS, change.group.name), change.group)];
    case "granted": {
      const { folder, user, group } = change;
      return [user || group ? put(grantKey(folder), { folder, user, group }) : drop(grantKey(folder))];
    }
    case "issued": {
      const { id, owner } = change.token;
      return [
        put(tokenKey(id), { ...change.token, entry: number }),
        put(keyIn(tokensOf(owner), entryName(number)), id),
      ];
    }
    case "revoked": {
      const token = await getRow(table, tokenKey(change.id));
      return token ? [replace(token, { ...token.value, revokedAt: at })] : [];
    }
    case "dismissed":
      return dismissing(table, change.entry);
    default:
      return packageWrites(table, entry, change.package);
  }
}

/** They fit one transaction, with room for one more. */
export async function writesFor(table: Table, entry: JournalEntry): Promise<Write[]> {
  const { type } = entry.change;
  const hides = ["shared", "user", "catalog"].includes(type);
  const marks = [
    ...(hides ? [ACCESS_CHANGED] : []),
    ...(hides || ["moved", "described", "deleted", "tagged"].includes(type) ? [CHANGED] : []),
  ];
  return [
    put(keyIn(AUDIT, entryName(entry.number)), auditEventOf(entry)),
    ...marks.map(touch),
    ...(await changeWrites(table, entry)),
  ];
}
