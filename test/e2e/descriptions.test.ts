import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { beforeAll, expect, it } from "vitest";
import { refreshCopies } from "../../cli/toc/copies.ts";
import { fetchToc } from "../../cli/toc/fetch.ts";
import { readWhole } from "../../functions/stores/documents.ts";
import { fetchSigned, gather, open, submit } from "../support/by-hand.ts";
import { addUser, clientWith, type Person } from "../support/people.ts";
import { type Rig, startRig } from "../support/rig.ts";
import { tempFolder } from "../support/temp.ts";

let rig: Rig;
let alice: Person;
let bob: Person;

beforeAll(async () => {
  rig = await startRig({ mirror: true });
  [alice, bob] = [await addUser(rig, "alice"), await addUser(rig, "bob")];
});

const archive = async (id: string, more = {}) => rig.finish(await submit(alice.client, id, { "run/a": id }, more));
const stored = async (store, id: string) =>
  String(await readWhole(store, { key: `packages/${id}/table-of-contents.txt` }));
const PUBLIC = { access: { visibility: "public" } };

async function toc(client, id: string) {
  const chunks = [];
  await fetchToc(client, id, async (bytes) => void chunks.push(bytes));
  return Buffer.concat(chunks).toString();
}

it("keeps a hidden source's id from a reader, also while the stored file is rewritten in both copies", async () => {
  await archive("hidden-raw");
  await archive("paper", { ...PUBLIC, links: [{ type: "derived-from", package: "hidden-raw" }] });
  expect(await toc(alice.client, "paper")).toContain("derived-from: hidden-raw");
  expect(await toc(bob.client, "paper")).toMatch(/derived-from: a restricted source.*run\/a\n$/s);
  const { files } = await bob.client.tableOfContents("paper");
  expect(String(await fetchSigned(files))).toMatch(/^.* run\/\n.* run\/a\n$/);

  await alice.client.descriptions.correct("paper", { set: { description: "One\n\nTwo\x1b[2J" } });
  await rig.work();
  await rig.sweep();
  const whole = await toc(alice.client, "paper");
  expect(whole).toMatch(/Description: {2}One\n +\n +Two\\x1b\[2J\n/);
  expect(await stored(rig.service.objects, "paper")).toBe(whole);
  expect(await stored(rig.service.mirror, "paper")).toBe(whole);
  expect(String(await fetchSigned(files))).not.toMatch(/Owner|Format|Bytes|hidden-raw/);
});

it("refuses a description that breaks a rule, or grows past the limit", async () => {
  const invalid = { code: "invalid" };
  await expect(open(alice.client, "bad", { description: { experiment: "file:///x" } })).rejects.toMatchObject(invalid);
  await archive("big", { description: { description: "x".repeat(100_000) } });
  const set = { citation: "x".repeat(100_000) };
  await expect(alice.client.descriptions.correct("big", { set })).rejects.toMatchObject(invalid);
});

it("keeps a copy of each table of contents, fetches what changed, and removes only its own", async () => {
  const [folder, client] = [tempFolder(), clientWith(rig)];
  await archive("con", PUBLIC);
  await archive("névé 1", PUBLIC);
  writeFileSync(`${folder}/notes.txt`, "mine");
  await refreshCopies(client, folder);
  expect(readdirSync(folder)).toEqual(expect.arrayContaining(["_con.txt", "n~C3~A9v~C3~A9~201.txt"]));
  await alice.client.descriptions.correct("con", { set: { title: "Fresh" } });
  await alice.client.access.share("névé 1", { visibility: "private" });
  expect(await refreshCopies(client, folder)).toMatchObject({ fetched: 1, removed: 1, failed: 0 });
  expect(readFileSync(`${folder}/_con.txt`, "utf8")).toMatch(/Fresh.*run\/a/s);
  expect(readdirSync(folder).filter((name) => name.startsWith("n"))).toEqual(["notes.txt"]);
});

it("picks up a file in the source, lets flags win, and corrects and cites the package", async () => {
  const source = tempFolder();
  writeFileSync(`${source}/Firn.yaml`, "titel: névé", "latin1");
  writeFileSync(`${source}/citation.CFF`, "cff-version: 1.2.0\ntitle: Old\nlicense: MIT\nauthors:\n- name: Lab");
  expect(await rig.firn(["init", source])).toMatchObject({ code: 2 });
  expect(await rig.firn(["archive", source, "--describe", `${source}/Firn.yaml`])).toMatchObject({ code: 2 });
  expect(await rig.firn(["archive", source, "--id", "cli", "--title", "New"])).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(/Windows-1252.*titel.*from .*citation.CFF.*Hint: no contact, description given/s),
  });
  const { stdout } = await rig.firn(["describe", "cli", "--license", "", "--contact", "Desk", "--json"]);
  expect(JSON.parse(stdout)).toEqual({ title: "New", authors: [{ name: "Lab" }], contact: "Desk" });
  expect((await rig.firn(["cite", "cli", "--bibtex"])).stdout).toContain(`url = {${rig.url}/packages/cli}`);
});

it("keeps every version for the owner alone, through the loss of the table", async () => {
  await archive("kept", { ...PUBLIC, description: { title: "First", contact: "Private" } });
  const correction = { set: { title: "Second" }, clear: ["contact"] };
  await expect(bob.client.descriptions.correct("kept", correction)).rejects.toMatchObject({ code: "forbidden" });
  await alice.client.descriptions.correct("kept", correction);
  await alice.client.descriptions.correct("kept", correction);
  await rig.loseTable();
  await rig.finish(await rig.client.keeping.rebuild());
  expect((await bob.client.package("kept")).description).toEqual({ title: "Second" });
  expect(await gather(alice.client.descriptions.history("kept"))).toMatchObject([
    { actor: "alice", description: { title: "First", contact: "Private" } },
    { actor: "alice", description: { title: "Second" } },
  ]);
  await expect(gather(bob.client.descriptions.history("kept"))).rejects.toMatchObject({ code: "forbidden" });
  await rig.work();
  await rig.sweep();
  expect(await stored(rig.service.objects, "kept")).toContain("Second");
});
