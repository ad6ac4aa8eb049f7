/** What an update inherits, and who may read it, when things change while it is under way or the table is lost. */

import { beforeAll, expect, it } from "vitest";
import { journalPosition } from "../../functions/core/journal/journal.ts";
import { journalKey } from "../../functions/core/journal/stored-entries.ts";
import { putDocument } from "../../functions/stores/documents.ts";
import { type Files, gather, submit } from "../support/by-hand.ts";
import { addUser, clientWith, type Person } from "../support/people.ts";
import { type Rig, startRig } from "../support/rig.ts";

const FUTURE = "2099-01-01T00:00:00.000Z";
const ICE = { visibility: "group", group: "ice" };
const PRIVATE = { visibility: "private" };

let rig: Rig;
let ann: Person;

beforeAll(async () => {
  rig = await startRig();
  ann = await addUser(rig, "ann", { join: ["ice"] });
  await addUser(rig, "bob");
});

/** A version "a1" goes into the folder "a". All versions have a file in common unless `files` says otherwise. */
function start(id: string, more = {}, who = ann, files: Files = { "run/same": "x", [`run/${id}`]: id }) {
  return submit(who.client, id, files, { folder: `/users/${who.name}/${id.replace(/\d+$/, "")}`, ...more });
}

const add = async (...args: Parameters<typeof start>) => rig.finish(await start(...args));

async function accessOf(id: string) {
  const { visibility, group, embargoUntil } = await rig.client.package(id);
  return { visibility, group, embargoUntil };
}

async function shared(id: string, access = ICE, who = ann) {
  await add(id, { description: { title: "First" } }, who);
  await who.client.series.shareOnward(id, access);
}

const remove = async (id: string) => rig.finish(await rig.client.keeping.delete(id));

async function rebuild() {
  await rig.loseTable();
  await rig.finish(await rig.client.keeping.rebuild());
}

it("does not pass a private version's description to those whom the rule gives the next one", async () => {
  await shared("draft1");
  await add("draft2", { access: PRIVATE, description: { title: "Not for the group" } });
  await add("draft3");
  expect(await rig.client.package("draft3")).toMatchObject({ ...ICE, description: { title: "First" } });
});

it("inherits the description and the sources unless new ones are given", async () => {
  const source = { type: "derived-from", doi: "10.1234/a" };
  const description = { title: "First", licence: "CC0-1.0" };
  await add("d1", { description, links: [source, { type: "references", doi: "10.1234/b" }] });
  await ann.client.descriptions.correct("d1", { set: { title: "Corrected" } });
  const second = await add("d2");
  expect(second.description).toEqual({ ...description, title: "Corrected" });
  expect(second.links).toEqual([{ type: "updates", package: "d1" }, source]);
  const other = { type: "derived-from", doi: "10.1234/c" };
  const third = await add("d3", { description: { title: "Third" }, amendsDescription: true, links: [other] });
  expect(third.description).toEqual({ ...description, title: "Third" });
  expect(third.links).toEqual([{ type: "updates", package: "d2" }, other]);
  expect((await add("d4", { description: { title: "Alone" } })).description).toEqual({ title: "Alone" });
});

it("follows a rule, but not what was done to one version, and lets an update's own access win", async () => {
  await add("r1", { access: { visibility: "public" } });
  expect(await add("r2")).toMatchObject(PRIVATE);
  await ann.client.series.shareOnward("r2", ICE);
  expect(await add("r3")).toMatchObject(ICE);
  await add("r4", { access: PRIVATE });
  await ann.client.access.share("r3", { visibility: "public" });
  await add("r5");
  expect([await accessOf("r4"), await accessOf("r5")]).toEqual([PRIVATE, ICE]);
});

it("does not make a rule of a version's visibility when only an embargo is set by path", async () => {
  await add("o1", { access: { visibility: "public" } });
  await ann.client.series.shareOnward("o1", { embargoUntil: FUTURE });
  await add("o2");
  expect(await accessOf("o2")).toEqual({ ...PRIVATE, embargoUntil: FUTURE });
});

it("carries an embargo over until it is lifted", async () => {
  await shared("e1");
  await add("e2", { access: { embargoUntil: FUTURE } });
  await add("e3", { access: { visibility: "public" } });
  expect(await accessOf("e2")).toEqual({ ...ICE, embargoUntil: FUTURE });
  expect(await accessOf("e3")).toEqual({ visibility: "public", embargoUntil: FUTURE });
  await ann.client.series.shareOnward("e3", { embargoUntil: null });
  await add("e4");
  expect(await accessOf("e4")).toEqual(ICE);
});

it.each(["index.txt", "package.json"])("obeys a rule that is narrowed while the seal writes %s", async (file) => {
  const name = `n${file[0]}`;
  await shared(`${name}1`, { visibility: "public" });
  const job = await start(`${name}2`);
  let narrowed = false;
  const narrow = async ({ real }) => {
    rig.intercept = undefined;
    await ann.client.series.shareOnward(`${name}1`, PRIVATE);
    narrowed = true;
    return real();
  };
  rig.intercept = (call) => (String(call.args[0]).endsWith(`${name}2/${file}`) ? narrow(call) : call.real());
  await rig.finish(job);
  expect(narrowed).toBe(true);
  expect(await accessOf(`${name}2`)).toEqual(PRIVATE);
});

it("keeps an update private, and says why, if its owner has left the group or the group is full", async () => {
  const cy = await addUser(rig, "cy", { join: ["snow"] });
  await shared("g1", { visibility: "group", group: "snow" }, cy);
  await rig.client.access.setGroup("snow", { quota: (await cy.client.package("g1")).storedBytes + 1 });
  expect(await add("g2", {}, cy)).toMatchObject({
    ...PRIVATE,
    succession: { ruleProblem: expect.stringMatching(/quota/) },
  });
  await rig.client.access.setGroup("snow", { quota: null });
  const job = await start("g3", {}, cy);
  await rig.client.access.changeUser("cy", { leave: ["snow"] });
  expect((await rig.finish(job)).succession.ruleProblem).toBe("You are not in the group snow.");
  expect([await accessOf("g2"), await accessOf("g3")]).toEqual([PRIVATE, PRIVATE]);
});

it("passes nothing to an invitee's deposit, or on from it", async () => {
  await shared("i1");
  const { token } = await ann.client.quotas.invite({ folder: "/users/ann/i" });
  const guest = { ...ann, client: clientWith(rig, token) };
  const deposit = await add("i2", { description: { contact: "Guest" }, amendsDescription: true }, guest);
  expect(deposit).toMatchObject({ ...PRIVATE, owner: "ann" });
  expect(JSON.stringify(deposit)).not.toMatch(/First|i1/);
  await add("i3");
  expect(await ann.client.package("i3")).toMatchObject({ ...ICE, description: { title: "First" } });
});

it("passes nothing between packages with one top name and no file in common, or along a link", async () => {
  const [a, b] = [{ "run/a": "a" }, { "run/b": "b" }];
  await add("t1", {}, ann, b);
  await add("t2", { description: { title: "A" } }, ann, a);
  await ann.client.series.shareOnward("t2", ICE);
  const other = await add("t3", {}, ann, { ...b, "run/b2": "b" });
  expect([other.visibility, other.description]).toEqual(["private", {}]);
  const same = await add("t4", {}, ann, { ...a, "run/a2": "a" });
  expect(same).toMatchObject({ ...ICE, description: { title: "A" }, links: [{ type: "updates", package: "t2" }] });
  const linked = await add("elsewhere1", { links: [{ type: "updates", package: "t4" }] }, ann, a);
  expect([linked.visibility, linked.description]).toEqual(["private", {}]);
  expect((await gather(ann.client.series.versions("t1"))).map(({ id }) => id)).toEqual(["t1", "t2", "t3", "t4"]);
  // Closing the path closes it for both, whichever is the newest.
  await ann.client.series.shareOnward("t3", PRIVATE);
  expect(await add("t5", {}, ann, a)).toMatchObject(PRIVATE);
});

it("ends a rule with the last version, and not before", async () => {
  await shared("x1");
  await add("x2");
  await remove("x1");
  expect(await add("x3")).toMatchObject(ICE);
  await remove("x3");
  await remove("x2");
  await add("x4");
  await add("x5");
  expect([await accessOf("x4"), await accessOf("x5")]).toEqual([PRIVATE, PRIVATE]);
});

it("moves a rule with the last version to leave", async () => {
  await shared("m1");
  await add("m2");
  await ann.client.access.move("m2", "/users/ann/moved");
  expect([await ann.client.series.rule("m1"), await ann.client.series.rule("m2")]).toEqual([ICE, PRIVATE]);
  await ann.client.access.move("m1", "/users/ann/moved");
  await add("m3");
  await add("moved1");
  expect([await accessOf("m3"), await accessOf("moved1")]).toEqual([PRIVATE, ICE]);
});

it("takes a version that is handed on out of the rule, even when it comes back", async () => {
  await shared("h1");
  await ann.client.access.share("h1", { owner: "bob" });
  expect(await rig.client.series.rule("h1")).toEqual(PRIVATE);
  await rig.client.access.share("h1", { owner: "ann" });
  expect(await add("h2")).toMatchObject(PRIVATE);
});

it("keeps rules through a rebuild, and drops them when a later one cannot be read", async () => {
  await shared("k1");
  await add("k2");
  await rebuild();
  expect(await accessOf("k2")).toEqual(ICE);
  expect(await add("k3")).toMatchObject({ ...ICE, description: { title: "First" } });
  expect(await ann.client.series.rule("moved1")).toEqual(ICE);
  expect(await ann.client.series.rule("x5")).toEqual(PRIVATE);

  const number = (await journalPosition(rig.service.table)).applied + 1;
  const change = { type: "shared", package: "k1", rule: "garbled" };
  await putDocument(rig.service.objects, journalKey(number), { number, at: FUTURE, actor: "ann", nonce: "n", change });
  await rebuild();
  expect(await add("k4")).toMatchObject(PRIVATE);
});
