import fc from "fast-check";
import { beforeAll, expect, it } from "vitest";
import { comparePaths, parentOf } from "../../shared/names/paths.ts";
import { entriesOf, gather, submit } from "../support/by-hand.ts";
import { type Rig, startRig } from "../support/rig.ts";

let rig: Rig;
beforeAll(async () => {
  rig = await startRig();
});

async function archive(id: string, folder: string, files: Record<string, string>) {
  await rig.during(rig.client.waitForJob(await submit(rig.client, id, files, { folder })));
}

async function listed(path: string, recursive: boolean, limit?: number) {
  return gather(rig.client.connection.pages("/files", { path, recursive, limit }));
}

const name = fc.constantFrom("a", "b", "a b", "\u{1f9ca}", "\uff5e");
const path = (most: number) => fc.array(name, { minLength: 1, maxLength: most }).map((names) => names.join("/"));
const pack = fc.record({
  folder: fc.option(path(2), { freq: 2 }),
  paths: fc.array(path(3), { minLength: 1, maxLength: 6 }),
});

it("shows at each path the newest package's entry, in list order, however the pages are cut", async () => {
  for (const [round, packs] of fc
    .sample(fc.array(pack, { minLength: 3, maxLength: 5 }), { seed: 7, numRuns: 2 })
    .entries()) {
    const top = `/view${round}`;
    const model = new Map();
    for (const [index, { folder, paths }] of packs.entries()) {
      const id = `view${round}-${index}`;
      const at = folder ? `${top}/${folder}` : top;
      const files = Object.fromEntries(
        paths.filter((one) => !paths.some((other) => other.startsWith(`${one}/`))).map((one) => [one, id]),
      );
      await archive(id, at, files);
      for (let above = at; above !== top; above = parentOf(above)) model.set(above, "directory");
      for (const entry of entriesOf(files)) model.set(`${at}/${entry.path}`, entry.type === "file" ? id : "directory");
    }
    const shows = (one: string) =>
      parentOf(one) === top || (model.get(parentOf(one)) === "directory" && shows(parentOf(one)));
    const expected = [...model].filter(([one]) => shows(one)).sort(([a], [b]) => comparePaths(a, b));
    const brief = (entries) => entries.map((entry) => [entry.path, entry.type === "file" ? entry.package : entry.type]);
    expect(brief(await listed(top, true))).toEqual(expected);
    expect(brief(await listed(top, true, 2))).toEqual(expected);
    expect(brief(await listed(top, false, 1))).toEqual(expected.filter(([one]) => parentOf(one) === top));
  }
});

it("merges packages with many names at their top, across pages of their tables of contents", async () => {
  const numbered = (step: number) =>
    Object.fromEntries(Array.from({ length: 1500 }, (_, n) => [`f${String(n * step).padStart(5, "0")}`, `${step}`]));
  await archive("twos", "/wide", numbered(2));
  await archive("threes", "/wide", numbered(3));
  const entries = await listed("/wide", false, 700);
  expect(entries.map(({ path }) => path.slice(6))).toEqual(Object.keys({ ...numbered(2), ...numbered(3) }).sort());
  expect(entries.filter((entry) => entry.package === "threes")).toHaveLength(1500);
  expect((await rig.client.package("threes")).links).toEqual([{ type: "updates", package: "twos" }]);
});

it("lists and pages paths that are too long for a URL", async () => {
  const directory = Array(15).fill("\u00e9".repeat(120)).join("/");
  await archive("long", "/long", { [`${directory}/a`]: "a", [`${directory}/b`]: "b" });
  expect((await listed(`/long/${directory}`, false, 1)).map(({ path }) => path.at(-1))).toEqual(["a", "b"]);
});
