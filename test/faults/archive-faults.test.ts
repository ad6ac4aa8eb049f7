import { expect, it } from "vitest";
import { KiB } from "../../shared/limits.ts";
import {
  beforeOpening,
  DENY,
  expectHolds,
  isSigning,
  isVolumeCompletion,
  preloading,
  setUp,
} from "../support/archive-fixtures.ts";
import { seededBytes, sha256 } from "../support/bytes.ts";
import { isCall, isPartUpload } from "../support/proxy.ts";
import { useService } from "../support/service.ts";

const service = useService();
const TREE = {
  "run/a": seededBytes(30 * KiB, 1),
  "run/b": seededBytes(30 * KiB, 2),
  "run/c": seededBytes(30 * KiB, 3),
};
const IN_THREE_TARS = ["run", "-L", "40k", "-v"];
const EXPIRED = "<Error><Code>AccessDenied</Code><Message>Request has expired</Message></Error>";

it("gets past damaged, cut and expired parts with a new URL each time, and past lost answers", async () => {
  const { archived, proxy, cwd } = await setUp(service, TREE);
  proxy.on(isPartUpload, { request: { corruptAt: 2000 } });
  proxy.on(isPartUpload, { request: { cutAfter: 2000 } });
  proxy.on(isPartUpload, { answer: { status: 403, body: EXPIRED } });
  proxy.on(isVolumeCompletion, { response: { cutAfter: 0 } });
  proxy.on(isCall("POST", /uploads\/[^/]+\/complete$/), { response: { cutAfter: 0 } });
  proxy.on(isCall("POST", /uploads$/), { answer: { status: 503 } });
  const { id } = await archived(IN_THREE_TARS);
  expect(proxy.requests.filter(isPartUpload)).toHaveLength(6);
  expect(proxy.requests.filter(isSigning)).toHaveLength(6);
  await expectHolds(service, id, cwd);
});

it("exits with 3 when the store stays out of reach", async () => {
  const { archive, proxy } = await setUp(service, TREE);
  proxy.on(isPartUpload, { answer: { status: 503 } }, { times: Infinity });
  const outcome = await archive(["run"], { env: { FIRN_RETRY_SECONDS: "0" } });
  expect(outcome).toMatchObject({ code: 3, stdout: "", stderr: expect.stringContaining("same command later") });
});

it.each([
  ["grows", `fs.appendFileSync(path, "more")`, "run/c changed while it was read"],
  ["shrinks", `fs.writeFileSync(path, "less")`, "run/c changed while it was read"],
  ["vanishes", "fs.rmSync(path)", "run/c vanished"],
  ["becomes a link", `fs.rmSync(path); fs.symlinkSync("a", path)`, "run/c changed"],
  ["cannot be read", DENY, "Cannot read run/c: permission denied"],
])("seals nothing and keeps its work when a file %s", async (_, statement, message) => {
  const { archive, archived, cwd, takeParts, packages } = await setUp(service, TREE);
  const { code, stdout, stderr } = await archive(IN_THREE_TARS, { env: preloading(beforeOpening("run/c", statement)) });
  expect(code).toBe(2);
  expect(stdout.split("\n").sort()).toEqual(["", "failed run/c", "sent run/a", "sent run/b"]);
  expect(stderr).toContain(message);
  expect(stderr).toMatch(/nothing was sealed.\n.*the 63.5 KiB already sent will be kept/);
  expect(await packages()).toEqual([]);
  takeParts();
  const { id } = await archived(IN_THREE_TARS);
  // Removing a file changes its directory's mtime, which the first tar holds.
  expect(takeParts().length).toBeLessThanOrEqual(statement.includes("rmSync") ? 2 : 1);
  await expectHolds(service, id, cwd);
});

it("stops before it sends anything when a directory cannot be read", async () => {
  const { archive, takeParts } = await setUp(service, { ...TREE, "run/closed/d": "" });
  const env = preloading(`const read = fs.readdirSync;
    fs.readdirSync = (path, ...rest) => { if (path === "run/closed") ${DENY}; return read(path, ...rest); }`);
  const outcome = await archive(["run"], { env });
  expect(outcome).toMatchObject({ code: 2, stderr: expect.stringContaining("Cannot read run/closed: permission") });
  expect(takeParts()).toEqual([]);
});

it("names the file that the service finds different, seals nothing, and sends that volume again", async () => {
  const { archive, archived, cwd, takeParts, packages } = await setUp(service, TREE);
  const env = preloading(`const stringify = JSON.stringify;
    JSON.stringify = (...args) => stringify(...args)?.replace("${sha256(TREE["run/b"])}", "${sha256("wrong")}")`);
  const { code, stdout, stderr } = await archive(IN_THREE_TARS, { env });
  expect([code, stdout.match(/failed .*/g)]).toEqual([1, ["failed run/b"]]);
  expect(stderr).toContain("run/b");
  expect(stderr).not.toContain("Archived");
  expect(await packages()).toEqual([]);
  takeParts();
  const { id } = await archived(IN_THREE_TARS);
  expect(takeParts()).toHaveLength(1);
  await expectHolds(service, id, cwd);
});
