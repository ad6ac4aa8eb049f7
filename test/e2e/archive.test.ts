import { readdirSync, readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { KiB, MiB } from "../../shared/limits.ts";
import { all, expectHolds, isOpening, pathsOf, preloading, setUp } from "../support/archive-fixtures.ts";
import { seededBytes } from "../support/bytes.ts";
import { jsonLines } from "../support/firn.ts";
import { isPartUpload } from "../support/proxy.ts";
import { useService } from "../support/service.ts";
import { tempFolder } from "../support/temp.ts";

const service = useService();

it("prints only the id, made of the date and the name, and logs the run without secrets", async () => {
  const { archived, cwd, folder } = await setUp(service, { "first/a": "1", "first/sub/b": "2" });
  const home = tempFolder();
  const { stdout, stderr, id } = await archived([".", "--title", "A title"], {
    from: `${cwd}/first`,
    env: { FIRN_HOME: home },
  });
  expect(stdout).toMatch(/^\d{8}-first\n$/);
  expect(stderr).toContain("Archived 2 files");
  expect(await service.client.package(id)).toMatchObject({ folder, description: { title: "A title" } });
  await expectHolds(service, id, cwd);
  const log = readFileSync(`${home}/log/${readdirSync(`${home}/log`)[0]}`, "utf8");
  expect(log).toContain(id);
  expect(log).not.toContain(service.token);
});

it("keeps each tar within -L, and gives a bigger file a tar to itself", async () => {
  const small = Array.from({ length: 6 }, (_, n) => [`run/f${n}`, seededBytes(20 * KiB, n)]);
  const { archived, cwd } = await setUp(service, {
    ...Object.fromEntries(small),
    "run/f3b": seededBytes(100 * KiB, 9),
  });
  const { id } = await archived(["run", "-L", "50k"]);
  const sizes = (await all(service.client.volumes(id))).map(({ size }) => size);
  expect(sizes.filter((size) => size <= 50 * KiB)).toHaveLength(3);
  expect(sizes.filter((size) => size > 50 * KiB)).toEqual([100 * KiB + 3 * 512]);
  await expectHolds(service, id, cwd);
});

it("sends parts in parallel, also across volumes", async () => {
  const { archived, proxy } = await setUp(service, { "run/a": seededBytes(6 * MiB, 1), "run/b": seededBytes(MiB, 2) });
  const first = proxy.on(isPartUpload, { hold: true }, { times: 2 });
  proxy.on(isPartUpload, { before: first.release });
  await archived(["run", "-L", "6.5M", "--part-size", "5M"]);
  expect(proxy.requests.filter(isPartUpload)).toHaveLength(3);
});

it("warns about .git and .ssh, unless -x leaves them out", async () => {
  const { archived } = await setUp(service, { ".run/.git/HEAD": "x", ".run/a/.ssh/id": "x", ".run/a/b": "x" });
  expect((await archived([".run"])).stderr).toMatch(/\.run\/\.git is about.*\n.*\.run\/a\/\.ssh is about/);
  const { id, stderr } = await archived([".run", "-x"]);
  expect(stderr).not.toContain("warning");
  expect(await pathsOf(service, id)).toEqual([".run", ".run/a", ".run/a/b"]);
});

it("leaves out what --exclude matches, by name or by path from the source", async () => {
  const tree = { "run/a.tmp": "", "run/keep": "", "run/x/b.tmp": "", "run/x/y/z": "", "run/w/v": "", "run/w/u": "" };
  const { archived } = await setUp(service, tree);
  const { id } = await archived(["run", "--exclude", "*.tmp", "--exclude", "x/y", "--exclude", "run/w/v"]);
  expect(await pathsOf(service, id)).toEqual(["run", "run/keep", "run/w", "run/x", "run/w/u"]);
});

it("opens no upload in a dry run, and says what it would send", async () => {
  const { archived, proxy } = await setUp(service, { "run/a": "12345" });
  const { stdout } = await archived(["run", "--dry-run", "-v"]);
  expect(stdout).toMatch(/^would send run\/a\nWould send 1 file \(5 B\) in 1 volume/);
  expect(proxy.requests.filter(isOpening)).toEqual([]);
});

it("prints one JSON value a line with --json", async () => {
  const { archived } = await setUp(service, { "run/a": "12345" });
  expect(jsonLines((await archived(["run", "--json", "-v", "--id", "json"])).stdout)).toMatchObject([
    { status: "sent", path: "run/a" },
    { status: "archived", id: "json", sent: { files: 1, bytes: 5 }, skipped: { files: 0 } },
  ]);
});

it("shows a bar with rate and time left on a terminal, and plain lines in a batch log", async () => {
  const { archived } = await setUp(service, { "run/a": seededBytes(100 * KiB, 1) });
  const fastClock = "const now = Date.now; let ahead = 0; Date.now = () => now() + (ahead += 11_000)";
  const batch = await archived(["run", "--id", "batch"], { env: preloading(fastClock) });
  expect(batch.stderr).toMatch(/^Sending \d+% of .*\/s, .* left$/m);
  expect(batch.stderr).not.toContain("\r");
  const env = { ...preloading(`${fastClock}; process.stderr.isTTY = true`), TERM: "xterm" };
  expect((await archived(["run", "--id", "terminal"], { env })).stderr).toMatch(/Sending \[=+ *\] \d+% .*\/s, .* left/);
});

it.each([
  [[], "Name a file or folder"],
  [["missing"], "Cannot read missing: there is no such file"],
  [["a/run", "b/run"], "would both be run"],
  [["a", "--exclude", "*"], "nothing to archive"],
  [["a", "-L", "12"], "-L takes a size"],
  [["a", "--part-size", "1M"], "--part-size takes a size"],
])("refuses %j before it opens an upload", async (args, message) => {
  const { archive, proxy } = await setUp(service, { "a/run/x": "", "b/run/y": "" });
  expect(await archive(args)).toMatchObject({ code: 2, stdout: "", stderr: expect.stringContaining(message) });
  expect(proxy.requests.filter(isOpening)).toEqual([]);
});
