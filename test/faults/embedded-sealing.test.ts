/** Too many calls for the emulators; test/aws forces checkpoints through the real worker instead. */

import { gunzipSync } from "node:zlib";
import { beforeAll, beforeEach, expect, it } from "vitest";
import { readWhole } from "../../functions/stores/documents.ts";
import { MiB } from "../../shared/limits.ts";
import { gather, submit } from "../support/by-hand.ts";
import { seededBytes, sha256 } from "../support/bytes.ts";
import { type Rig, startRig } from "../support/rig.ts";

let rig: Rig;
beforeAll(async () => {
  rig = await startRig();
});
beforeEach(() => void Object.assign(rig, { intercept: undefined, stepMs: Infinity, steps: 0 }));

const FILES = { "run/a.txt": "alpha" };

const outcome = (job: number) => rig.runUntilEnded(job);

it("verifies and seals through many checkpoints when every step is out of time", async () => {
  // Long names make each listing longer than one part.
  const directory = `run/${"d".repeat(200)}`.repeat(15);
  const files = Object.fromEntries(Array.from({ length: 3000 }, (_, n) => [`${directory}/${n}`, String(n)]));
  files["run/big"] = seededBytes(3 * MiB, 1);
  rig.stepMs = 0;
  expect(await outcome(await submit(rig.client, "stepwise", files))).toMatchObject({ state: "done" });
  expect(rig.steps).toBeGreaterThan(40);
  const listed = (await gather(rig.client.list({ package: "stepwise" }, { recursive: true }))).filter(
    ({ sha256 }) => sha256,
  );
  expect(listed).toHaveLength(3001);
  const manifest = await readWhole(rig.stores.objects, { key: "packages/stepwise/manifest-sha256.txt" });
  const lines = async (name: string, decode = (bytes) => bytes) =>
    String(decode(await readWhole(rig.stores.objects, { key: `packages/stepwise/${name}` }))).match(/\/\d+["\t\n]/g)
      .length;
  expect([
    await lines("index.txt"),
    await lines("table-of-contents.txt"),
    await lines("files.jsonl.gz", gunzipSync),
  ]).toEqual([3000, 3000, 3000]);
  expect(manifest.length).toBeGreaterThan(8 * MiB);
  expect(sha256(manifest)).toBe(sha256(listed.map(({ member }) => `${sha256(files[member])}  ${member}\n`).join("")));
});

it("seals a package whole whichever call to a store fails, before or after taking effect", async () => {
  for (let failing = 1, calls = Infinity; failing <= calls; failing++) {
    const id = `fault-${failing}`;
    const job = await submit(rig.client, id, FILES);
    calls = 0;
    rig.intercept = ({ method, real }) => {
      if (!["transact", "batch", "put", "completeMultipart", "delete"].includes(method) || ++calls !== failing)
        return real();
      return Promise.resolve(failing % 2 && real()).then(() => Promise.reject(new Error("injected")));
    };
    await rig.work().catch(() => undefined);
    await rig.pass(60).then(rig.sweep);
    expect(await outcome(job)).toMatchObject({ state: "done" });
    rig.intercept = undefined;
    expect(await rig.client.stat({ path: `/${id}/run/a.txt` })).toMatchObject({ sha256: sha256("alpha") });
  }
});
