import { expect, it, vi } from "vitest";
import { KiB, MiB } from "../../shared/limits.ts";
import {
  all,
  expectHolds,
  isDeclaration,
  isOpening,
  isSigning,
  isVolumeCompletion,
  preloading,
  REFUSAL,
  setUp,
} from "../support/archive-fixtures.ts";
import { seededBytes } from "../support/bytes.ts";
import { isCall, isPartUpload } from "../support/proxy.ts";
import { useService } from "../support/service.ts";
import { makeTree } from "../support/tree.ts";

const service = useService();
const SIX_FILES = Object.fromEntries([..."abcdef"].map((name, n) => [`run/${name}`, seededBytes(20 * KiB, n)]));
const IN_THREE_TARS = ["run", "-L", "50k"];

it("sends no finished part again after a kill, even on the next day and from another directory", async () => {
  const { spawn, archived, proxy, cwd, takeParts, packages } = await setUp(service, {
    "run/a": seededBytes(11 * MiB, 1),
  });
  proxy.on((call) => isSigning(call) && call.json.parts[0].number === 2, { hold: true });
  const running = spawn(["run", "--part-size", "5M"]);
  const finished = () => proxy.requests.filter((call) => isPartUpload(call) && call.status === 200);
  await vi.waitFor(() => expect(finished()).toHaveLength(2), { timeout: 30_000 });
  await running.kill("SIGKILL");
  expect(await packages()).toEqual([]);
  takeParts();
  const env = preloading("const now = Date.now; Date.now = () => now() + 86_400_000");
  const { id } = await archived(["."], { env, from: `${cwd}/run` });
  expect(takeParts().map(({ requestBytes }) => requestBytes)).toEqual([5 * MiB]);
  await expectHolds(service, id, cwd);
});

it.each([
  ["before a volume is completed", isVolumeCompletion],
  ["before the entries are declared", isDeclaration],
])("sends nothing again when it was stopped %s", async (_, moment) => {
  const { archive, archived, proxy, cwd, takeParts } = await setUp(service, SIX_FILES);
  proxy.on(moment, REFUSAL);
  expect((await archive(["run"])).code).toBe(2);
  takeParts();
  const { id } = await archived(["run"]);
  expect(takeParts()).toEqual([]);
  await expectHolds(service, id, cwd);
});

it.each([
  ["keeps its size", { "run/c": seededBytes(20 * KiB, 99) }],
  ["shrinks so that the next would fit beside it", { "run/c": "small" }],
])("sends one volume again when a file %s between two runs", async (_, change) => {
  const { archive, archived, proxy, cwd, takeParts } = await setUp(service, SIX_FILES);
  proxy.on(isDeclaration, REFUSAL);
  await archive(IN_THREE_TARS);
  expect(takeParts()).toHaveLength(3);
  makeTree(change, cwd);
  const { id } = await archived(IN_THREE_TARS);
  expect(takeParts()).toHaveLength(1);
  await expectHolds(service, id, cwd);
});

it("discards a volume that is no longer needed", async () => {
  const { archive, archived, proxy, takeParts } = await setUp(service, SIX_FILES);
  proxy.on(isDeclaration, REFUSAL);
  await archive(IN_THREE_TARS);
  takeParts();
  const { id } = await archived([...IN_THREE_TARS, "--exclude", "[cd]"]);
  expect(takeParts()).toEqual([]);
  expect((await all(service.client.volumes(id))).map(({ number }) => number)).toEqual([1, 3]);
});

it("finds the package when it was killed while the service sealed it", async () => {
  const { spawn, archived, proxy, takeParts, packages } = await setUp(service, SIX_FILES);
  const polling = proxy.on(isCall("GET", /\/jobs\//), { hold: true });
  const running = spawn(["run"]);
  await polling.reached;
  await running.kill("SIGKILL");
  takeParts();
  const { id } = await archived(["run"]);
  expect(takeParts()).toEqual([]);
  expect(await packages()).toMatchObject([{ id }]);
});

it("waits for an upload that is being aborted, and starts afresh", async () => {
  const { archived, proxy, cwd } = await setUp(service, SIX_FILES);
  const { id: other } = await service.client.openUpload({ name: "other", source: "other" });
  const job = await service.client.abortUpload(other);
  proxy.on(isOpening, { answer: { status: 200, body: { id: other, state: "aborting", job: job.id } } });
  const { id, stderr } = await archived(["run"]);
  expect(stderr).toContain("still aborting");
  await expectHolds(service, id, cwd);
});
