import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { expect, it } from "vitest";
import { KiB } from "../../shared/limits.ts";
import { beforeOpening, DENY, expectHolds, isOpening, preloading, setUp } from "../support/archive-fixtures.ts";
import { seededBytes, sha256 } from "../support/bytes.ts";
import { isPartUpload } from "../support/proxy.ts";
import { useService } from "../support/service.ts";
import { tempFolder } from "../support/temp.ts";
import { makeTree } from "../support/tree.ts";

const service = useService();
const LATER = "const now = Date.now; Date.now = () => now() + 60_000";

it("makes no package and opens no upload for a folder that is unchanged", async () => {
  const { archived, proxy } = await setUp(service, { "run/a": "1", "run/b": { hardLink: "run/a" } });
  const { id } = await archived(["run"]);
  proxy.requests.length = 0;
  const again = await archived(["run", "-v"]);
  expect(again.stdout).toBe(`skipped run/a\nskipped run/b\n${id}\n`);
  expect(again.stderr).toContain("Already archived");
  expect(proxy.requests.filter(isOpening)).toEqual([]);
});

it("sends only what changed, as a whole new package that is linked to the old one", async () => {
  const tree = { "run/big": seededBytes(200 * KiB, 1), "run/edited": "1", "run/gone": "2" };
  const { archived, cwd, takeParts } = await setUp(service, tree);
  const old = await archived(["run"]);
  rmSync(`${cwd}/run/gone`);
  makeTree({ "run/edited": "11", "run/new": "3", "run/twin": { hardLink: "run/big" } }, cwd);
  takeParts();
  const { id, stdout } = await archived(["run", "-v"]);
  expect(stdout).toBe(`skipped run/big\nskipped run/twin\nsent run/edited\nsent run/new\n${id}\n`);
  expect(takeParts().map(({ requestBytes }) => requestBytes)).toEqual([7 * 512]);
  expect((await service.client.package(id)).links).toEqual([{ type: "updates", package: old.id }]);
  await expectHolds(service, id, cwd);
});

it("sends a file that changed with its size and mtime kept, and finds an older version of it", async () => {
  const version = (content) => ({ "run/a": { content, mtime: 1e9 } });
  const { archived, cwd } = await setUp(service, version("one"));
  const env = preloading(LATER);
  await archived(["run"], { env });
  makeTree(version("two"), cwd);
  const second = await archived(["run", "-v"], { env });
  expect(second.stdout).toContain("sent run/a\n");
  await expectHolds(service, second.id, cwd);
  makeTree({ ...version("one"), "run/b": "" }, cwd);
  const third = await archived(["run", "-v"], { env });
  expect(third.stdout).toContain("skipped run/a\n");
  await expectHolds(service, third.id, cwd);
});

it("trusts its cache only for files that had settled, and does without a damaged or unwritable one", async () => {
  const { archive, archived } = await setUp(service, { "run/data": "1" });
  const FIRN_HOME = tempFolder();
  const unreadable = { env: { FIRN_HOME, ...preloading(beforeOpening("run/data", DENY)) } };
  const earlier = "const now = Date.now; Date.now = () => now() - 60_000";
  const { id } = await archived(["run"], { env: { FIRN_HOME, ...preloading(earlier) } });
  expect((await archive(["run"], unreadable)).stderr).toContain("Cannot read run/data");
  await archived(["run"], { env: { FIRN_HOME, ...preloading(LATER) } });
  expect((await archived(["run"], unreadable)).id).toBe(id);

  const cache = `${FIRN_HOME}/cache/hashes-v1/${readdirSync(`${FIRN_HOME}/cache/hashes-v1`)[0]}`;
  writeFileSync(cache, readFileSync(cache, "latin1").replace(sha256("1"), sha256("2")), "latin1");
  expect((await archived(["run"], { env: { FIRN_HOME } })).id).toBe(id);
  expect((await archived(["run"], { env: { FIRN_HOME: makeTree({ cache: "in the way" }) } })).id).toBe(id);
});

it("accepts a taken id for the same content, and refuses it with a suggestion for other content", async () => {
  const { archive, archived, cwd } = await setUp(service, { "run/a": "1" });
  await archived(["run", "--id", "mine"]);
  expect((await archived(["run", "--id", "MINE"])).id).toBe("mine");
  expect((await archived(["run", "--id", "second"])).id).toBe("second");
  makeTree({ "run/a": "2" }, cwd);
  const refused = await archive(["run", "--id", "mine"]);
  expect(refused).toMatchObject({ code: 2, stdout: "", stderr: expect.stringContaining("mine-2") });
});

it("gives an id to only one of two clients that race for it", async () => {
  const { archive, proxy, cwd, packages } = await setUp(service, { "x/run/a": "1", "y/run/a": "22" });
  const held = proxy.on(isOpening, { hold: true });
  proxy.on(isOpening, { before: held.release });
  const outcomes = await Promise.all(["x", "y"].map((side) => archive([`${side}/run`, "--id", "race"])));
  expect(outcomes.map(({ code }) => code).sort()).toEqual([0, 2]);
  expect(await packages()).toHaveLength(1);
  await expectHolds(service, "race", `${cwd}/${outcomes[0].code === 0 ? "x" : "y"}`);
});

it("stops a run whose upload another run has taken over", async () => {
  const { archive, archived, proxy, cwd } = await setUp(service, { "run/a": "1" });
  const held = proxy.on(isPartUpload, { hold: true });
  const first = archive(["run"]);
  await held.reached;
  const { id } = await archived(["run"]);
  held.release();
  const { code, stdout } = await first;
  expect([code === 0, stdout]).toEqual([false, ""]);
  await expectHolds(service, id, cwd);
});
