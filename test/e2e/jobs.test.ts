import { beforeAll, beforeEach, expect, it } from "vitest";
import { readWhole } from "../../functions/stores/documents.ts";
import { MiB } from "../../shared/limits.ts";
import { declare, entriesOf, gather, open, submit } from "../support/by-hand.ts";
import { seededBytes, sha256 } from "../support/bytes.ts";
import { type Rig, startRig } from "../support/rig.ts";

let rig: Rig;
beforeAll(async () => {
  rig = await startRig();
});
beforeEach(() => void Object.assign(rig, { intercept: undefined, stepMs: Infinity, steps: 0 }));

const FILES = { "run/a.txt": "alpha" };

async function outcome(job: number) {
  for (let round = 0; round < 20; round++) {
    await rig.pass(60);
    const found = await rig.client.job(job);
    if (found.state === "done" || found.state === "failed") return found;
  }
  throw new Error(`Job ${job} did not end.`);
}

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
  expect(manifest.length).toBeGreaterThan(8 * MiB);
  expect(sha256(manifest)).toBe(sha256(listed.map(({ member }) => `${sha256(files[member])}  ${member}\n`).join("")));
});

it("does the work once when every message comes twice", async () => {
  rig.intercept = ({ method, real }) => (method === "send" ? real().then(() => real()) : real());
  expect(await outcome(await submit(rig.client, "doubled", FILES))).toMatchObject({ state: "done" });
  expect(await rig.keys("packages/doubled/")).toHaveLength(6);
  await rig.pass(900);
  expect(rig.messages).toEqual([]);
});

it("finds a job whose messages were all lost", async () => {
  const job = await submit(rig.client, "lost", FILES);
  rig.messages = [];
  await rig.pass(60);
  expect((await rig.client.job(job)).state).toBe("queued");
  await rig.sweep();
  expect(await outcome(job)).toMatchObject({ state: "done" });
});

it("takes a job from a worker that has gone silent within a minute, and ignores that worker afterwards", async () => {
  const job = await submit(rig.client, "silent", FILES);
  let wake: () => void;
  const stalled = new Promise<void>((reached) => {
    rig.intercept = ({ method, real }) => {
      if (method !== "completeMultipart") return real();
      rig.intercept = undefined;
      reached();
      return new Promise<void>((resolve) => {
        wake = resolve;
      }).then(() => real());
    };
  });
  const zombie = rig.work();
  await stalled;
  await rig.pass(30);
  expect((await rig.client.job(job)).state).toBe("queued");
  await rig.pass(29);
  expect((await rig.client.job(job)).state).toBe("done");
  wake();
  await zombie;
  expect(await rig.keys("packages/silent/volumes/")).toHaveLength(1);
});

it("ends a job that keeps failing with a reason for its owner, and keeps what was sent for the next run", async () => {
  const job = await submit(rig.client, "failing", FILES);
  rig.intercept = ({ method, args, real }) => {
    if (method === "read" && args[0].key.includes("/volumes/")) throw new Error("the disk is on fire");
    return real();
  };
  expect((await outcome(job)).failure.message).toMatch(/failed 6 times, last with: the disk is on fire/);
  expect((await rig.client.upload("failing")).failure.message).toMatch(/the disk is on fire/);
  rig.intercept = undefined;
  const upload = await open(rig.client, "failing");
  expect(await outcome(await declare(rig.client, upload, entriesOf(FILES)))).toMatchObject({ state: "done" });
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
