import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { renameSync } from "node:fs";
import { createServer } from "node:net";
import { expect, it } from "vitest";
import { KiB } from "../../shared/limits.ts";
import { entriesOf, expectHolds, pathsOf, setUp } from "../support/archive-fixtures.ts";
import { seededBytes, sha256 } from "../support/bytes.ts";
import { useService } from "../support/service.ts";
import { tempFolder } from "../support/temp.ts";
import { makeTree, snapshot } from "../support/tree.ts";

const service = useService();

async function expectRoundTrip(tree, args = []) {
  const { archived, cwd } = await setUp(service, tree);
  const outcome = await archived(["run", ...args]);
  await expectHolds(service, outcome.id, cwd);
  const out = tempFolder();
  expect(await service.firn(["get", outcome.id, "-C", out])).toMatchObject({ code: 0 });
  expect(snapshot(out)).toEqual(snapshot(cwd));
  return outcome;
}

it("keeps permissions, mtimes, and empty files and folders", async () => {
  await expectRoundTrip({
    "run/empty": "",
    "run/hollow/": { mode: 0o750, mtime: 1_000_000_000.25 },
    "run/locked/": { mode: 0o555, mtime: 1_100_000_000 },
    "run/locked/script": { content: "#!", mode: 0o755, mtime: 1_200_000_000.5 },
    "run/old": { content: "1969", mode: 0o400, mtime: -86_400 },
  });
});

it("keeps names with newlines, names that are not UTF-8, both normalisations, and paths over 1,024 bytes", async () => {
  const long = `run/${Array.from({ length: 8 }, (_, n) => `${n}`.repeat(200)).join("/")}`;
  const names = ["new\nline", "caf\\xe9", "caf\u00e9", "cafe\u0301", "back\\\\slash", "d\\xff/in"];
  const tree = Object.fromEntries(names.map((name) => [`run/${name}`, name]));
  const { stdout } = await expectRoundTrip({ ...tree, [long]: "deep" }, ["-v"]);
  expect(stdout).toContain("sent run/new\\x0aline\n");
});

it("stores links as links, and warns of those that dangle or leave the tree", async () => {
  const outside = `${makeTree({ secret: "x" })}/secret`;
  const { stderr } = await expectRoundTrip({
    "run/a": "1",
    "run/sub/inside": { symlink: "../a" },
    "run/dangling": { symlink: "nowhere" },
    "run/absolute": { symlink: outside },
    "run/up": { symlink: ".." },
  });
  expect(stderr.match(/warning: \S+ \w+/g)).toEqual([
    "warning: run/absolute points",
    "warning: run/dangling is",
    "warning: run/up points",
  ]);
});

it("shows only the first few warnings of a kind", async () => {
  const links = Array.from({ length: 25 }, (_, n) => [`run/${n}`, { symlink: "nowhere" }]);
  const { stderr } = await (await setUp(service, Object.fromEntries(links))).archived(["run"]);
  expect(stderr.match(/is a dangling link/g)).toHaveLength(10);
  expect(stderr).toContain("15 more warnings about dangling links");
});

it("follows a SOURCE that is a link to a directory", async () => {
  const { archived } = await setUp(service, { "real/a": "1", run: { symlink: "real" } });
  expect(await pathsOf(service, (await archived(["run"])).id)).toEqual(["run", "run/a"]);
});

it("stores a hard-linked file once, also when its names fall into different volumes", async () => {
  const content = seededBytes(30 * KiB, 1);
  const tree = { "run/a": content, "run/b": seededBytes(30 * KiB, 2), "run/sub/c": { hardLink: "run/a" } };
  const { id } = await expectRoundTrip(tree, ["-L", "40k"]);
  expect((await entriesOf(service, id)).at(-1)).toMatchObject({ link: "run/a", sha256: sha256(content) });
  const { volumes, storedBytes } = await service.client.package(id);
  expect(volumes).toBe(2);
  expect(storedBytes).toBeLessThan(70 * KiB);
});

it("leaves out sockets, FIFOs and its own home, with a warning", async () => {
  const { archived, cwd } = await setUp(service, { "run/a": "1", "run/home/": {} });
  execFileSync("mkfifo", [`${cwd}/run/fifo`]);
  const server = createServer().listen(`${cwd}/run/socket`);
  await once(server, "listening");
  const { id, stderr } = await archived(["run"], { env: { FIRN_HOME: `${cwd}/run/home` } }).finally(() =>
    server.close(),
  );
  expect(stderr).toMatch(/run\/fifo is left out: it is a FIFO.*\n.*run\/home is left out.*\n.*run\/socket is left out/);
  expect(await pathsOf(service, id)).toEqual(["run", "run/a"]);
});

it("names a path that is longer than the system allows", async () => {
  const half = Array.from({ length: 11 }, () => "d".repeat(200)).join("/");
  const { archive, cwd } = await setUp(service, { [`run/${half}/`]: {}, [`more/${half}/file`]: "x" });
  renameSync(`${cwd}/more`, `${cwd}/run/${half}/more`);
  const outcome = await archive(["run"]);
  renameSync(`${cwd}/run/${half}/more`, `${cwd}/more`);
  expect(outcome).toMatchObject({ code: 2, stderr: expect.stringMatching(/run\/d.* is longer than/) });
});
