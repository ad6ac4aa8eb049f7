import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { submit } from "../support/by-hand.ts";
import { seededBytes, sha256 } from "../support/bytes.ts";
import { startRig } from "../support/rig.ts";
import { tempFolder } from "../support/temp.ts";

it("leaves a cold chain with exit code 3, and recalls all of it with --wait", async () => {
  const rig = await startRig({ recallDelay: 0 });
  const data = seededBytes(200_000);
  await rig.finish(await submit(rig.client, "raw", { data }));
  await rig.finish(await submit(rig.client, "means", { data }, { links: [{ type: "derived-from", package: "raw" }] }));
  await rig.finish(await rig.client.keeping.freeze({ path: "/" }));
  const cwd = tempFolder();
  expect(await rig.firn(["get", "means", "--with-sources"], { cwd })).toMatchObject({ code: 3 });
  const clock = setInterval(() => void rig.pass(60), 50);
  const outcome = await rig
    .firn(["get", "means", "--with-sources", "--wait"], { cwd })
    .finally(() => clearInterval(clock));
  expect(outcome).toMatchObject({ code: 0 });
  for (const id of ["raw", "means"]) expect(sha256(readFileSync(`${cwd}/${id}/data`))).toBe(sha256(data));
});
