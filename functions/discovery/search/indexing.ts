/**
 * Turns pending packages and tags into segments. A search does this first, so what was acknowledged is found; the sweep
 * does it so that searches seldom have to. If two do the same work, one loses its transaction and drops its segment.
 */

import { foldField } from "../../../shared/metadata/fields.ts";
import { TAG_CHANGES_PER_PAGE } from "../../core/format/tag-pages.ts";
import { getPackages } from "../../core/packages/heads.ts";
import { newestFirstKey } from "../../core/packages/mounts.ts";
import type { PackageRecord } from "../../core/packages/records.ts";
import type { Service } from "../../core/service.ts";
import { queryRows, remove, replace } from "../../stores/rows.ts";
import { packageFields } from "./file-fields.ts";
import { changesToIndex } from "./gaps.ts";
import { type Ownership, withOwners } from "./hand-overs.ts";
import { indexPackages } from "./index-packages.ts";
import { fieldColumns, type IndexingRun, makeSegment } from "./make-segment.ts";
import { CHANGES_PER_ENTRY, PENDING_HEADS, PENDING_TAGS } from "./records.ts";
import { readyState } from "./remake.ts";
import { valueRows } from "./segment-files.ts";

/** With the segment's row and the check of the generation, these fit one transaction. */
const PENDING_AT_ONCE = 96;

/** All that access to a package is decided from. */
export type PackageAccess = Pick<PackageRecord, "id" | "owner" | "visibility" | "group" | "embargoUntil">;

/** A number in the order of newestFirstKey, which is 14 decimal digits and then the hexadecimal name of the `toc`. */
function ageOf(pack: PackageRecord): string {
  const key = newestFirstKey(pack);
  return String((BigInt(key.slice(0, 14)) << 64n) + BigInt(`0x${key.slice(14, 30).padEnd(16, "0")}`));
}

function headColumns(pack: PackageRecord): object {
  const { owner, visibility, group, embargoUntil } = pack;
  const fields = packageFields(pack);
  return {
    access: JSON.stringify({ owner, visibility, group, embargoUntil }),
    folder: pack.folder.replace(/\/?$/, "/"),
    age: ageOf(pack),
    owner,
    team: group,
    created: Date.parse(pack.sealedAt) / 1000,
    words: Object.values(fields).flat().join("\n").toLowerCase().toWellFormed(),
    facts: Object.entries(fields).flatMap(([field, value]) => valueRows(field, value)),
  };
}

async function indexHeads(run: IndexingRun): Promise<boolean> {
  const { table } = run.service;
  const pending = await queryRows(table, PENDING_HEADS, { limit: PENDING_AT_ONCE });
  if (pending.length === 0) return false;
  await makeSegment(run, "heads", async ({ draft, writes }) => {
    // Taken after the queue was read, so a later change of the same head gets a higher number.
    const seq = await table.next("indexed-heads");
    const ids = pending.map(({ value }) => value);
    const columns = new Map((await getPackages(table, ids)).map((pack) => [pack.id, headColumns(pack)]));
    await draft.add(
      "heads",
      ids.map((id) => ({ id, seq, ...columns.get(id) })),
    );
    writes.push(...pending.map(remove));
  });
  return true;
}

async function indexTags(run: IndexingRun): Promise<boolean> {
  const { service } = run;
  const pending = await queryRows(service.table, PENDING_TAGS, { limit: PENDING_AT_ONCE });
  if (pending.length === 0) return false;
  await makeSegment(run, "tags", async (building) => {
    const fields = new Map<string, Set<string>>();
    const ownerships = new Map<string, Ownership>();
    for (const row of pending) {
      if (building.writes.length > 0 && building.isFull()) break;
      let { done = 0 } = row.value;
      do {
        done++;
        const page = await changesToIndex(service, row.value.batch, done);
        const changes = await withOwners(service.table, page, row.value.entry, ownerships);
        const rows = changes.flatMap(({ file: ident, package: id, owner, set }, index) => {
          const seq = row.value.entry * CHANGES_PER_ENTRY + (done - 1) * TAG_CHANGES_PER_PAGE + index;
          const known = fields.get(id) ?? new Set<string>();
          fields.set(id, known);
          return Object.entries(set).flatMap(([label, value]) => {
            known.add(label);
            const values = valueRows(label, value ?? []);
            return (values.length > 0 ? values : [{ field: foldField(label) }]).map((one, place) => ({
              ident,
              owner,
              seq,
              label,
              place,
              ...one,
            }));
          });
        });
        await building.draft.add("tags", rows);
        building.rows += rows.length;
      } while (done < row.value.pages && !building.isFull());
      building.writes.push(done === row.value.pages ? remove(row) : replace(row, { ...row.value, done }));
    }
    await building.draft.add(
      "parts",
      [...fields].map(([id, names]) => ({ id, ...fieldColumns(names) })),
    );
  });
  return true;
}

/**
 * Indexes the queued heads and tags, and the `wanted` packages. It makes some progress even if `stop` is true from the start.
 * False if it stopped before it was sure that nothing is left.
 */
export async function indexPending(
  service: Service,
  stop: () => boolean,
  wanted: (pack: PackageAccess) => boolean = () => true,
): Promise<boolean> {
  do {
    const state = await readyState(service.table, stop);
    if (!state) return false;
    const run = { service, state, stop };
    const didSome = (await indexPackages(run, wanted)) || (await indexHeads(run)) || (await indexTags(run));
    if (!didSome) return true;
  } while (!stop());
  return false;
}
