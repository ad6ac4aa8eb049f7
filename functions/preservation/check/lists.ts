/** Checks the rows that put a package into lists and into its accounts' totals. All follow from its head. */

import { getHead } from "../../core/packages/heads.ts";
import { hasCurrentLayout } from "../../core/packages/layout.ts";
import { listRows } from "../../core/packages/lists.ts";
import { type Holder, holdersOf, recountsForHead } from "../../core/packages/recounts.ts";
import { summaryRow } from "../../core/packages/summaries.ts";
import { countingRows, packagesHeldBy } from "../../deposit/quotas/records.ts";
import { correctionOfTotals, isCounted } from "../../deposit/quotas/totals.ts";
import { getRows, queryRows, unchanged } from "../../stores/rows.ts";
import { ADVISE_NEW_TABLE } from "./run.ts";
import type { PackageRun, Stage } from "./stage.ts";

/** Does nothing unless this is the account's first package, so that each account is checked once. */
async function checkTotals({ service: { table }, pack, found, repaired }: PackageRun, holder: Holder): Promise<void> {
  const [first] = await queryRows(table, packagesHeldBy(holder), { limit: 1 });
  const correction = first?.value.id === pack.id ? await correctionOfTotals(table, holder) : undefined;
  if (!correction) return;
  const subject = { place: "table", subject: `the totals of the ${holder.kind} ${holder.name}` } as const;
  const reason = "They are not the sum of what was counted for each package.";
  await found({ ...subject, problem: "differs", reason, mend: "Run `firn admin check` again." });
  if (await table.transact([correction])) repaired(subject, "They were added up again.");
}

export const LISTS: Stage<never> = {
  place: "table",
  subject: (id) => `the lists that have ${id}`,
  async run(run) {
    const { table } = run.service;
    // A head that package.json does not bear out must not be spread to the lists.
    if (!run.learnt.hasRecord || !(await hasCurrentLayout(table))) return undefined;
    const head = await getHead(table, run.pack.id);
    if (head?.value.is !== "package") return undefined;
    const pack = head.value;
    for (const holder of holdersOf(pack)) await checkTotals(run, holder);
    const wanted = [summaryRow(pack), ...listRows(pack), ...countingRows(pack)];
    const [rows, counted] = await Promise.all([
      getRows(
        table,
        wanted.map(({ put }) => put),
      ),
      Promise.all(holdersOf(pack).map((holder) => isCounted(table, holder, pack.id))),
    ]);
    const isListed = wanted.every(({ put }, at) => JSON.stringify(put.value) === JSON.stringify(rows[at]?.value));
    if (isListed && counted.every(Boolean)) return undefined;
    // The rows change with the head, so they prove nothing if it has changed meanwhile.
    if (!(await table.transact([unchanged(head)]))) return undefined;
    const subject = { place: "table", subject: LISTS.subject(pack.id) } as const;
    const reason = "A list or a total lacks the package, or does not agree with its record.";
    await run.found({ ...subject, problem: "differs", reason, mend: ADVISE_NEW_TABLE });
    if (await table.transact([unchanged(head), ...wanted, ...recountsForHead(undefined, pack)]))
      run.repaired(subject, "It was listed again.");
    return undefined;
  },
};
