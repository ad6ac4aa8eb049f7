/** When packages changed hands. Tags need to know, and it is worked out from the journal's entries as the table has them. */

import { inParallel } from "../../../shared/parallel.ts";
import { tokenKey } from "../../core/access/records.ts";
import type { TagChange } from "../../core/format/tag-pages.ts";
import { AUDIT_TRAIL } from "../../core/journal/audit-trail.ts";
import { entryName } from "../../core/journal/stored-entries.ts";
import { getHead, historyOfPackage } from "../../core/packages/heads.ts";
import { getRow, put, scanRows } from "../../stores/rows.ts";
import { keyIn } from "../../stores/schema.ts";
import type { Table } from "../../stores/table.ts";
import { HAND_OVERS, HAND_OVERS_CURSOR, type HandOver } from "./records.ts";

const LAST_ENTRY_NAME = entryName(10 ** 12 - 1);

export interface Ownership {
  /** Undefined if the table knows nothing of the package. */
  firstOwner?: string;
  /** Oldest first. */
  handOvers: HandOver[];
}

/** What an invitee archived was the sponsor's from the start. */
async function ownerFor(table: Table, actor: string): Promise<string | undefined> {
  const token = /^invitation:(.+)$/.exec(actor)?.[1];
  return token === undefined ? actor : (await getRow(table, tokenKey(token)))?.value.owner;
}

export async function ownershipOf(table: Table, id: string): Promise<Ownership> {
  // The head is read first, so the history has every entry that has changed it.
  const head = (await getHead(table, id))?.value;
  const history = await historyOfPackage(table, id);
  const archived = history.find(({ change }) => change.type === "archived");
  const archivedBy = archived && (await ownerFor(table, archived.actor));
  const shares = history.flatMap(({ number, at, change }) => (change.type === "shared" ? { number, at, change } : []));
  const first = shares[0]?.change;
  if (!first) return { firstOwner: head?.owner ?? archivedBy, handOvers: [] };

  const firstOwner = first.handOver?.from ?? archivedBy ?? first.owner;
  const handOvers: HandOver[] = [];
  for (const { number, at, change } of shares) {
    const from = handOvers.at(-1)?.to ?? firstOwner;
    if (change.owner === from) continue;
    const sealedAt = head && head.is !== "upload" ? head.sealedAt : (archived?.at ?? at);
    const lenders = change.handOver?.lenders ?? (head?.is === "package" ? head.borrowsFrom : undefined);
    handOvers.push({ entry: number, at, package: id, sealedAt, lenders, from, to: change.owner });
  }
  return { firstOwner, handOvers };
}

function ownerAt({ firstOwner, handOvers }: Ownership, entry: number): string | undefined {
  return handOvers.findLast((handOver) => handOver.entry < entry)?.to ?? firstOwner;
}

/** Fills in the owners that an earlier Firn did not write into its pages. `known` keeps what was looked up. */
export async function withOwners(
  table: Table,
  changes: TagChange[],
  entry: number,
  known: Map<string, Ownership>,
): Promise<TagChange[]> {
  for (const change of changes.filter(({ owner }) => owner === undefined)) {
    const ownership = known.get(change.package) ?? (await ownershipOf(table, change.package));
    known.set(change.package, ownership);
    change.owner = ownerAt(ownership, entry);
  }
  return changes;
}

/** Notes the hand-overs among the entries that have not been looked at. Safe to run twice, or twice at once. */
async function noteHandOvers(table: Table): Promise<void> {
  const after = (await getRow(table, HAND_OVERS_CURSOR))?.value;
  // A table of the first release has another row behind the events. As the position, it would hide all later ones.
  for await (const events of scanRows(table, AUDIT_TRAIL, { after, to: LAST_ENTRY_NAME, limit: 1000 })) {
    const shared = new Set(events.flatMap(({ value }) => (value.action === "shared" ? value.subject : [])));
    await inParallel([...shared], 16, async (id) => {
      const { handOvers } = await ownershipOf(table, id);
      if (handOvers.length > 0)
        await table.batch(handOvers.map((one) => put(keyIn(HAND_OVERS, entryName(one.entry)), one)));
    });
    await table.transact([put(HAND_OVERS_CURSOR, events.at(-1)?.sk ?? "")]);
  }
}

/** All that the table has applied by now, oldest first. */
export async function allHandOvers(table: Table): Promise<HandOver[]> {
  await noteHandOvers(table);
  const found: HandOver[] = [];
  for await (const rows of scanRows(table, HAND_OVERS, { limit: 1000 })) found.push(...rows.map(({ value }) => value));
  return found;
}
