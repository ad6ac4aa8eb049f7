/** Losses that nothing can mend are reported until an administrator dismisses them. */

import { expect, it } from "vitest";
import { AUDIT_TRAIL } from "../../functions/core/journal/audit-trail.ts";
import { journalKey } from "../../functions/core/journal/stored-entries.ts";
import { queryRows } from "../../functions/stores/rows.ts";
import { submit } from "../support/by-hand.ts";
import { startRig } from "../support/rig.ts";

const LOSSES = {
  "a journal entry": { action: "issued", prefix: journalKey },
  "a tag page": { action: "tagged", prefix: () => "tags/" },
  "the package of a seal": { action: "archived", prefix: () => "packages/gone/" },
};

it.each(Object.keys(LOSSES))("stops reporting %s once it is dismissed, also on a new table", async (what) => {
  const rig = await startRig({ coldAfter: "100y", auditBytes: 0, mirror: true });
  for (const id of ["gone", "run"]) await rig.finish(await submit(rig.client, id, { "run/a": "a" }));
  await rig.client.access.createToken({ name: "spare" });
  expect((await rig.firn(["tag", "/run/run/a", "ice.Kind=firn"])).code).toBe(0);
  await rig.sweep();
  const { action, prefix } = LOSSES[what];
  const { number } = (await queryRows(rig.service.table, AUDIT_TRAIL)).find(
    ({ value }) => value.action === action,
  ).value;
  await expect(rig.client.keeping.dismissEntry(number)).rejects.toMatchObject({ code: "not-found" });
  for (const key of await rig.keys(prefix(number)))
    for (const { objects } of [rig.stores, rig.mirrorStores]) await objects.delete({ key });

  const reports = async () => {
    const { missing, problems } = await rig.finish(await rig.client.keeping.rebuild());
    const { findings } = (await rig.runUntilEnded((await rig.client.fixity.check({})).id)).result;
    return { rebuild: [...missing.first, ...problems.first], check: findings.map(({ mend }) => mend) };
  };
  await rig.loseTable();
  const before = await reports();
  expect(before.rebuild).toHaveLength(1);
  expect(before.check).toContainEqual(expect.stringContaining(`firn admin dismiss ${number}`));

  expect(await rig.firn(["admin", "dismiss", `${number}`])).toMatchObject({ code: 0 });
  await expect(rig.client.keeping.dismissEntry(number)).rejects.toMatchObject({ code: "not-found" });
  await rig.sweep();
  rig.errors.length = 0;
  expect(await reports()).toEqual({ rebuild: [], check: [] });
  expect(rig.errors).toEqual([]);
  await rig.loseTable();
  expect(await reports()).toEqual({ rebuild: [], check: [] });
});
