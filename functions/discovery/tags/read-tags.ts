/** Reads the tags of given files from the table. It must agree with the view `tags` of the search index. */

import { FirnError } from "../../../shared/errors.ts";
import { PAGE_MS } from "../../../shared/limits.ts";
import { foldField, type Scalar } from "../../../shared/metadata/fields.ts";
import type { TagSet } from "../../../shared/metadata/tags.ts";
import { inParallel } from "../../../shared/parallel.ts";
import type { StoredEntry } from "../../core/format/stored-entry.ts";
import type { PackageRecord } from "../../core/packages/records.ts";
import type { Service } from "../../core/service.ts";
import type { Table } from "../../stores/table.ts";
import { identityOf } from "../search/file-fields.ts";
import { allHandOvers, ownershipOf } from "../search/hand-overs.ts";
import type { HandOver } from "../search/records.ts";
import { TagReach } from "../search/tag-reach.ts";
import { copyAcknowledged, copyState, entryOf, unfinishedEntries } from "./copying.ts";
import { type FieldChange, readChanges } from "./file-rows.ts";

const HISTORIES_AT_ONCE = 16;

interface PackagedFile {
  pack: Pick<PackageRecord, "id" | "owner" | "sealedAt">;
  entry: StoredEntry;
}

type ChangedFile = PackagedFile & { changes: FieldChange[] };

function changesThatReach(reach: TagReach, { pack, entry, changes }: ChangedFile): FieldChange[] {
  const spans = reach.spansOf(pack, entry.from ? [entry.from] : []);
  return changes.filter(([seq, owner]) =>
    spans.some((span) => span.owner === owner && seq >= span.since && seq < span.until),
  );
}

/** Other packages' hand-overs matter only for borrowed bytes that someone else has tagged, so they are seldom read. */
async function reachFor(table: Table, files: ChangedFile[]): Promise<TagReach> {
  const tagged = files.filter(({ changes }) => changes.length > 0);
  const handOvers: HandOver[] = [];
  await inParallel(new Set(tagged.map(({ pack }) => pack.id)), HISTORIES_AT_ONCE, async (id) => {
    const ownership = await ownershipOf(table, id);
    handOvers.push(...ownership.handOvers);
  });
  const own = new TagReach(handOvers.sort((a, b) => a.entry - b.entry));
  const mayInherit = tagged.some((file) => file.entry.from && changesThatReach(own, file).length < file.changes.length);
  return mayInherit ? new TagReach(await allHandOvers(table)) : own;
}

/** The last change to each field. As in the index, a list of one value is that value, and an empty one removes the field. */
function latestTags(changes: FieldChange[]): TagSet {
  const latest = new Map<string, number>();
  for (const [seq, , label] of changes) latest.set(foldField(label), Math.max(seq, latest.get(foldField(label)) ?? 0));
  const holding = changes.filter(([seq, , label]) => seq === latest.get(foldField(label)));
  const tags: TagSet = {};
  for (const [, , label, value] of holding.sort((a, b) => (a[2] < b[2] ? -1 : 1))) {
    const values: Scalar[] = [value ?? []].flat().map((one) => (typeof one === "string" ? one.toWellFormed() : one));
    tags[label] = values.length > 1 ? values : (values[0] ?? null);
  }
  return tags;
}

/**
 * For each file in turn, the tags that hold for it. Null is a field that was removed. The caller checks access.
 * Fails with `unavailable` while much is still to be copied, so a job calls copyAcknowledged first.
 */
export async function readTags(service: Service, files: PackagedFile[]): Promise<TagSet[]> {
  const { table } = service;
  if (files.length === 0) return [];
  const { generation } = await copyState(table);
  const endAt = Date.now() + PAGE_MS / 2;
  if (!(await copyAcknowledged(service, () => Date.now() > endAt)))
    throw new FirnError("unavailable", "The service is bringing its table of tags up to date. Try again shortly.");
  const identities = files.map(({ pack, entry }) => identityOf(pack.id, entry));
  const stored = await readChanges(table, generation, identities);
  // Read after the rows, since the changes that a finished batch covers may be dropped at any time.
  const unfinished = await unfinishedEntries(table);
  // A rebuild has begun to make the rows again, so some may have been incomplete.
  if ((await copyState(table)).generation !== generation) return readTags(service, files);
  const changed = files.map((file, at) => ({
    ...file,
    changes: (stored[at] ?? []).filter((change) => !unfinished.has(entryOf(change))),
  }));
  const reach = await reachFor(table, changed);
  return changed.map((file) => latestTags(changesThatReach(reach, file)));
}
