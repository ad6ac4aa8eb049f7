/** Takes each of the table's packages through the stages of its check. */

import { escapeId } from "../../../shared/names/ids.ts";
import { getHead, getPackages } from "../../core/packages/heads.ts";
import { PACKAGES } from "../../core/packages/records.ts";
import { queryRows } from "../../stores/rows.ts";
import { LENDERS } from "./lenders.ts";
import { COPIED_LISTINGS, LISTINGS, TABLE_ENTRIES } from "./listings.ts";
import { LISTS } from "./lists.ts";
import { COPIED_PACKAGE_JSON, PACKAGE_JSON, PRECONDITIONS } from "./package-json.ts";
import { ADVISE_NEW_TABLE, type CheckRun, type Task } from "./run.ts";
import type { PackageFacts, PackageRun, Stage } from "./stage.ts";
import { COPIED_VOLUMES, RESTART_MIRROR, VOLUMES } from "./volumes.ts";

export interface PackagesCursor {
  phase: "packages";
  /** The package that is being checked or, without `within`, the last one that was. */
  id?: string;
  within?: { stage: number; cursor?: unknown; learnt: PackageFacts };
}

/** Checkpoints store an index into this list, so add a new stage at the end. */
const STAGES: Stage<unknown>[] = [
  PRECONDITIONS,
  PACKAGE_JSON,
  LENDERS,
  TABLE_ENTRIES,
  LISTINGS,
  VOLUMES,
  COPIED_VOLUMES,
  COPIED_LISTINGS,
  COPIED_PACKAGE_JSON,
  RESTART_MIRROR,
  LISTS,
];

async function nextPackage(run: CheckRun, after?: string): Promise<PackagesCursor | undefined> {
  const { table } = run.service;
  const [row] = await queryRows(table, PACKAGES, { after: after && escapeId(after), limit: 1 });
  if (!row) return undefined;
  const id = row.value;
  if (await getHead(table, id)) {
    run.report.packages++;
    return { phase: "packages", id, within: { stage: 0, learnt: {} } };
  }
  const reason = "The package is listed, but its record is gone.";
  await run.found({
    problem: "missing",
    place: "table",
    subject: `package ${id}`,
    package: id,
    reason,
    mend: ADVISE_NEW_TABLE,
  });
  return { phase: "packages", id };
}

export function packagesTask(run: CheckRun, { phase, id, within }: PackagesCursor): Task<PackagesCursor> {
  const stage = within && STAGES[within.stage];
  if (id === undefined || !within || !stage) {
    const subject = { place: "table", subject: "the list of packages" } as const;
    return { subject, run: () => nextPackage(run, id), skipTo: undefined };
  }
  const { table, mirror } = run.service;
  const { learnt } = within;
  const at = (cursor: unknown): PackagesCursor => ({
    phase,
    id,
    within: { stage: within.stage + (cursor === undefined ? 1 : 0), cursor, learnt },
  });
  const exists = async (): Promise<boolean> => (await getPackages(table, [id])).length > 0;
  return {
    subject: { place: stage.place, subject: stage.subject(id, within.cursor), package: id },
    skipTo: at(stage.skip?.(within.cursor)),
    async run() {
      if (stage.place === "second copy" && !mirror) return at(undefined);
      const [pack] = await getPackages(table, [id]);
      if (!pack) return { phase, id };
      const found: PackageRun["found"] = async (fault) => {
        // A deletion changes the head before it removes anything, so this look, after the fault was seen, is enough.
        if (!(await exists())) return false;
        await run.found({ ...fault, package: id });
        return true;
      };
      return at(await stage.run({ ...run, pack, learnt, found }, within.cursor));
    },
  };
}
