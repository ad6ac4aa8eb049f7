import { beforeAll, beforeEach, expect, it } from "vitest";
import { getJob, jobKey } from "../../functions/core/jobs/job.ts";
import { queryRows } from "../../functions/stores/rows.ts";
import { FirnClient } from "../../shared/client/client.ts";
import { declare, entriesOf, gather, open, submit } from "../support/by-hand.ts";
import { addUser } from "../support/people.ts";
import { type Rig, startRig } from "../support/rig.ts";

const FILES = { "run/a.txt": "alpha" };

let rig: Rig;
beforeAll(async () => {
  rig = await startRig();
  await rig.finish(await submit(rig.client, "kept", FILES));
});
beforeEach(() => void Object.assign(rig, { intercept: undefined, stepMs: Infinity }));

const stateOf = async (id: number) => (await rig.client.job(id)).state;
const rowsOf = (id: number) => queryRows(rig.service.table, { pk: jobKey(id).pk, prefix: "" });

/** Runs the workers, and cancels a job when they first make a store call that matches. Gives the answer or the error. */
async function cancelAt(id: number, matches: (method: string, first) => boolean) {
  let answer: unknown;
  rig.intercept = ({ method, args, real }) => {
    if (!matches(method, args[0])) return real();
    rig.intercept = undefined;
    const cancelling = rig.client.cancelJob(id).catch((error) => error);
    return cancelling.then((given) => {
      answer = given;
      return real();
    });
  };
  await rig.runUntilEnded(id);
  return answer;
}

it("hands the upload back when a seal that waits is cancelled, and seals it on the next run", async () => {
  const upload = await open(rig.client, "waiting");
  const job = await submit(rig.client, "waiting", FILES);
  expect(await rig.client.cancelJob(job)).toMatchObject({
    cancelledBy: "admin",
    note: expect.stringContaining("kept"),
  });
  await rig.work();
  expect(await rig.firn(["jobs", String(job), "--cancel"])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("cancelled by admin"),
  });
  expect(await rig.client.upload(upload.id)).toMatchObject({ state: "open" });
  await rig.finish(await declare(rig.client, await open(rig.client, "waiting"), entriesOf(FILES)));
});

it("stops a running seal before it publishes, and not after", async () => {
  const early = await submit(rig.client, "early", FILES);
  const isLastLook = (method, first) => method === "head" && /early\/volumes/.test(first.key);
  expect(await cancelAt(early, isLastLook)).toMatchObject({ cancelledBy: "admin" });
  expect(await stateOf(early)).toBe("cancelled");
  expect(await rig.keys("packages/early/")).not.toContain("packages/early/package.json");
  await rig.finish(await declare(rig.client, await open(rig.client, "early"), entriesOf(FILES)));

  const late = await submit(rig.client, "late", FILES);
  const answer = await cancelAt(late, (method, key) => method === "put" && key === "packages/late/package.json");
  expect(answer).toMatchObject({ code: "conflict", message: expect.stringContaining("will be finished") });
  expect(await stateOf(late)).toBe("done");
});

it("fails the seal that waits for a cancelled verification, and verifies again on the next run", async () => {
  const seal = await submit(rig.client, "unread", FILES);
  const verification = seal - 1;
  expect((await rig.client.job(verification)).kind).toBe("verify-volume");
  // The seal first, so that it is waiting when the verification is cancelled.
  const held = rig.messages.splice(
    rig.messages.findIndex(({ body }) => JSON.parse(body).job === verification),
    1,
  );
  await rig.work();
  await rig.client.cancelJob(verification);
  rig.messages.push(...held);
  expect((await rig.runUntilEnded(seal)).failure.message).toContain("cancelled by admin");
  await rig.finish(await declare(rig.client, await open(rig.client, "unread"), entriesOf(FILES)));
});

it("leaves no page of a cancelled tagging, and no tag", async () => {
  const { id } = await rig.client.metadata.tag({ package: "kept" }, { "a.b": 1 });
  await cancelAt(id, (method, key) => method === "put" && key.startsWith("tags/"));
  expect([await stateOf(id), await rig.keys("tags/")]).toEqual(["cancelled", []]);
  expect((await rig.during(rig.client.searches.run({ query: { "a.b": 1 } }))).found.total).toBe(0);
});

it.each(["/verifications", "/freezes"])(
  "leaves only the job's own row when %s is cancelled half-way",
  async (route) => {
    const { id } = await rig.client.connection.call("POST", route, { body: { package: "kept" } });
    await cancelAt(id, (method, writes) => method === "batch" && writes[0]?.put?.pk === jobKey(id).pk);
    expect([await stateOf(id), (await rowsOf(id)).length]).toEqual(["cancelled", 1]);
  },
);

it("finishes a purge and an abort, and says so", async () => {
  await rig.finish(await submit(rig.client, "doomed", { other: "x" }));
  await open(rig.client, "dropped");
  await rig.client.connection.call("DELETE", "/packages/doomed");
  await rig.client.connection.call("DELETE", "/uploads/dropped");
  const jobs = (await gather(rig.client.jobs())).slice(0, 2);
  expect(jobs.map(({ kind }) => kind)).toEqual(["abort", "purge"]);
  for (const { id } of jobs) await expect(rig.client.cancelJob(id)).rejects.toThrow("will be finished");
  for (const { id } of jobs) expect((await rig.runUntilEnded(id)).state).toBe("done");
  await expect(rig.client.cancelJob(jobs[0].id)).rejects.toThrow("has ended");
});

it("ends a cancelled job whose clean-up keeps failing", async () => {
  const { id } = await rig.client.connection.call("POST", "/verifications", { body: { package: "kept" } });
  await rig.client.cancelJob(id);
  rig.intercept = ({ method, args, real }) => {
    if (method === "query" && args[0] === jobKey(id).pk) throw new Error("the disk is on fire");
    return real();
  };
  for (let round = 0; round < 10; round++) await rig.pass(60).catch(() => undefined);
  expect((await getJob(rig.service.table, id)).state).toBe("cancelled");
});

it("lets the owner and an administrator cancel, and a read token only what a read token started", async () => {
  const [ada, bob] = [await addUser(rig, "ada"), await addUser(rig, "bob")];
  const { token } = await ada.client.access.createToken({ name: "r", scope: "read" });
  const reader = new FirnClient({ url: rig.url, token });
  await rig.finish(await submit(ada.client, "hers", FILES, { folder: "/users/ada" }));
  const seal = await submit(ada.client, "more", { b: "b" }, { folder: "/users/ada" });
  await expect(bob.client.cancelJob(seal)).rejects.toMatchObject({ code: "not-found" });
  await expect(reader.cancelJob(seal)).rejects.toMatchObject({ code: "forbidden" });
  const page = await fetch(`${rig.url}/jobs`, { headers: { authorization: `Bearer ${ada.token}` } });
  expect(await page.text()).toContain(`DELETE /v1/jobs/${seal}`);
  const check = await reader.connection.call("POST", "/verifications", { body: { package: "hers" } });
  await Promise.all([reader.cancelJob(check.id), rig.client.cancelJob(seal)]);
  await rig.work();
  expect([await stateOf(check.id), await stateOf(seal)]).toEqual(["cancelled", "cancelled"]);
});
