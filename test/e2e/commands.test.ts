import { existsSync, statSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, it } from "vitest";
import { sha256 } from "../support/bytes.ts";
import { jsonLines, runFirn } from "../support/firn.ts";
import { isCall, isDownload, startProxy } from "../support/proxy.ts";
import { useService } from "../support/service.ts";
import { tempFolder } from "../support/temp.ts";
import { makeTree } from "../support/tree.ts";

const service = useService();
const failure = (code: number, text: string) => ({ code, stdout: "", stderr: expect.stringContaining(text) });

async function output(...args: string[]): Promise<string> {
  const outcome = await service.firn(args);
  expect(outcome).toMatchObject({ code: 0 });
  return outcome.stdout;
}

beforeAll(async () => {
  const cwd = makeTree({
    "run7/a.txt": { content: "alpha\n", mode: 0o4750, mtime: 1_700_000_000 },
    "run7/link": { symlink: "a.txt" },
    "run7/raw/two\nlines": "beta\n",
  });
  const args = ["archive", "run7", "--to", "/rawdata", "--id", "first", "--title", "Run \x1b[31m7"];
  expect(await service.firn(args, { cwd })).toMatchObject({ code: 0 });
});

describe("ls", () => {
  it("lists a whole package by member path, with odd names escaped", async () => {
    expect(await output("ls", "first")).toBe("run7\nrun7/a.txt\nrun7/link\nrun7/raw\nrun7/raw/two\\x0alines\n");
  });

  it("lists a folder's names, and starts at the top", async () => {
    expect(await output("ls", "/rawdata/run7")).toBe("a.txt\nlink\nraw\n");
    expect((await output("ls")).split("\n")).toContain("rawdata");
  });

  it("lists full paths with -R", async () => {
    expect(await output("ls", "-R", "/rawdata/run7/raw")).toBe("/rawdata/run7/raw/two\\x0alines\n");
  });

  it("shows mode, size, time, state, package and a link's target with -l", async () => {
    const [file, link] = (await output("ls", "-l", "/rawdata/run7")).split("\n");
    expect(file.split(/ {2,}/)).toEqual(["-rwsr-x---", "6", "2023-11-14 22:13:20", "online", "first", "a.txt"]);
    expect(link).toMatch(/^l.* link -> a\.txt$/);
  });

  it("lists a file as itself, in JSON too", async () => {
    const path = "/rawdata/run7/a.txt";
    expect(jsonLines(await output("ls", "--json", path))).toMatchObject([
      { path, type: "file", size: 6, sha256: sha256("alpha\n"), package: "first", state: "online" },
    ]);
  });

  it.each(["/rawdata/nothing", "nothing"])("exits with 1 for %s, which is not there", async (target) => {
    expect(await service.firn(["ls", target])).toEqual(failure(1, target));
  });
});

describe("packages, info and toc", () => {
  it("lists packages, and keeps a title from steering the terminal", async () => {
    expect(await output("packages")).toMatch(/^first .* 2 files +11 B {2}\/rawdata {2}Run \\x1b\[31m7\n$/);
    expect(jsonLines(await output("packages", "--json"))).toEqual([await service.client.package("first")]);
  });

  it("describes a package with its volumes", async () => {
    const [found] = jsonLines(await output("info", "first", "--json"));
    expect(found).toMatchObject({ id: "first", volumeList: [{ number: 1, kind: "tar", state: "online" }] });
    const text = await output("info", "first");
    expect(text).toMatch(/^Holds: +2 files, 11 B$/m);
    expect(text).toContain(found.volumeList[0].sha256);
  });

  it("prints the table of contents once, even if its download breaks off", async () => {
    const { heading, files } = await service.client.tableOfContents("first");
    const whole = heading + (await (await fetch(files.url, { headers: files.headers })).text());
    expect(whole).toContain("run7/a.txt");
    const proxy = await startProxy(service);
    const cut = proxy.on(isDownload, { response: { cutAfter: 30 } });
    expect(await service.firn(["toc", "first"], { env: proxy.env })).toMatchObject({ code: 0, stdout: whole });
    expect(cut.hits).toBe(1);
  });
});

describe("uploads", () => {
  const open = (id: string) => service.client.openUpload({ id, name: id, source: `host:/data/${id}` });

  it("says that an unfinished upload is not archived", async () => {
    await open("half");
    expect(await service.firn(["info", "half"])).toEqual(failure(1, "half is an unfinished upload"));
  });

  it("shows why the last try failed", async () => {
    await open("failed");
    const proxy = await startProxy(service);
    proxy.on(isCall("GET", /\/uploads$/), {
      edit(page) {
        page.items.find(({ id }) => id === "failed").failure = { code: "mismatch", message: "a.txt differs" };
      },
    });
    const { stdout } = await service.firn(["uploads"], { env: proxy.env });
    expect(stdout).toMatch(
      /^failed {2}open .*\n {2}from host:\/data\/failed .*\n {2}the last try failed: a.txt differs$/m,
    );
  });

  it("aborts several uploads, or none if an id is mistyped", async () => {
    await open("one");
    await open("two");
    expect(await service.firn(["uploads", "abort", "one", "tow"])).toEqual(failure(1, "tow"));
    await open("kept");
    expect(await output("uploads", "abort", "one", "two")).toBe("Aborted one.\nAborted two.\n");
    const ids = jsonLines(await output("uploads", "--json")).map(({ id }) => id);
    expect(ids.filter((id) => ["one", "two", "kept"].includes(id))).toEqual(["kept"]);
  });
});

describe("login", () => {
  it("saves a token for later commands, where only its owner can read it", async () => {
    const env = { FIRN_HOME: tempFolder() };
    expect(await runFirn(["login", `${service.url}/`, "--token", service.token], { env })).toMatchObject({ code: 0 });
    expect(statSync(join(env.FIRN_HOME, "profile.json")).mode & 0o777).toBe(0o600);
    expect(await runFirn(["ls", "/rawdata"], { env })).toMatchObject({ code: 0, stdout: "run7\n" });
  });

  it.each(["utf8", "utf16le"] as const)(
    "reads a token that Windows saved as %s from standard input",
    async (encoding) => {
      const input = Buffer.from(`\ufeff${service.token}\r\n`, encoding);
      expect(await runFirn(["login", service.url], { input })).toMatchObject({ code: 0 });
    },
  );

  it.each(["firn_wrong", ""])("saves nothing for the token %j", async (input) => {
    const env = { FIRN_HOME: tempFolder() };
    expect(await runFirn(["login", service.url], { env, input })).toEqual(failure(2, "token"));
    expect(existsSync(join(env.FIRN_HOME, "profile.json"))).toBe(false);
  });
});
