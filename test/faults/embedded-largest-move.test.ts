/** A move is one transaction, however many rows list the package. */

import { expect, it } from "vitest";
import { MAX_FOLDER_DEPTH, MAX_ROOTS } from "../../shared/limits.ts";
import { gather, submit } from "../support/by-hand.ts";
import { startRig } from "../support/rig.ts";

const deepest = (name: string): string => `/${name}`.repeat(MAX_FOLDER_DEPTH);

it("moves a shared series with the most top names between the deepest folders", async () => {
  const rig = await startRig();
  const { client } = rig;
  const files = Object.fromEntries(Array.from({ length: MAX_ROOTS }, (_, at) => [`top${at}`, "x"]));
  const ids = ["v1", "v2", "v3", "v4"];
  await client.access.setGroup("ice", {});
  const access = { visibility: "group", group: "ice" };
  for (const id of ids) await rig.finish(await submit(client, id, files, { folder: deepest("a"), access }));
  await client.series.shareOnward("v4", access);
  for (const id of ids) await client.access.move(id, deepest("b"));
  expect((await gather(client.series.versions("v1"))).map(({ folder }) => folder)).toEqual(ids.map(() => deepest("b")));
  expect(await client.series.rule("v4")).toEqual(access);
});
