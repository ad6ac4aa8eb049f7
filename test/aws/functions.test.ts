import { afterEach, expect, it } from "vitest";
import { getJob, jobKey } from "../../functions/core/jobs/job.ts";
import { getRow, replace } from "../../functions/stores/rows.ts";
import { MiB } from "../../shared/limits.ts";
import { declare, entriesOf, gather, open, sendVolume, submit, tarOf } from "../support/by-hand.ts";
import { seededBytes, sha256 } from "../support/bytes.ts";
import { serviceAt } from "../support/service.ts";
import { functionId, idOf, startDeployment, storesOf } from "./backend.ts";

const deployment = await startDeployment();
const { stack, url, token } = deployment;
const { client } = serviceAt(url, token);
const { table, queue } = storesOf(stack);
const worker = deployment.functions.get(functionId(stack, "Worker")).lambda;
const source = deployment.sources.find(({ target }) => target === worker);

const { timeoutMs } = worker;
const { lose } = source;
afterEach(() => {
  worker.timeoutMs = timeoutMs;
  source.lose = lose;
});

const eventually = (look) => expect.poll(look, { timeout: 100_000, interval: 250 });
const stateOf = async (job: number) => (await client.job(job)).state;

it("verifies a volume through several checkpoints when each invocation is near its deadline", async () => {
  worker.timeoutMs = 59_000;
  const files = { "run/a.bin": seededBytes(3 * MiB, 1), "run/b.bin": seededBytes(3 * MiB, 2) };
  const upload = await open(client, "stepwise");
  await sendVolume(client, upload, tarOf(files));
  const seal = await declare(client, upload, entriesOf(files));
  await eventually(() => stateOf(seal)).toBe("done");
  const verification = await getJob(table, seal - 1);
  expect(verification).toMatchObject({ kind: "verify-volume", result: { state: "verified" } });
  expect(verification.steps).toBeGreaterThan(3);
  const listed = await gather(client.list({ package: "stepwise" }, { recursive: true }));
  expect(listed.flatMap((entry) => entry.sha256 ?? [])).toEqual(Object.values(files).map((bytes) => sha256(bytes)));
});

it("reports a poison message as the only failure of its batch, and leaves it in the queue", async () => {
  const bodies = { good: JSON.stringify({ version: 1, job: 999_999 }), poison: "not a job" };
  const Records = Object.entries(bodies).map(([messageId, body]) => ({ messageId, body }));
  expect(await worker.invoke({ Records })).toEqual({ batchItemFailures: [{ itemIdentifier: "poison" }] });
  for (const body of Object.values(bodies)) await queue.send(body);
  await eventually(() => source.deliveries).toEqual(
    expect.arrayContaining([
      { body: bodies.good, outcome: "done" },
      { body: bodies.poison, outcome: "reported" },
    ]),
  );
});

it("resumes jobs whose messages were lost at the next scheduled sweep", async () => {
  const lost = new Set<number>();
  source.lose = (body) => !!lost.add(JSON.parse(body).job);
  const seal = await submit(client, "lost", { "run/a.txt": "alpha" });
  await eventually(() => lost.has(seal) && lost.has(seal - 1)).toBe(true);
  source.lose = lose;
  // The bundles follow the real clock, so the jobs are made overdue instead.
  for (const job of [seal - 1, seal]) {
    const row = await getRow(table, jobKey(job));
    expect(row.value).toMatchObject({ state: "queued", steps: 0 });
    await table.transact([replace(row, { ...row.value, dueAt: row.value.dueAt - 3_600_000 })]);
  }
  await deployment.fire(idOf(stack, "AWS::Events::Rule", "Sweep"));
  await eventually(() => stateOf(seal)).toBe("done");
});

it("is held to API Gateway's and Lambda's limits on a request", async () => {
  expect((await fetch(`${url}/?${"a".repeat(10_240)}`)).status).toBe(431);
  expect((await fetch(url, { method: "POST", body: "a".repeat(6 * MiB) })).status).toBe(413);
});
