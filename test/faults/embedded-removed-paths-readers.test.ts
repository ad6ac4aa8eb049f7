/** A version's removed paths are names from earlier versions, which its readers may not be allowed to know of. */

import { expect, it } from "vitest";
import { entriesOf, open, sendVolume, submit, tarOf } from "../support/by-hand.ts";
import { addUser, clientWith } from "../support/people.ts";
import { startRig } from "../support/rig.ts";

it("tells their number and digest to the owner, and not to a reader or an invitee", async () => {
  const rig = await startRig();
  const [ann, bob] = [await addUser(rig, "ann"), await addUser(rig, "bob")];
  const folder = "/users/ann/data";
  const kept = { "run/kept": "k" };
  await rig.finish(await submit(ann.client, "v1", { ...kept, "run/secret": "s" }, { folder }));
  const upload = await open(ann.client, "v2", { folder, access: { visibility: "public" } });
  await sendVolume(ann.client, upload, tarOf(kept));
  await ann.client.declareEntries(upload, 1, entriesOf(kept));
  await ann.client.declareRemoved(upload, 1, [{ path: "run/secret", type: "file" }]);
  await rig.finish((await ann.client.completeUpload(upload, { pages: 1, removedPages: 1 })).id);
  expect(await ann.client.package("v2")).toMatchObject({ removed: 1, removedDigest: expect.any(String) });
  expect.soft(JSON.stringify(await bob.client.package("v2"))).not.toContain("removed");

  const guest = clientWith(rig, (await ann.client.quotas.invite({ folder })).token);
  const deposit = await rig.finish(await submit(guest, "v3", { "run/gift": "g" }, { folder }));
  expect(JSON.stringify(deposit)).not.toContain("removed");
});
