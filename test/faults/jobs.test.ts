import { beforeAll, beforeEach, expect, it, vi } from "vitest";
import { FirnError } from "../../shared/errors.ts";
import { declare, entriesOf, open, submit } from "../support/by-hand.ts";
import { type Rig, startRig } from "../support/rig.ts";

let rig: Rig;
beforeAll(async () => {
  rig = await startRig();
});
beforeEach(() => void Object.assign(rig, { intercept: undefined, stepMs: Infinity, steps: 0 }));

const FILES = { "run/a.txt": "alpha" };

const outcome = (job: number) => rig.runUntilEnded(job);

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

it("goes on with a step when a renewal of its lease fails", async () => {
  const job = await submit(rig.client, "renewed", FILES);
  vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
  let renewing = false;
  let refused = 0;
  rig.intercept = ({ method, real }) => {
    if (method === "transact" && renewing && ++refused) throw new FirnError("unavailable", "The table is away.");
    if (method !== "completeMultipart") return real();
    renewing = true;
    return vi.advanceTimersByTimeAsync(13_000).then(() => {
      renewing = false;
      return real();
    });
  };
  await rig.work().finally(() => vi.useRealTimers());
  expect(refused).toBe(1);
  expect((await rig.client.job(job)).state).toBe("done");
});

it("removes the objects that a failed deletion left when `firn rm` is run again", async () => {
  await outcome(await submit(rig.client, "doomed", FILES));
  rig.intercept = ({ method, real }) => {
    if (method === "delete") throw new FirnError("disk-full", "The disk is full.");
    return real();
  };
  expect(await rig.firn(["rm", "doomed", "--yes"])).toMatchObject({ code: 2 });
  rig.intercept = undefined;
  expect(await rig.firn(["rm", "doomed", "--yes"])).toMatchObject({ code: 0 });
  expect(await rig.keys("packages/doomed/")).toEqual(["packages/doomed/tombstone.json"]);
});
