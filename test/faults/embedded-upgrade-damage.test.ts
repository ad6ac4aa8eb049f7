/** One package's entries are damaged in a table of the first layout. That must hold up nobody else. */

import { expect, it } from "vitest";
import { headKey } from "../../functions/core/packages/records.ts";
import { versionRows } from "../../functions/core/packages/series.ts";
import { summaryKey } from "../../functions/core/packages/summaries.ts";
import { tocPages } from "../../functions/core/packages/toc.ts";
import { drop, getRow, put, queryRows } from "../../functions/stores/rows.ts";
import { gather, submit } from "../support/by-hand.ts";
import { startRig } from "../support/rig.ts";

it.each(["garbled", "missing"])(
  "lists and archives beside a %s page, and a new table mends its package",
  async (fault) => {
    const rig = await startRig();
    const { table } = rig.service;
    await rig.finish(await submit(rig.client, "bad", { "run/a": "a" }));
    const head = (await getRow(table, headKey("bad"))).value;
    const [page] = await queryRows(table, tocPages(head.toc));
    await table.transact([
      put(headKey("bad"), { ...head, source: undefined }),
      ...[summaryKey("bad"), { pk: "layout", sk: "version" }, versionRows(head)[0].put].map(drop),
      fault === "missing" ? drop(page) : put(page, null, Buffer.from("no gzip")),
    ]);

    await rig.finish(await submit(rig.client, "good", { "run/b": "b" }));
    expect((await gather(rig.client.packages())).map(({ id }) => id)).toEqual(["bad", "good"]);
    await rig.client.access.share("bad", { visibility: "public" });
    expect((await rig.client.access.share("bad", { visibility: "private" })).visibility).toBe("private");

    await rig.loseTable();
    await rig.finish(await rig.client.keeping.rebuild());
    expect((await gather(rig.client.series.versions("bad"))).map(({ id }) => id)).toEqual(["bad"]);
  },
);
