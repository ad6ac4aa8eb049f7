/** Volumes that go from the bucket, or from the table, before any check has noticed. */

import { execFileSync } from "node:child_process";
import { EventEmitter, once } from "node:events";
import { cpSync, readdirSync, readFileSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { beforeAll, beforeEach, describe, expect, it } from "vitest";
import { getPackages } from "../../functions/core/packages/heads.ts";
import { volumeRowKey } from "../../functions/core/packages/records.ts";
import { appendToToc, TocReader } from "../../functions/core/packages/toc.ts";
import { drop } from "../../functions/stores/rows.ts";
import { filePath } from "../../shared/urls/file-urls.ts";
import { declare, entriesOf, gather, open, sendVolume, submit, tarOf } from "../support/by-hand.ts";
import { seededBytes } from "../support/bytes.ts";
import { pathIn, tarKey } from "../support/damage.ts";
import { addUser } from "../support/people.ts";
import { type Rig, startRig } from "../support/rig.ts";
import { tempFolder } from "../support/temp.ts";
import { makeTree, snapshot } from "../support/tree.ts";

let rig: Rig;
beforeAll(async () => {
  rig = await startRig({ coldAfter: "100y", auditBytes: 0, recallDelay: 0 });
});
beforeEach(() => void Object.assign(rig, { stepMs: Infinity, intercept: undefined }));

const FILE_BYTES = 150_000;
let packages = 0;

/** A package in a folder of its own, with two files in each of three volumes that are big enough to go cold. */
async function archived(...flags: string[]) {
  const id = `p${++packages}`;
  const files = [..."abcdef"].map((name) => [`run/${name}`, Buffer.from(seededBytes(FILE_BYTES)).fill(name, 0, 9)]);
  const source = `${makeTree(Object.fromEntries(files))}/run`;
  const again = (...more: string[]) => rig.firn(["archive", source, "--to", `/${id}`, "-L", "320K", ...more]);
  expect(await again("--id", id, ...flags)).toMatchObject({ code: 0 });
  return { id, source, again, path: `/${id}/run` };
}

async function get(target: string, ...flags: string[]) {
  const into = tempFolder();
  const outcome = await rig.firn(["get", target, "-C", into, ...flags]);
  const files = readdirSync(into, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  const names = files.map(({ name }) => name).sort();
  return { ...outcome, into, names: names.join("") };
}

const firstVolume = (id: string) => pathIn(rig.stores, tarKey(id));
const remove = async (id: string) => rmSync(firstVolume(id));
const freeze = async (id: string) => rig.finish(await rig.client.keeping.freeze({ package: id }));

const LOSSES: [name: string, lose: (id: string) => Promise<unknown>, left: string][] = [
  ["missing", remove, "cdef"],
  ["cut short", async (id) => truncateSync(firstVolume(id), 200_000), "acdef"],
  ["emptied", async (id) => truncateSync(firstVolume(id), 0), "cdef"],
  ["not in the table", (id) => rig.service.table.batch([drop(volumeRowKey(id, 1))]), "cdef"],
];

describe.each(LOSSES)("a volume that is %s", (_, lose, left) => {
  it("costs `get` only its own files, with and without damage on record, and can still be listed", async () => {
    const { id } = await archived();
    await lose(id);
    for (const _ of ["unnoticed", "on record"]) {
      expect(await get(id)).toMatchObject({
        code: 1,
        names: left,
        stderr: expect.stringContaining("run/b is missing"),
      });
    }
    const listed = await gather(rig.client.list({ package: id }, { recursive: true }));
    expect(listed.filter(({ damaged }) => damaged).map(({ member }) => member)).toEqual(["run/a", "run/b"]);
    expect(await rig.firn(["status", id, "--json"])).toMatchObject({
      stdout: expect.stringContaining('"damaged":{"files":2'),
    });
    const page = await fetch(`${rig.url}/packages/${id}`, { headers: { authorization: `Bearer ${rig.token}` } });
    expect(page.status).toBeLessThan(500);
  });

  it("is sent again by the next run, after which the folder is archived", async () => {
    const { id, source, again, path } = await archived();
    await lose(id);
    const second = await again("--json");
    expect(JSON.parse(second.stdout)).toMatchObject({ readBack: { files: 2 }, storedBefore: { files: 4 } });
    expect(second.stderr).toMatch(/verified 2 files.*skipped 4 files/);
    expect(second.stderr).not.toMatch(/6 files.*read back/);
    expect(snapshot(`${(await get(path)).into}/run`)).toEqual(snapshot(source));
    expect(JSON.parse((await again("--json")).stdout)).toMatchObject({ status: "unchanged", readBack: { files: 0 } });
    expect(await again("--id", id)).toMatchObject({ code: 2, stderr: expect.stringContaining("is damaged") });
  });

  it("is found by verify --against", async () => {
    const { id, source } = await archived();
    await lose(id);
    const { code, stdout } = await rig.firn(["verify", id, "--against", source]);
    expect([code, stdout.match(/^run\/\w(?=: is in a damaged volume)/gm)]).toEqual([1, ["run/a", "run/b"]]);
  });
});

describe("get", () => {
  it("tells a lost cold volume from those that a recall brings", async () => {
    const { id } = await archived();
    await freeze(id);
    await remove(id);
    expect(await get(id)).toMatchObject({ code: 1, names: "", stderr: expect.stringMatching(/4 files .* are cold/) });
    expect(await get(id, "--with-sources")).toMatchObject({ code: 1 });
    expect(await get(id, "--with-sources", "--wait")).toMatchObject({ code: 1, names: "cdef" });
  });

  it("names a lost borrowed volume, finishes no bag, and makes no pack", async () => {
    const { id, source, again, path } = await archived();
    writeFileSync(`${source}/g`, "new");
    const update = (await again()).stdout.trim();
    await remove(id);
    expect(await get(update)).toMatchObject({ code: 1, names: "cdefg" });
    expect(await get(update, "--bag")).toMatchObject({ code: 1, names: expect.not.stringContaining("bagit.txt") });
    const cwd = tempFolder();
    expect(await rig.firn(["slk", "retrieve", "-R", path, cwd])).toMatchObject({ code: 1 });
    expect(readdirSync(`${cwd}/run`)).toEqual([..."cdefg"]);
    const packed = await rig.firn(["dmftar", "-d", "-f", `host:/${id}`], { cwd });
    expect(packed).toMatchObject({ stderr: expect.stringContaining("has lost 2 files") });
  });

  it("goes on to the other packages of a catalog", async () => {
    const both = [await archived(), await archived()];
    await remove(both[0].id);
    const rows = both.flatMap(({ id }) => [..."ac"].map((name) => rig.url + filePath(id, `run/${name}`)));
    const table = `${makeTree({ "rows.csv": ["uri", ...rows, ""].join("\n") })}/rows.csv`;
    expect(await get(`--catalog=${table}`)).toMatchObject({ code: 1, names: "acc" });
  });
});

it.each([LOSSES[0], LOSSES[3]])("recalls the other volumes when one is %s", async (_, lose) => {
  const { id } = await archived();
  await freeze(id);
  await lose(id);
  const { code, stdout, stderr } = await rig.firn(["recall", id, "--wait", "--json"]);
  expect([code, JSON.parse(stdout)]).toMatchObject([1, { state: "failed", lost: 1, progress: { done: 2, total: 3 } }]);
  expect(stderr).toContain(`Volume 1 of ${id} cannot be recalled`);
  const status = await rig.firn(["slk_helpers", "job_status", String(JSON.parse(stdout).id)]);
  expect(status).toMatchObject({ code: 1, stdout: "FAILED\n", stderr: expect.stringContaining("cannot be recalled") });
  expect(await get(id)).toMatchObject({ code: 1, names: "cdef" });
});

describe("archive", () => {
  it("takes cold volumes as there", async () => {
    const { id, source, again } = await archived();
    await freeze(id);
    expect(await again()).toMatchObject({ code: 0, stdout: `${id}\n` });
    expect(await rig.firn(["verify", id, "--against", source])).toMatchObject({ code: 0 });
    writeFileSync(`${source}/g`, "new");
    expect(JSON.parse((await again("--json")).stdout)).toMatchObject({ storedBefore: { files: 6 } });
  });

  it.each([Infinity, 0])("seals nothing if a borrowed volume goes meanwhile (steps of %s ms)", async (stepMs) => {
    const { id, source, again, path } = await archived();
    writeFileSync(`${source}/g`, "new");
    rig.stepMs = stepMs;
    // The listings are written after the entries have been declared, and before the last look at the volumes.
    rig.intercept = ({ args, real }) => {
      if (String(args[0]).endsWith("/files.jsonl.gz")) rmSync(firstVolume(id), { force: true });
      return real();
    };
    expect(await again()).toMatchObject({
      code: 1,
      stdout: "",
      stderr: expect.stringContaining("holds run/a is damaged"),
    });
    expect(await rig.client.stat({ path })).toMatchObject({ package: id });
    expect(JSON.parse((await again("--json")).stdout)).toMatchObject({ sent: { files: 3 }, skipped: { files: 4 } });
    expect(snapshot(`${(await get(path)).into}/run`)).toEqual(snapshot(source));
  });

  it("marks the package as damaged for a client that does not inspect it", async () => {
    const { id } = await archived();
    const ask = () => rig.client.earlierPackages({ folder: `/${id}`, roots: ["run"] });
    expect((await ask())[0].damaged).toBeUndefined();
    await remove(id);
    expect(await ask()).toMatchObject([{ id, damaged: true }]);
    expect((await gather(rig.client.volumes(id)))[0].damage.reason).toContain("missing");
  });

  it("takes no failure of the store for a loss", async () => {
    const { id } = await archived();
    rig.intercept = ({ method, real }) => (method === "head" ? Promise.reject(new Error("down")) : real());
    const asked = await fetch(`${rig.url}/v1/packages/${id}/inspections`, {
      method: "POST",
      headers: { authorization: `Bearer ${rig.token}`, "content-type": "application/json" },
      body: JSON.stringify({ of: "volumes" }),
    });
    rig.intercept = undefined;
    expect([asked.status, (await rig.client.package(id)).damaged]).toEqual([500, undefined]);
  });

  it("shows a folder that was put back at its path, whoever covered it", async () => {
    const { id, source, again, path } = await archived();
    const saved = `${tempFolder()}/run`;
    cpSync(source, saved, { recursive: true });
    writeFileSync(`${saved}/a`, "another");
    const other = await addUser(rig, "other", { join: ["ice"] });
    await rig.client.access.grant({ folder: `/${id}`, group: "ice" });
    for (const env of [{}, other.env]) {
      const covering = await rig.firn(["archive", `${saved}/a`, "--to", path], { env });
      expect(covering).toMatchObject({ code: 0 });
      expect(await again("--id", id)).toMatchObject({ code: 2, stderr: expect.stringContaining(`else at ${path}/a`) });
      expect(JSON.parse((await again("--json")).stdout)).toMatchObject({ status: "archived", sent: { files: 0 } });
      expect(readFileSync(`${(await get(path)).into}/run/a`).equals(readFileSync(`${source}/a`))).toBe(true);
      expect(await again()).toMatchObject({ code: 0, stderr: expect.stringContaining("Already archived") });
    }
  });

  it("takes a moved package as archived only where it now is, and only if it shows and is whole there", async () => {
    const { id, source, again } = await archived();
    const there = (folder: string) => rig.firn(["archive", source, "--to", folder, "--json"]);
    const outcome = async (run) => JSON.parse((await run).stdout);
    await rig.client.access.move(id, `/${id}-moved`);
    expect(await outcome(there(`/${id}-moved`))).toMatchObject({ id, status: "unchanged" });
    expect(await again("--id", id)).toMatchObject({ code: 2 });

    await rig.finish(await submit(rig.client, `${id}-newer`, { "run/a": "another" }, { folder: `/${id}-covered` }));
    await rig.client.access.move(id, `/${id}-covered`);
    expect(await outcome(there(`/${id}-covered`))).toMatchObject({ status: "archived" });
    expect(snapshot(`${(await get(`/${id}-covered/run`)).into}/run`)).toEqual(snapshot(source));

    await rig.client.access.move(id, `/${id}`);
    await remove(id);
    expect(await outcome(again("--json"))).toMatchObject({ status: "archived", sent: { files: 2 } });
  });

  it.each([
    ["unchanged", false],
    ["archived", true],
  ])("inspects what an earlier run seals while it waits, and ends as %s", async (status, loses) => {
    const id = `p${++packages}`;
    const source = `${makeTree({ "run/a": "alpha" })}/run`;
    const command = ["archive", source, "--to", `/${id}`, "--json"];
    const gate = new EventEmitter();
    rig.intercept = ({ method, args, real }) => {
      if (method !== "put" || !args[0].endsWith("/package.json")) return real();
      gate.emit("reached", args[0].split("/")[1]);
      return once(gate, "released").then(() => real());
    };
    const first = rig.firn(command);
    const [sealing] = await once(gate, "reached");
    const second = rig.spawn(command);
    await second.printed(/is still sealing\. Waiting for it/, "stderr");
    if (loses) await remove(sealing);
    rig.intercept = undefined;
    gate.emit("released");
    await first;
    const outcome = JSON.parse((await rig.during(second.done)).stdout);
    expect([outcome.status, outcome.id === sealing]).toEqual([status, !loses]);
    expect(await get(`/${id}/run`)).toMatchObject({ code: 0, names: "a" });
  });

  it("makes no package for a source that a later one overlaps with the same files", async () => {
    const { id, source, again, path } = await archived();
    expect(await rig.firn(["archive", `${source}/a`, "--to", path])).toMatchObject({ code: 0 });
    expect(await again()).toMatchObject({ code: 0, stdout: `${id}\n` });
  });
});

describe("a lost volume is sent again by", () => {
  const sources: [name: string, command: (folder: string) => Promise<string[]>][] = [
    [
      "import",
      async (folder) => {
        execFileSync("tar", ["cf", "run.tar", "run"], { cwd: folder });
        return ["import", "run.tar", "--to", "/by"];
      },
    ],
    [
      "sending a pack",
      async (cwd) => {
        await rig.firn(["pack", "run", "-o", "run.pack"], { cwd });
        return ["import", "run.pack", "--to", "/by"];
      },
    ],
    ["slk", async () => ["slk", "archive", "-R", "run", "/by"]],
    ["packems", async () => ["packems", "-d", ".", "-S", "/by", "-o", "ball", "run"]],
    ["dmftar", async () => ["dmftar", "-c", "-f", "host:/by", "run"]],
  ];

  it.each(sources)("%s", async (_, commandIn) => {
    const [cwd, folder] = [makeTree({ "run/a": "alpha" }), `/by${++packages}`];
    const command = (await commandIn(cwd)).map((word) => word.replace("/by", folder));
    expect(await rig.firn(command, { cwd })).toMatchObject({ code: 0 });
    const [{ package: id }] = await gather(rig.client.list({ path: folder }));
    await remove(id);
    expect(await rig.firn(command, { cwd })).toMatchObject({ code: 0 });
    const [{ package: newer }] = await gather(rig.client.list({ path: folder }));
    expect([newer === id, (await get(newer)).code]).toEqual([false, 0]);
  });

  it("unpacking on the service", async () => {
    for (const id of ["unpacked", "unpacked-again"]) {
      const upload = await open(rig.client, id, { folder: "/unpacked" });
      await sendVolume(rig.client, upload, tarOf({ "run/a": "alpha" }), { kind: "file" });
      await rig.finish(await rig.client.completeUpload(upload, { file: { name: "run.tar", unpack: true } }));
      expect(await get(id)).toMatchObject({ code: 0, names: "a" });
      for (const { key } of await gather(rig.client.volumes(id))) rmSync(pathIn(rig.stores, key));
    }
  });
});

describe("a package's entries", () => {
  it("are proven against package.json by verify --against", async () => {
    const { id, source } = await archived();
    const [{ toc }] = await getPackages(rig.service.table, [id]);
    const entries = await gather(new TocReader(rig.service.table, toc).below("", { recursive: true }));
    await appendToToc(rig.service.table, toc, 0, entries.with(1, { ...entries[1], mode: 0o600 }));
    const verify = () => rig.firn(["verify", `/${id}/run`, "--against", source, "--json"]);
    expect(await verify()).toMatchObject({ code: 1, stdout: expect.stringContaining('"kind":"unproven"') });
    await appendToToc(rig.service.table, toc, 0, entries);
    expect(await verify()).toMatchObject({ code: 0 });
    rmSync(pathIn(rig.stores, `packages/${id}/package.json`));
    expect(await verify()).toMatchObject({ code: 1, stdout: expect.stringContaining("package.json is missing") });
  });

  it("are inspected to the end, however many requests that takes", async () => {
    const many = Object.fromEntries(Array.from({ length: 2500 }, (_, index) => [`run/${index}`, "x"]));
    const upload = await open(rig.client, "long");
    await sendVolume(rig.client, upload, tarOf(many));
    await sendVolume(rig.client, upload, Buffer.from("last"), { number: 2, kind: "file" });
    const entries = entriesOf({ ...many, "run/z": "last" });
    await rig.finish(await declare(rig.client, upload, entries.with(-1, { ...entries.at(-1), volume: 2 })));
    rig.intercept = ({ method, real }) => {
      if (method === "query") rig.skip(11);
      return real();
    };
    const { inspections, connection } = rig.client;
    const first = await connection.call("POST", "/packages/long/inspections", { body: { of: "entries" } });
    expect(first).toEqual({ next: expect.any(String) });
    for (const kind of ["entries", "paths", "volumes"])
      expect(await inspections.problemWith("long", kind)).toBeUndefined();
    expect(await rig.client.earlierPackages({ folder: "/long", roots: ["run"] })).toMatchObject([{ damaged: true }]);
    rmSync(pathIn(rig.stores, "packages/long/volumes/000002.file"));
    expect(await inspections.problemWith("long", "volumes")).toContain("run/z");
  });
});
