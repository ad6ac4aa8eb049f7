import { execFileSync, spawnSync } from "node:child_process";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { beforeAll, expect, it } from "vitest";
import { checkBag } from "../../cli/bag/check.ts";
import { bagitPython } from "../../scripts/python.ts";
import { submit } from "../support/by-hand.ts";
import { seededBytes } from "../support/bytes.ts";
import { useService } from "../support/service.ts";
import { tempFolder } from "../support/temp.ts";
import { makeTree, snapshot } from "../support/tree.ts";

const service = useService({ args: ["--recall-delay", "0"] });
const FILES = { "run/100%": "a", "run/100%25": "b", "run/new\nline\r": "c", "run/雪/é a\\\\b": "d", "run/empty": "" };
let python: string;

const validates = (dir: string) => spawnSync(python, ["-m", "bagit", "--validate", dir]).status === 0;
const getBag = (dir: string, ...args: string[]) => service.firn(["get", ...args, "--bag", "-C", dir]);

beforeAll(async () => {
  python = await bagitPython();
  const cwd = makeTree({ ...FILES, "run/link": { symlink: "empty" }, "run/twin": { hardLink: "run/100%" } });
  const described = ["--title", "Schnee ü", "--description", "One\nTwo: 2"];
  expect((await service.firn(["archive", "run", "--id", "p", "--to", "/f/p", ...described], { cwd })).code).toBe(0);
  const odd = { "caf\\xe9": "x", "a%0Ab": "y", plain: "z" };
  await service.client.waitForJob(await submit(service.client, "odd", odd));
  await service.client.waitForJob(await submit(service.client, "q", { big: seededBytes(200_000) }, { folder: "/f/q" }));
}, 300_000);

it("writes a bag that Python validates, with the description, and with symbolic links only listed", async () => {
  const dir = `${tempFolder()}/bag`;
  expect(await getBag(dir, "p")).toMatchObject({ code: 0, stderr: expect.stringContaining("1 link left out") });
  expect(validates(dir)).toBe(true);
  expect(readFileSync(`${dir}/firn-symlinks.txt`, "utf8")).toBe("data/run/link\tempty\n");
  expect((await checkBag(dir)).description).toEqual({ title: "Schnee ü", description: "One\nTwo: 2" });

  const before = snapshot(dir);
  expect(await getBag(dir, "q")).toMatchObject({ code: 2, stderr: expect.stringContaining("data/run/empty") });
  expect(snapshot(dir)).toEqual(before);
});

it("leaves a folder's bag invalid while a file is cold, and finishes it with --wait", async () => {
  const { client } = service;
  await client.waitForJob((await client.keeping.freeze({ package: "q" })).id);
  const dir = tempFolder();
  expect(await getBag(dir, "/f")).toMatchObject({ code: 3, stderr: expect.stringMatching(/firn get .*--bag.*--wait/) });
  expect(readdirSync(dir)).not.toContain("bagit.txt");
  expect(await getBag(dir, "/f", "--wait")).toMatchObject({ code: 0 });
  expect(validates(dir)).toBe(true);
  expect(readFileSync(`${dir}/bag-info.txt`, "utf8")).toContain("External-Identifier: p\nExternal-Identifier: q\n");
});

it("bags the hits of a search", async () => {
  const dir = tempFolder();
  const found = await service.firn(["search", "--name", "100*", "--id-only"]);
  expect(found.code, found.stderr).toBe(0);
  const got = await getBag(dir, "--search", found.stdout.trim());
  expect(got.code, got.stderr).toBe(0);
  expect(validates(dir)).toBe(true);
  expect(readdirSync(`${dir}/data/f/p/run`)).toEqual(["100%", "100%25"]);
});

it("refuses names that are not UTF-8, and warns of those that only Python misreads", async () => {
  const dir = tempFolder();
  expect(await getBag(dir, "odd")).toMatchObject({ code: 2, stderr: expect.stringContaining("caf\\xe9") });
  expect(readdirSync(dir)).toEqual([]);
  expect(await getBag(dir, "odd", "a*")).toMatchObject({ code: 0, stderr: expect.stringMatching(/misreads.*a%0Ab/s) });
  expect(readFileSync(`${dir}/manifest-sha256.txt`, "utf8")).toContain("data/a%250Ab");
  expect((await checkBag(dir)).warnings).toEqual([]);
});

it("accepts a bag that Python made, with a digest that sha256sum repeats, until a byte changes", async () => {
  const dir = makeTree({ ...FILES, big: seededBytes(1_500_000) });
  execFileSync(python, ["-m", "bagit", "--quiet", "--md5", "--sha512", "--sha3_256", "--contact-name", "Zoë", dir]);
  const command = "find . -type f -print0 | LC_ALL=C sort -z | xargs -0 sha256sum -z | sha256sum";
  const sha256 = execFileSync("sh", ["-c", command], { cwd: dir, encoding: "utf8" }).slice(0, 64);
  expect(await checkBag(dir)).toMatchObject({ sha256, description: { contact: "Zoë" }, warnings: [] });
  writeFileSync(`${dir}/data/run/100%`, "A");
  await expect(checkBag(dir)).rejects.toThrow("data/run/100% does not match");
});
