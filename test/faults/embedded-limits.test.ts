/** The limits that take too long to reach for the quick suite. */

import { gzipSync } from "node:zlib";
import { beforeAll, expect, it } from "vitest";
import { open, sendVolume, submit } from "../support/by-hand.ts";
import { foreignTar } from "../support/foreign-tar.ts";
import { addUser } from "../support/people.ts";
import { type Rig, startRig } from "../support/rig.ts";

let rig: Rig;
beforeAll(async () => {
  rig = await startRig();
});

it.each([
  ["200,000 entries", "d/", 201],
  ["32.0 MiB of names", `${"d".repeat(4000)}/`, 9],
])("refuses to unpack an archive with over %s", async (limit, name, thousands) => {
  const thousand = gzipSync(foreignTar(Array(1000).fill([name])).subarray(0, -1024));
  const upload = await open(rig.client, `many-${thousands}`);
  await sendVolume(rig.client, upload, Buffer.concat(Array(thousands).fill(thousand)), { kind: "file" });
  const job = await rig.client.completeUpload(upload, { file: { name: "sent", unpack: true } });
  await expect(rig.finish(job)).rejects.toThrow(limit);
});

it("refuses a user's 101st catalog", async () => {
  const { client } = await addUser(rig, "ada");
  await rig.finish(await submit(client, "pack", { a: "x" }, { folder: "/users/ada" }));
  const define = (at: number) =>
    client.connection.call("PUT", `/catalogs/a_b_c${at}`, { body: { under: "/users/ada", template: "cmip6" } });
  for (let at = 0; at < 100; at++) await define(at);
  await expect(define(100)).rejects.toThrow("100");
});
