/** How the embedded server shares its workers. */

import { once } from "node:events";
import { expect, it, vi } from "vitest";
import { getJob, jobKey } from "../../functions/core/jobs/job.ts";
import { handleMessage } from "../../functions/core/jobs/worker.ts";
import { readVolume } from "../../functions/deposit/verification/read-volume.ts";
import { runWorkers } from "../../functions/handlers/embedded-workers.ts";
import { openEmbeddedStores } from "../../functions/stores/embedded/open.ts";
import { getRow, replace } from "../../functions/stores/rows.ts";
import { GiB, MiB } from "../../shared/limits.ts";
import { submit } from "../support/by-hand.ts";
import { seededBytes, sha256 } from "../support/bytes.ts";
import { addUser } from "../support/people.ts";
import { startRig } from "../support/rig.ts";
import { tempFolder } from "../support/temp.ts";

it("gives users their messages in turn, after a restart too, and a timer its place among them", async () => {
  const folder = tempFolder();
  let now = 1000;
  const before = await openEmbeddedStores(folder, { now: () => now });
  await before.queue.send("a1", 1, { user: "a", priority: "high" });
  for (const body of ["a2", "a3", "b1", "b2", "c1"])
    await before.queue.send(body, 0, { user: body[0], priority: "high" });
  await before.close();
  now += 1000;
  const { queue, close } = await openEmbeddedStores(folder, { now: () => now });
  const bodies = [];
  while (bodies.length < 6) bodies.push((await queue.receive(new AbortController().signal)).body);
  await close();
  expect(bodies).toEqual(["a1", "b1", "c1", "a2", "b2", "a3"]);
});

it("seals for one user while another's checks and seals hang", async () => {
  const rig = await startRig();
  const [ada, bob] = [await addUser(rig, "ada"), await addUser(rig, "bob")];
  await rig.finish(await submit(ada.client, "slow", { a: "a" }, { folder: "/users/ada" }));
  const stores = await openEmbeddedStores(tempFolder());
  rig.service.queue = stores.queue;
  const gate = new AbortController();
  let hanging = 0;
  rig.intercept = ({ method, args, real }) => {
    if (method !== "read" || !args[0].key.startsWith("packages/slow")) return real();
    hanging++;
    return (async function* () {
      if (!gate.signal.aborted) await once(gate.signal, "abort");
      yield* real();
    })();
  };
  const check = ({ client }, id: string) => client.connection.call("POST", "/verifications", { body: { package: id } });
  const stopping = new AbortController();
  const workers = runWorkers(rig.service, stores.queue, stopping.signal);
  const jobs = [];
  for (let turn = 0; turn < 6; turn++) {
    jobs.push((await check(ada, "slow")).id);
    jobs.push(await submit(ada.client, `slow${turn}`, { [turn]: "a" }, { folder: "/users/ada" }));
  }
  await vi.waitFor(() => expect(hanging).toBe(5), 30_000);
  await bob.client.waitForJob(await submit(bob.client, "quick", { b: "b" }, { folder: "/users/bob" }));
  gate.abort();
  await bob.client.waitForJob((await check(bob, "quick")).id);
  for (const id of jobs) await ada.client.waitForJob(id);
  stopping.abort();
  await workers;
  await stores.close();
});

it("does not count a step that worked for its whole turn against the cap on steps", async () => {
  const rig = await startRig();
  await rig.finish(await submit(rig.client, "long", { a: "a" }));
  const { table } = rig.service;
  const outcomes = [];
  for (const [msLeft, turnMs] of [
    [Infinity, 0],
    [0, Infinity],
  ]) {
    const { id } = await rig.client.connection.call("POST", "/verifications", { body: { package: "long" } });
    const row = await getRow(table, jobKey(id));
    await table.transact([replace(row, { ...row.value, steps: 49_999 })]);
    for (let turn = 0; turn < 10; turn++)
      await handleMessage(rig.service, JSON.stringify({ version: 1, job: id }), () => msLeft, turnMs);
    outcomes.push((await getJob(table, id)).state);
  }
  expect(outcomes).toEqual(["done", "failed"]);
});

it("reads an ordinary volume past the end of a turn, and a huge or interrupted one from its checkpoint", async () => {
  const bytes = seededBytes(3 * MiB);
  const objects = {
    async *read(_, { offset }) {
      for (let at = offset; at < bytes.length; at += MiB) yield bytes.subarray(at, at + MiB);
    },
  };
  const turnIsOver = { msLeft: () => Infinity, timeIsUp: () => true, onProgress() {}, async onPage() {} };
  const read = (size: number, more = {}) => readVolume(objects, { key: "k", size }, "file", { ...turnIsOver, ...more });
  expect(await read(bytes.length)).toMatchObject({ sha256: sha256(bytes) });

  const { paused } = await read(5 * GiB);
  expect(await read(5 * GiB, { from: paused })).toMatchObject({ paused: { offset: 2 * MiB } });

  let stopping = false;
  let outcome = await read(bytes.length, {
    msLeft: () => (stopping ? 0 : Infinity),
    onProgress: () => (stopping = true),
  });
  const offsets = [];
  while (outcome.paused) {
    offsets.push(outcome.paused.offset);
    outcome = await read(bytes.length, { from: outcome.paused });
  }
  expect([offsets, outcome.sha256]).toEqual([[0, MiB, 2 * MiB], sha256(bytes)]);
});
