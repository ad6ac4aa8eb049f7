/**
 * Checks the rows that record who borrows from whom. Such a pair of rows, a "hold", keeps the lender from being
 * deleted.
 */

import { getPackages } from "../../core/packages/heads.ts";
import { borrowersOf, idKeyIn, lendersOf } from "../../core/packages/records.ts";
import { getRows, put } from "../../stores/rows.ts";
import { ADVISE_REBUILD } from "./run.ts";
import type { Stage } from "./stage.ts";

const LENDERS_PER_TASK = 50;

/** The cursor counts the lenders that are done. */
export const LENDERS: Stage<number> = {
  place: "table",
  subject: (id) => `the lenders of ${id}`,
  async run({ service: { table }, pack, found, repaired }, done = 0) {
    const lenders = pack.borrowsFrom.slice(done, done + LENDERS_PER_TASK);
    const there = new Set((await getPackages(table, lenders)).map(({ id }) => id));
    for (const lender of lenders) {
      const subject = { place: "table", subject: `the hold of ${pack.id} on ${lender}` } as const;
      if (!there.has(lender)) {
        const reason = `${pack.id} borrows from ${lender}, which is deleted or not in the table.`;
        const mend = `${ADVISE_REBUILD} If ${lender} is gone for good, archive the files of ${pack.id} again.`;
        await found({ ...subject, problem: "missing", reason, mend });
        continue;
      }
      const holds = [
        put(idKeyIn(lendersOf(pack.id), lender), lender),
        put(idKeyIn(borrowersOf(lender), pack.id), pack.id),
      ];
      const rows = await getRows(
        table,
        holds.map((hold) => hold.put),
      );
      if (rows.every(Boolean)) continue;
      const reason = `The table does not know that ${pack.id} uses bytes of ${lender}.`;
      const stillExists = await found({ ...subject, problem: "missing", reason, mend: ADVISE_REBUILD });
      if (!stillExists) return undefined;
      await table.transact(holds);
      repaired(subject, "It was written again.");
    }
    return done + LENDERS_PER_TASK < pack.borrowsFrom.length ? done + LENDERS_PER_TASK : undefined;
  },
};
