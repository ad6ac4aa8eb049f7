/** Reads the mounts of the packages that count in a folder view. Of a merged group, one mount stands for the older ones. */

import { getRows, queryRows, type Row } from "../../stores/rows.ts";
import type { RowSet } from "../../stores/schema.ts";
import type { Table } from "../../stores/table.ts";
import { type Merged, mergeStateKey } from "../packages/merged-versions.ts";
import { afterGroup, groupOf, type Mount, sealedAtOf } from "../packages/mounts.ts";
import { getSummaryRecords, type SummaryRecord } from "../packages/summaries.ts";

/** Which packages count. */
export interface ViewScope {
  /** It may depend only on the owner and the access, except for the package `linked`. */
  counts(pack: Pick<SummaryRecord, "id" | "owner" | "visibility" | "group" | "embargoUntil">): boolean;
  /** A package that may count although the other versions with its access do not, as with a read link. */
  linked?: string;
  /** Packages that were sealed after this time do not count. */
  at?: string;
}

export interface Mounted extends Mount {
  pack: SummaryRecord;
  /** Names the table of contents that has what the group's older versions add to this one. */
  remainder?: string;
}

/** Neighbouring mounts with the same name and group. */
function runsOf(mounts: Mount[]): Mount[][] {
  const runs: Mount[][] = [];
  for (const mount of mounts) {
    const run = runs.at(-1);
    if (mount.group && run?.[0]?.group === mount.group && run[0].name === mount.name) run.push(mount);
    else runs.push([mount]);
  }
  return runs;
}

/** Keeps the packages that it has read, so it lives for one request or job step. */
export class MountReader {
  readonly #table: Table;
  readonly #scope: ViewScope;
  readonly #packages = new Map<string, SummaryRecord | undefined>();
  readonly #merged = new Map<string, Merged | undefined>();

  constructor(table: Table, scope: ViewScope) {
    this.#table = table;
    this.#scope = scope;
  }

  /** Reads at most `limit` rows. If there may be more, `next` has the last that was read, and the `after` to go on with. */
  async page(
    set: RowSet<Mount>,
    range: { from?: string; to?: string; after?: string; limit: number },
  ): Promise<{ mounts: Mounted[]; next?: { last: Mount; after: string; endsGroup: boolean } }> {
    const { at, counts } = this.#scope;
    const rows = await queryRows(this.#table, set, range);
    const last: Row<Mount> | undefined = rows.length < range.limit ? undefined : rows.at(-1);
    const runs = runsOf(rows.map(({ value }) => value).filter(({ age }) => at === undefined || sealedAtOf(age) <= at));
    const endsPage = (run: Mount[]): boolean => run.at(-1) === last?.value;
    await Promise.all([
      this.#loadPackages(runs.flatMap((run) => run.slice(0, 1))),
      this.#loadMerged(runs.filter((run) => run.length > 1 || endsPage(run))),
    ]);
    await this.#loadPackages(runs.flatMap((run) => this.#mergedIn(run) ?? []));
    const needed: (Mount & Pick<Mounted, "remainder">)[] = [];
    let after = last?.sk;
    for (const run of runs) {
      const { mounts, isWholeGroup } = this.#neededOf(run);
      needed.push(...mounts);
      if (last && isWholeGroup && endsPage(run)) after = afterGroup(last.value);
    }
    await this.#loadPackages(needed);
    const mounts = needed.flatMap((mount) => {
      const pack = this.#packages.get(mount.package);
      return pack && counts(pack) ? { ...mount, pack } : [];
    });
    return {
      mounts,
      next: last && after !== undefined ? { last: last.value, after, endsGroup: after !== last.sk } : undefined,
    };
  }

  /** The mounts that stand for a run, and whether they stand for the rest of its group too. */
  #neededOf(run: Mount[]): { mounts: (Mount & Pick<Mounted, "remainder">)[]; isWholeGroup: boolean } {
    const [first] = run as [Mount];
    const { group } = first;
    const pack = this.#memberOf(first);
    if (!group || !pack) return { mounts: run, isWholeGroup: false };
    const { counts, linked } = this.#scope;
    if (!counts({ ...pack, id: "" }))
      return linked === undefined ? { mounts: [], isWholeGroup: true } : { mounts: run, isWholeGroup: false };
    const newest = this.#mergedIn(run);
    if (!newest || !this.#memberOf(newest)) return { mounts: run, isWholeGroup: false };
    return {
      mounts: [...run.slice(0, run.indexOf(newest)), { ...newest, remainder: this.#merged.get(group)?.remainder }],
      isWholeGroup: true,
    };
  }

  /** The mount in a run that stands for its group's older versions. */
  #mergedIn(run: Mount[]): Mount | undefined {
    return run.find(({ age, group }) => group && age === this.#merged.get(group)?.age);
  }

  /** Undefined if the package has left the group since its mount was read. */
  #memberOf(mount: Mount): SummaryRecord | undefined {
    const pack = this.#packages.get(mount.package);
    return pack && groupOf(pack) === mount.group ? pack : undefined;
  }

  async #loadPackages(mounts: Mount[]): Promise<void> {
    const ids = [...new Set(mounts.map((mount) => mount.package))].filter((id) => !this.#packages.has(id));
    const found = new Map((await getSummaryRecords(this.#table, ids)).map((pack) => [pack.id, pack]));
    for (const id of ids) this.#packages.set(id, found.get(id));
  }

  async #loadMerged(runs: Mount[][]): Promise<void> {
    const groups = [...new Set(runs.flatMap(([first]) => first?.group ?? []))].filter(
      (group) => !this.#merged.has(group),
    );
    const rows = await getRows(
      this.#table,
      groups.map((group) => mergeStateKey(group)),
    );
    for (const [index, group] of groups.entries()) this.#merged.set(group, rows[index]?.value.done);
  }
}
