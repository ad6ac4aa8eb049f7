/** No entry of the journal may stop the archive: one that cannot be applied is refused, or else set aside. */

import { writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, it } from "vitest";
import { journalPosition } from "../../functions/core/journal/journal.ts";
import { journalKey } from "../../functions/core/journal/stored-entries.ts";
import { FirnError } from "../../shared/errors.ts";
import { gather, submit } from "../support/by-hand.ts";
import { addUser, clientWith } from "../support/people.ts";
import { type Rig, startRig } from "../support/rig.ts";
import { tempFolder } from "../support/temp.ts";

const start = () => startRig({ coldAfter: "100y", auditBytes: 0 });

/** Writes the next entry past the service's checks, as format 1 could. */
async function slipIn(rig: Rig, change, version = 1): Promise<number> {
  const number = (await journalPosition(rig.service.table)).applied + 1;
  const content = { number, at: new Date().toISOString(), actor: "alice", nonce: "n", change };
  await rig.stores.objects.put(journalKey(number), Buffer.from(JSON.stringify({ version, content })));
  return number;
}

const HUGE = "\u6c37".repeat(140_000);

it("sets aside an entry that is too large, makes only its package private and undeletable, and goes on", async () => {
  const rig = await start();
  for (const id of ["hit", "other"])
    await rig.finish(await submit(rig.client, id, { a: "a" }, { access: { visibility: "public" } }));
  const alice = await addUser(rig, "alice");
  const number = await slipIn(rig, { type: "described", package: "hit", description: { title: HUGE } });
  await rig.finish(await submit(alice.client, "later", { a: "a" }));
  expect(rig.errors).toEqual([expect.objectContaining({ message: "journal entry set aside", number })]);

  for (const table of ["as it is", "rebuilt"]) {
    if (table === "rebuilt") await rig.loseTable();
    expect(await rig.firn(["admin", "rebuild"]), table).toMatchObject({
      code: 0,
      stdout: expect.stringContaining(`set aside: Entry ${number} of the journal, about the package hit`),
    });
    expect(
      (await gather(clientWith(rig).packages())).map(({ id }) => id),
      table,
    ).toEqual(["other"]);
    await expect(rig.client.keeping.delete("hit"), table).rejects.toMatchObject({ code: "conflict" });
    expect(await alice.client.me(), table).toMatchObject({ name: "alice" });
  }
  expect(await rig.keys(journalKey(number))).toHaveLength(1);
  expect(await rig.firn(["admin", "check"])).toMatchObject({ code: 1, stdout: expect.stringContaining("dismiss") });

  expect(await rig.firn(["admin", "dismiss", String(number)])).toMatchObject({ code: 0 });
  expect(await rig.firn(["admin", "dismiss", String(number)])).toMatchObject({ code: 1 });
  await rig.loseTable();
  await rig.finish(await rig.client.keeping.rebuild());
  expect(await rig.client.package("hit")).toMatchObject({ visibility: "private" });
  await rig.sweep();
  const { code, stdout } = await rig.firn(["admin", "check"]);
  expect(code, stdout).toBe(0);
  await rig.finish(await rig.client.keeping.delete("hit"));
});

it("refuses the token, and disables the user, that a malformed entry is about, and no others", async () => {
  const rig = await start();
  const [alice, bob, carol] = [await addUser(rig, "alice"), await addUser(rig, "bob"), await addUser(rig, "carol")];
  await slipIn(rig, { type: "revoked", id: (await alice.client.me()).token, owner: 7 });
  await rig.sweep();
  await slipIn(rig, { type: "user", user: { name: "bob", admin: "no" } });
  await rig.sweep();
  for (const { client } of [alice, bob]) await expect(client.me()).rejects.toMatchObject({ code: "unauthenticated" });
  expect(await carol.client.me()).toMatchObject({ name: "carol" });
});

it("does not set an entry aside because a store fails, or because a newer Firn wrote it", async () => {
  const rig = await start();
  const number = await slipIn(rig, { type: "group", group: { name: "ice" } });
  for (const failing of ["read", "get", "transact"]) {
    rig.intercept = ({ method, real }) => {
      if (method === failing) throw new FirnError("unavailable", "Down.");
      return real();
    };
    await rig.sweep();
  }
  rig.intercept = undefined;
  await rig.sweep();
  await slipIn(rig, { type: "of-the-future" }, 2);
  await expect(rig.client.access.addUser("alice", {})).rejects.toThrow("needs a newer Firn");
  expect(await journalPosition(rig.service.table)).toEqual({ applied: number });
  expect(await gather(rig.client.access.groups())).toEqual([{ name: "ice" }]);
});

/** Text of a length in characters, whose size in bytes or in JSON is up to six times that. */
const textOf = (...lengths: number[]) =>
  fc
    .tuple(fc.constantFrom("a", "\u00e9", "\u6c37", "\u{1f9ca}", '"', "\u0001", "\ud800"), fc.constantFrom(...lengths))
    .map(([character, length]) => character.repeat(length));
const long = textOf(1, 900, 30_000, 140_000);
const folder = fc
  .tuple(textOf(1, 60, 250), fc.constantFrom(1, 3, 14, 40, 120))
  .map(([name, depth]) => `/${name}`.repeat(depth));
const id = fc.constantFrom("p", "q");

const calls = fc.oneof(
  fc
    .tuple(id, long, long)
    .map(([one, title, description]) => ["PATCH", `/packages/${one}/description`, { set: { title, description } }]),
  fc.tuple(id, textOf(1, 600, 1900), fc.constantFrom(1, 60, 200)).map(([one, path, count]) => [
    "PATCH",
    `/packages/${one}/links`,
    {
      add: Array.from({ length: count }, (_, n) => ({ type: "references", url: `https://example.org/${n}/${path}` })),
    },
  ]),
  fc.tuple(id, folder).map(([one, to]) => ["PUT", `/packages/${one}/folder`, { folder: to }]),
  fc
    .tuple(id, fc.constantFrom("private", "public"))
    .map(([one, visibility]) => ["PATCH", `/packages/${one}/access`, { visibility }]),
  folder.map((to) => ["PUT", "/grants", { folder: to, user: "admin" }]),
  folder.map((to) => ["POST", "/invitations", { folder: to }]),
  textOf(1, 200).map((name) => ["POST", "/tokens", { name }]),
  fc
    .tuple(textOf(1, 1000), textOf(1, 20_000, 45_000))
    .map(([title, value]) => ["PUT", "/catalogs/a_b_c", { title, query: { name: value }, template: "cmip6" }]),
  long.map((note) => ["SUBMIT", note]),
);

it("applies and replays every change that the API accepts", async () => {
  const rig = await start();
  for (const one of ["p", "q"]) await rig.finish(await submit(rig.client, one, { a: "a" }));
  const accepted = new Set();
  for (const [method, path, body] of fc.sample(calls, { seed: 13, numRuns: 250 })) {
    const request = method === "SUBMIT" ? submitCatalog(rig, path) : rig.client.connection.call(method, path, { body });
    await request.then(
      () => accepted.add(method === "SUBMIT" ? method : path.replace(/\/[pq]\//, "/")),
      (error) => expect(["invalid", "too-large", "forbidden"], `${path}: ${error.message}`).toContain(error.code),
    );
  }
  expect(accepted.size).toBe(9);
  await rig.finish(await rig.client.keeping.delete("q", "\u6c37".repeat(500)));

  const state = async () => [
    await gather(rig.client.packages()),
    await gather(rig.client.access.grants()),
    await gather(rig.client.access.tokens()),
    await gather(rig.client.access.audit()),
  ];
  const before = await state();
  await rig.loseTable();
  const report = await rig.finish(await rig.client.keeping.rebuild());
  expect([report.problems.count, report.setAside]).toEqual([0, undefined]);
  expect(await state()).toEqual(before);
  expect(rig.errors.filter(({ message }) => message.startsWith("journal"))).toEqual([]);
});

async function submitCatalog(rig: Rig, note: string) {
  const file = join(tempFolder(), "site_project_store.json");
  const aggregations = [{ type: "union", attribute_name: "v", options: { note } }];
  const collection = {
    esmcat_version: "0.1.0",
    id: "x",
    attributes: [],
    assets: { column_name: "uri", format: "netcdf" },
    aggregation_control: { variable_column_name: "v", groupby_attrs: [], aggregations },
    catalog_dict: [{ uri: "s3://elsewhere/a.nc", v: "tas", project: "p" }],
  };
  writeFileSync(file, JSON.stringify(collection));
  const { code, stderr } = await rig.firn(["catalog", "submit", file]);
  if (code !== 0) throw new FirnError(code === 2 && !stderr.includes("failed") ? "too-large" : "internal", stderr);
}
