import { readdirSync } from "node:fs";
import fc from "fast-check";
import { beforeAll, expect, it } from "vitest";
import { normalLink, parseLink } from "../../shared/api/cleaning/link-targets.ts";
import { renderMermaid, renderTree } from "../../shared/description/lineage.ts";
import { gather, submit } from "../support/by-hand.ts";
import { addUser, type Person } from "../support/people.ts";
import { type Rig, startRig } from "../support/rig.ts";
import { tempFolder } from "../support/temp.ts";

const DOI = "10.5281/Zenodo.1234";
const type = "derived-from";
const from = (id: string) => ({ type, package: id });
const urls = (count: number, stem: string) =>
  Array.from({ length: count }, (_, n) => ({ type, url: `https://example.org/${stem}${n}` }));

let rig: Rig;
let ann: Person;

const add = async (id: string, links = [], { client } = rig, visibility = "public") =>
  rig.finish(await submit(client, id, { [`${id}.txt`]: id }, { links, folder: undefined, access: { visibility } }));
const tree = async (id: string, { client } = rig) => renderTree(await client.lineage.graph(id));

beforeAll(async () => {
  rig = await startRig();
  ann = await addUser(rig, "ann");
  await add("origin");
  await add("secret", [from("origin")], rig, "private");
  await add("Raw", [from("secret"), { type, doi: DOI }]);
  await add("gone", [from("raw")]);
  await add("v1", [from("gone")]);
  await add("v2", [
    { type: "updates", package: "v1" },
    { type: "references", package: "origin" },
  ]);
  await rig.finish(await rig.client.keeping.delete("gone", "wrong grid"));
});

it.each([DOI, `doi:${DOI}`, `DOI: ${DOI}`, `doi.org/${DOI}`, `http://dx.doi.org/${encodeURIComponent(DOI)}?x=1`])(
  "reads %s as a DOI",
  (typed) => expect(parseLink(type, typed)).toEqual({ type, doi: DOI }),
);

it("stores what it has parsed unchanged", () => {
  const typed = fc.oneof(fc.webUrl({ withQueryParameters: true }), fc.stringMatching(/^doi:10\.\d{4}\/[!-~]{1,40}$/));
  fc.assert(
    fc.property(typed, (text) => void expect(normalLink(parseLink(type, text))).toEqual(parseLink(type, text))),
    { seed: 1 },
  );
});

it("keeps any title text in Mermaid", () => {
  const drawn = (title: string) =>
    renderMermaid({ root: "a", nodes: [{ id: "a", kind: "package", title }], edges: [], truncated: false })[1];
  fc.assert(
    fc.property(fc.string({ minLength: 1 }), (title) => {
      const label = /^ {2}n0\["((?:[a-zA-Z0-9 ,/-]|#\d+;)*)"\]$/.exec(drawn(title))[1];
      expect(label.replace(/#(\d+);/g, (_, code) => String.fromCodePoint(code))).toBe(`a "${title}"`);
    }),
    { seed: 1 },
  );
});

it("stores each link once, in the package's own spelling, with a bare DOI", async () => {
  const links = [
    from("RAW"),
    from("raw"),
    from("gone"),
    { type, url: `https://doi.org/${DOI}` },
    { type, doi: DOI.toLowerCase() },
  ];
  expect(await ann.client.lineage.check(links)).toEqual([from("Raw"), from("gone"), { type, doi: DOI }]);
});

it.each([
  ["no target", [{ type }]],
  ["two targets", [{ ...from("Raw"), doi: DOI }]],
  ["a script", [{ type, url: "javascript:alert(1)" }]],
  ["a login", [{ type, url: "https://me:word@example.org/" }]],
  ["a broken DOI", [{ type, doi: "10.5281" }]],
  ["over 64 KiB", urls(100, "x".repeat(900))],
])("refuses links with %s", (_, links) =>
  expect(rig.client.lineage.check(links)).rejects.toMatchObject({ code: "invalid" }),
);

it("refuses a missing and an unreadable package in the same words, before any upload", async () => {
  for (const id of ["absent", "secret"]) {
    const message = `There is no package ${id} to link to. \`firn packages\` lists those that you may read.`;
    await expect(add("new", [from(id)], ann)).rejects.toMatchObject({ code: "invalid", message });
  }
  expect(await rig.firn(["archive", ".", "--from", "absent", "--dry-run"])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("no package absent"),
  });
  expect(await gather(rig.client.uploads())).toEqual([]);
});

it("shows a tombstone, stops at a restricted source, and hides a restricted product", async () => {
  expect((await tree("v1", ann)).map((line) => line.replace(/by \S+ on [\d-]+/, "…"))).toEqual([
    "v1",
    "Sources:",
    "└─ derives from gone (deleted …: wrong grid)",
    "   └─ derives from Raw",
    "      ├─ derives from a restricted source",
    `      └─ derives from doi:${DOI}`,
    "Made from it:",
    "└─ updated by v2",
  ]);
  const { stdout } = await rig.firn(["lineage", "origin", "--json"], { env: ann.env });
  expect(JSON.parse(stdout)).toMatchObject({
    nodes: [{ id: "origin" }, { id: "v2" }],
    edges: [{ from: "v2", to: "origin" }],
  });
  await expect(tree("secret", ann)).rejects.toMatchObject({ code: "not-found" });
});

it("lets only the owner correct links, once, and keeps those that can no longer be read", async () => {
  await add("lent");
  await add("mine", [from("lent")], ann);
  await rig.client.access.share("lent", { visibility: "private" });
  const { stdout } = await rig.firn(["link", "mine", "--references", `doi:${DOI}`], { env: ann.env });
  expect(stdout).toBe(`mine derives from a restricted source\nmine references doi:${DOI}\n`);
  const journal = await rig.keys("journal/");
  await ann.client.lineage.link("mine", {
    add: [from("lent"), { type: "references", doi: DOI }],
    remove: [from("Raw")],
  });
  expect(await rig.keys("journal/")).toEqual(journal);
  await expect(ann.client.lineage.link("mine", { add: [from("MINE")] })).rejects.toThrow("itself");
  await expect(ann.client.lineage.link("v1", { add: [from("mine")] })).rejects.toMatchObject({ code: "forbidden" });
  await ann.client.lineage.link("mine", { remove: [from("LENT")] });
  expect(await tree("lent")).toEqual(["lent", "Sources: none", "Made from it: none"]);
});

it("draws cycles and diamonds once, and says when it was cut", async () => {
  await add("a");
  await add("b", [from("a")]);
  await add("c", [from("a"), from("b")]);
  await rig.client.lineage.link("a", { add: [from("c")] });
  expect((await tree("c")).slice(2, 6)).toEqual([
    "├─ derives from a",
    "│  └─ derives from c (see above)",
    "└─ derives from b",
    "   └─ derives from a (see above)",
  ]);
  expect(await rig.client.lineage.graph("c")).toMatchObject({ edges: { length: 4 }, truncated: false });
  for (const id of "abc") await rig.client.lineage.link(id, { add: urls(190, id) });
  const graph = await rig.client.lineage.graph("c");
  for (const render of [renderTree, renderMermaid]) expect(render(graph).join()).toContain("was cut");
  await expect(rig.client.lineage.link("a", { add: urls(10, "more") })).rejects.toThrow("at most 200");
});

it("fetches the sources of earlier versions, and names what it cannot fetch", async () => {
  const cwd = tempFolder();
  const { code, stderr } = await rig.firn(["get", "V2", "--with-sources"], { cwd, env: ann.env });
  expect(readdirSync(cwd, { recursive: true }).sort()).toEqual(["Raw", "Raw/Raw.txt", "v2", "v2/v2.txt"]);
  for (const named of ["a restricted source", "gone was deleted", DOI]) expect(stderr).toContain(named);
  expect(code).toBe(1);
});

it("keeps links both ways when the table is lost and rebuilt", async () => {
  const graphs = () =>
    Promise.all(["origin", "gone", "v2", "lent", "mine", "a"].map((id) => rig.client.lineage.graph(id)));
  const before = await graphs();
  expect(before[0].nodes.map(({ id }) => id).sort()).toEqual(["Raw", "gone", "origin", "secret", "v1", "v2"]);
  await rig.loseTable();
  await rig.finish(await rig.client.keeping.rebuild());
  expect(await graphs()).toEqual(before);
});
