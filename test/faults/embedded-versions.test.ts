import { chmodSync, rmSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, it } from "vitest";
import { borrowersOf, idKeyIn } from "../../functions/core/packages/records.ts";
import { drop } from "../../functions/stores/rows.ts";
import { entriesOf, gather, open, submit, submitUpdate } from "../support/by-hand.ts";
import { jsonLines } from "../support/firn.ts";
import { addUser, type Person } from "../support/people.ts";
import { type Rig, startRig } from "../support/rig.ts";
import { makeTree } from "../support/tree.ts";

const FILES = { "run/a": "the same in every version" };

let rig: Rig;
let ann: Person;
let bob: Person;
beforeAll(async () => {
  rig = await startRig({ coldAfter: "100y" });
  ann = await addUser(rig, "ann");
  bob = await addUser(rig, "bob");
  await rig.finish(await submit(bob.client, "bobs", FILES, { folder: "/users/bob" }));
  await bob.client.access.share("bobs", { visibility: "public" });
});

/** Versions NAME-1 to NAME-count of /users/ann/NAME/run. Each borrows from the first. */
async function makeSeries(name: string, count: number, more = {}) {
  const ids = Array.from({ length: count }, (_, at) => `${name}-${at + 1}`);
  const options = { folder: `/users/ann/${name}`, ...more };
  await rig.finish(await submit(ann.client, ids[0], FILES, options));
  for (const id of ids.slice(1)) await rig.finish(await submitUpdate(ann.client, id, ids[0], FILES, options));
  return ids;
}

const asAnn = (...args: string[]) => rig.firn(args, { env: ann.env });
const idsOf = ({ stdout }) => jsonLines(stdout).map(({ id }) => id);
const existing = async (name: string) =>
  (await gather(rig.client.packages())).map(({ id }) => id).filter((id) => id.startsWith(`${name}-`));
const pageFor = async (person: Person, path: string) =>
  (await fetch(rig.url + path, { headers: { authorization: `Bearer ${person.token}` } })).text();

it("tells what was added, removed and changed, while both packages are cold", async () => {
  const root = makeTree({
    "d/same": "1",
    "d/edited": "1",
    "d/gone": "1",
    "d/mode": "1",
    "d/touched": "1",
    "d/kind": "1",
    "d/s/x": "1",
    "d/s-t/y": "1",
  });
  await asAnn("archive", join(root, "d"), "--id", "diff-1");
  for (const name of ["gone", "kind"]) rmSync(join(root, "d", name));
  makeTree({ "d/edited": "22", "d/kind/in": "1", "d/s/new": "1" }, root);
  chmodSync(join(root, "d/mode"), 0o700);
  utimesSync(join(root, "d/touched"), 1e9, 1e9);
  await asAnn("archive", join(root, "d"), "--id", "diff-2");
  for (const id of ["diff-1", "diff-2"]) await rig.finish(await rig.client.keeping.freeze({ package: id }));
  await ann.client.access.move("diff-1", "/users/ann/elsewhere");

  const found = await asAnn("diff", "diff-1", "diff-2", "--json");
  expect(found.code).toBe(1);
  expect(jsonLines(found.stdout).map(({ path, change, differs = [] }) => [change, path, ...differs].join(" "))).toEqual(
    [
      "changed d/edited content",
      "removed d/gone",
      "changed d/kind type",
      "changed d/mode mode",
      "added d/kind/in",
      "added d/s/new",
    ],
  );
  expect(await asAnn("diff", "diff-2", "diff-2")).toMatchObject({ code: 0, stdout: "" });
  expect(await rig.firn(["diff", "diff-1", "diff-2"], { env: bob.env })).toMatchObject({ code: 2, stdout: "" });
});

it("lists versions, and points to the newest that the caller may read", async () => {
  const ids = await makeSeries("seen", 12);
  for (const id of ids.slice(0, 2)) await ann.client.access.share(id, { visibility: "public" });
  const path = "/users/ann/seen/run";
  expect(idsOf(await asAnn("versions", path, "--json"))).toEqual(ids);
  expect(idsOf(await rig.firn(["versions", "seen-1", "--json"], { env: bob.env }))).toEqual(["seen-1", "seen-2"]);
  expect((await asAnn("info", "seen-1")).stdout).toMatch(/Newest: +seen-12;/);
  expect(jsonLines((await rig.firn(["info", "seen-1", "--json"], { env: bob.env })).stdout)[0].newestVersion).toBe(
    "seen-2",
  );

  const own = await pageFor(ann, "/packages/seen-1");
  expect(own).toContain('The newest is <a href="/packages/seen-12">');
  expect(own).toContain('href="/packages/seen-1/versions"');
  expect((await pageFor(ann, "/packages/seen-1/versions")).match(/<tr>/g)).toHaveLength(12);
  expect(await pageFor(ann, "/packages/seen-12")).not.toContain("earlier version");
  const others = await pageFor(bob, "/packages/seen-1");
  expect(others).toContain('The newest is <a href="/packages/seen-2">');
  expect(others + (await pageFor(bob, "/packages/seen-1/versions"))).not.toMatch(/seen-([3-9]|1\d)|All versions/);
});

it("takes a path for its newest version, but changes no package through a part of it", async () => {
  await makeSeries("path", 2);
  for (const command of ["info", "toc", "cite", "lineage"]) {
    const byPath = await asAnn(command, "/users/ann/path/run");
    expect(byPath).toMatchObject({ code: 0, stdout: expect.stringContaining("path-2") });
  }
  const byIds = await asAnn("diff", "path-1", "path-2");
  expect(await asAnn("diff", "path-1", "/users/ann/path/run")).toMatchObject({ code: 1, stdout: byIds.stdout });
  expect((await asAnn("diff", "path-1", "/users/ann/path/none")).code).toBe(2);
  const removal = await asAnn("rm", "/users/ann/path/run", "--yes");
  expect(removal).toMatchObject({ code: 2, stderr: expect.stringContaining("firn versions") });
  expect((await asAnn("describe", "/users/ann/path/run/a", "--title", "Wrong")).code).toBe(2);
  expect((await asAnn("describe", "/users/ann/path/run", "--title", "Right")).code).toBe(0);
  expect((await asAnn("describe", "/users/ann/path/run/a")).stdout).toContain("Right");
  expect((await ann.client.package("path-1")).description.title).toBeUndefined();
});

it("deletes nothing if any of several packages would be refused", async () => {
  const ids = await makeSeries("held", 3);
  const refused = async (args: string[], why: RegExp) => {
    const { code, stderr } = await asAnn("rm", "--yes", ...args);
    expect([code === 0, stderr]).toEqual([false, expect.stringMatching(why)]);
    expect(await existing("held")).toEqual(ids);
  };
  await refused(["held-3", "held-1"], /used by held-2\..*archive --full/s);
  await refused(["held-3", "no-such"], /no package no-such/);
  await refused(["held-3", "bobs"], /Only its owner/);
  const upload = await open(ann.client, "unfinished", { folder: "/users/ann/held" });
  await ann.client.storedFiles({ upload: upload.id, files: entriesOf(FILES).slice(1) });
  await refused(["--series", "held-2"], /unfinished upload/);
  await rig.finish(await ann.client.abortUpload(upload.id));
  await asAnn("keep", "held-1", "--until", "1d");
  await refused(["--series", "held-2"], /held-1 must be kept/);
  rig.skip(2 * 86_400);
  expect((await asAnn("rm", "--yes", "held-2", "HELD-1", "held-3", "held-1")).code).toBe(0);
  expect(await existing("held")).toEqual([]);
});

it("lists a series before it asks, and leaves what is another's or only linked", async () => {
  await makeSeries("gone", 3);
  await rig.finish(await submit(rig.client, "gone-admins", FILES, { folder: "/users/ann/gone" }));
  await rig.finish(await submit(ann.client, "gone-linked", FILES, { folder: "/users/ann/other" }));
  await ann.client.lineage.link("gone-linked", { add: [{ type: "updates", package: "gone-3" }] });
  const dry = await asAnn("rm", "--series", "gone-2", "--dry-run");
  expect([dry.code, dry.stdout.match(/^\S+/gm)]).toEqual([0, ["gone-3", "gone-2", "gone-1"]]);
  const declined = await asAnn("rm", "--series", "gone-2");
  expect(declined.stderr).toMatch(/gone-3 .*gone-2 .*gone-1 .*Links from gone-linked will.*Delete these 3 packages/s);
  expect(await existing("gone")).toHaveLength(5);
  expect((await rig.firn(["rm", "--series", "gone-2"], { input: "y\n" })).code).toBe(0);
  expect(await existing("gone")).toEqual(["gone-admins", "gone-linked"]);
});

it("keeps and moves a series, and warns of the versions that a move leaves behind", async () => {
  const ids = await makeSeries("both", 3);
  await asAnn("keep", "both-2", "--until", "2099-01-01");
  const kept = await asAnn("keep", "--series", "both-1", "--until", "2090-01-01", "--json");
  expect(jsonLines(kept.stdout).map(({ keepUntil }) => keepUntil.slice(0, 4))).toEqual(["2090", "2099", "2090"]);

  const one = await asAnn("mv", "both-3", "/users/ann/new");
  expect(one.stdout).toBe("both-3 is in /users/ann/new.\n");
  expect(one.stderr).toContain("firn mv --series both-2 /users/ann/new");
  expect(await asAnn("mv", "--series", "both-2", "/users/ann/new")).toMatchObject({ code: 0, stderr: "" });
  expect(idsOf(await asAnn("versions", "/users/ann/new/run", "--json"))).toEqual(ids);
  expect((await asAnn("mv", "both-1", "bobs", "/users/ann/never")).code).toBe(2);
  expect((await ann.client.package("both-1")).folder).toBe("/users/ann/new");
  expect(await asAnn("mv", ...ids, "/users/ann/newer")).toMatchObject({ code: 0, stderr: "" });
});

it("reads the bucket about as often for each version, however long the series that it deletes", async () => {
  const readsPerVersion = async (name: string, count: number) => {
    await makeSeries(name, count);
    let reads = 0;
    rig.intercept = ({ args, real }) => {
      if (/^(journal|packages)\//.test(args[0]?.key)) reads++;
      return real();
    };
    const { code } = await asAnn("rm", "--series", `${name}-1`, "--yes");
    rig.intercept = undefined;
    expect(code).toBe(0);
    expect(await rig.keys(`packages/${name}-`)).toHaveLength(count);
    return reads / count;
  };
  const few = await readsPerVersion("few", 8);
  const many = await readsPerVersion("many", 40);
  expect(many).toBeLessThan(1.2 * few);
});

it("still asks the bucket about a lender that an earlier removal has read of", async () => {
  await rig.finish(await submit(ann.client, "bystander", FILES, { folder: "/users/ann/bystander" }));
  await makeSeries("lent", 2);
  await rig.finish(await ann.client.keeping.delete("bystander"));
  await rig.service.table.transact([drop(idKeyIn(borrowersOf("lent-1"), "lent-2"))]);
  await expect(rig.finish(await ann.client.keeping.delete("lent-1"))).rejects.toMatchObject({ code: "in-use" });
  expect(await rig.keys("packages/lent-1/volumes/")).toHaveLength(1);
  await rig.finish(await rig.client.keeping.rebuild());
});

it("finishes deleting a series whose named version is gone, after a rebuild, and spares a later one", async () => {
  await makeSeries("cut", 3);
  await ann.client.keeping.delete("cut-3");
  await rig.finish(await submit(ann.client, "cut-later", { "run/b": "new" }, { folder: "/users/ann/cut" }));
  await rig.loseTable();
  await rig.finish(await rig.client.keeping.rebuild());
  expect((await asAnn("rm", "--series", "cut-3", "--yes")).code).toBe(0);
  expect(await existing("cut")).toEqual(["cut-later"]);
  expect(await rig.keys("packages/cut-3/")).toEqual(["packages/cut-3/tombstone.json"]);
});
