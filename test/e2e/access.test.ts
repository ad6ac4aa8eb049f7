import { beforeAll, describe, expect, it } from "vitest";
import { journalPosition } from "../../functions/core/journal/journal.ts";
import { journalKey } from "../../functions/core/journal/stored-entries.ts";
import { entriesOf, fetchSigned, gather, open, submit, submitUpdate } from "../support/by-hand.ts";
import { addUser, clientWith, type Person } from "../support/people.ts";
import { type Rig, startRig } from "../support/rig.ts";

const FILES = { "run/a": "alpha", "run/b": "SECRET", "run/c": "gamma" };
const FORBIDDEN = { code: "forbidden" };

let rig: Rig;
let alice: Person;
let member: Person;
let bob: Person;

beforeAll(async () => {
  rig = await startRig();
  alice = await addUser(rig, "alice", { join: ["ice"] });
  member = await addUser(rig, "member", { join: ["ice"] });
  bob = await addUser(rig, "bob");
  await rig.client.access.grant({ folder: "/arch/ice", group: "ice" });
  await rig.finish(await submit(alice.client, "secret", FILES));
});

/** Who can read a package, by id and through the folder view alike. */
async function readers(id: string) {
  const names = [];
  for (const [name, client] of Object.entries({
    alice: alice.client,
    member: member.client,
    bob: bob.client,
    anonymous: clientWith(rig),
  })) {
    const byId = await client.package(id).then(Boolean, () => false);
    const listed = [
      ...(await gather(client.list({ path: "/" }, { recursive: true }))),
      ...(await gather(client.packages())),
    ];
    expect(listed.some((item) => (item.package ?? item.id) === id)).toBe(byId);
    if (byId) names.push(name);
  }
  return names;
}

describe("a package", () => {
  it("is private, group-readable or public, and private until its embargo ends", async () => {
    await rig.finish(await submit(alice.client, "shared", FILES, { folder: "/arch/ice" }));
    expect(await readers("shared")).toEqual(["alice"]);
    expect(await gather(bob.client.list({ path: "/" }))).toEqual([]);
    expect(await rig.firn(["share", "shared", "--group", "ice"], alice)).toMatchObject({ code: 0 });
    expect(await readers("shared")).toEqual(["alice", "member"]);
    await alice.client.access.share("shared", {
      visibility: "public",
      embargoUntil: new Date(rig.service.now() + 60_000).toISOString(),
    });
    expect(await readers("shared")).toEqual(["alice"]);
    await rig.pass(61);
    expect(await readers("shared")).toEqual(["alice", "member", "bob", "anonymous"]);
    await expect(member.client.access.share("shared", { visibility: "private" })).rejects.toMatchObject(FORBIDDEN);
  });

  it("exposes no byte and no name of a private one that it borrows from, but for the link's own key", async () => {
    const { "run/b": _left, ...borrowed } = FILES;
    await rig.finish(
      await submitUpdate(alice.client, "open", "secret", borrowed, { access: { visibility: "public" } }),
    );
    const anonymous = clientWith(rig);
    const { ranges } = await anonymous.downloads("open", [{ path: "run/a" }, { path: "run/c" }]);
    expect((await Promise.all(ranges.map(({ request }) => fetchSigned(request)))).map(String)).toEqual([
      "alpha",
      "gamma",
    ]);
    expect((await fetch(ranges[0].request.url)).status).toBe(403);
    await expect(anonymous.downloads("open", [{ path: "run/b" }])).rejects.toMatchObject({ code: "not-found" });
    expect(await anonymous.package("open")).toMatchObject({
      links: [{ type: "updates", restricted: true }],
      borrowsFrom: ["(restricted)"],
    });
    expect((await anonymous.stat({ path: "/secret/run/a" })).location.package).toBe(ranges[0].package);
    expect(ranges[0].package).not.toContain("secret");
  });

  it("lends nothing to another user, who cannot even ask whether a file is there", async () => {
    expect(await bob.client.storedFiles({ folder: "/secret", files: entriesOf(FILES).slice(1, 2) })).toEqual([null]);
  });

  it("moves with its id and links, and can be handed on", async () => {
    expect(await rig.firn(["mv", "open", "/users/alice/moved"], alice)).toMatchObject({ code: 0 });
    expect(await bob.client.stat({ path: "/users/alice/moved/run/a" })).toMatchObject({ package: "open" });
    await expect(bob.client.stat({ path: "/secret" })).rejects.toMatchObject({ code: "not-found" });
    expect((await alice.client.package("open")).links).toEqual([{ type: "updates", package: "secret" }]);
    await alice.client.access.share("open", { owner: "bob", visibility: "private" });
    expect(await readers("open")).toEqual(["bob"]);
    const trail = await gather(bob.client.access.audit("open"));
    expect(trail.map(({ actor, action }) => `${actor} ${action}`)).toEqual([
      "alice archived",
      "alice moved",
      "alice shared",
    ]);
  });
});

describe("a folder", () => {
  it("takes no package from anyone but its owner or group", async () => {
    for (const folder of [
      "/users/alice",
      "/users/nobody/x",
      "/users",
      "/",
      "/arch",
      "/arch/ice/sub",
      "/secret",
      "/secret/run/deeper",
    ]) {
      await expect(open(bob.client, "intruder", { folder }), folder).rejects.toMatchObject(FORBIDDEN);
    }
    await expect(bob.client.access.move("open", "/users/alice")).rejects.toMatchObject(FORBIDDEN);
    expect((await open(member.client, "welcome", { folder: "/arch/ice/sub" })).state).toBe("open");
  });

  it("cannot be entered or covered from the folder above it", async () => {
    await rig.client.access.grant({ folder: "/users/bob/lent/ice", group: "ice" });
    for (const [id, files] of Object.entries({ enters: { "lent/ice/x": "x" }, covers: { lent: "a file" } })) {
      await expect(rig.finish(await submit(bob.client, id, files, { folder: "/users/bob" }))).rejects.toMatchObject(
        FORBIDDEN,
      );
    }
    await rig.finish(await submit(bob.client, "beside", { "lent/other": "x" }, { folder: "/users/bob" }));
  });
});

describe("a token", () => {
  it("does no more than its scope, and ends at its expiry or when it is revoked", async () => {
    const expiresAt = new Date(rig.service.now() + 60_000).toISOString();
    const reader = clientWith(
      rig,
      (await alice.client.access.createToken({ name: "r", scope: "read", expiresAt })).token,
    );
    expect((await reader.package("secret")).id).toBe("secret");
    await expect(reader.access.createToken({ name: "wider" })).rejects.toMatchObject(FORBIDDEN);
    await expect(alice.client.access.createToken({ name: "root", scope: "admin" })).rejects.toMatchObject(FORBIDDEN);
    await rig.pass(61);
    await expect(reader.me()).rejects.toThrow(/expired/);
    const { token } = JSON.parse((await rig.firn(["admin", "user", "add", "Carol", "--json"])).stdout);
    const carol = clientWith(rig, token);
    await carol.access.revokeToken((await gather(carol.access.tokens()))[0].id);
    await expect(carol.me()).rejects.toThrow(/revoked/);
  });
});

describe("a rebuild", () => {
  const state = async () => ({
    readers: [await readers("shared"), await readers("secret"), await readers("open")],
    packages: await gather(rig.client.packages()),
    people: [
      await gather(rig.client.access.users()),
      await gather(rig.client.access.grants()),
      await gather(rig.client.access.tokens("carol")),
    ],
    audit: await gather(rig.client.access.audit()),
  });

  it("brings back users, tokens, revocations, grants, access, moves and the audit trail", async () => {
    const before = await state();
    await rig.loseTable();
    await rig.finish(await rig.client.keeping.rebuild());
    expect(await state()).toEqual(before);
  });

  it("makes things private, and refuses older tokens, when an entry of the journal is lost", async () => {
    await alice.client.access.share("shared", { visibility: "private" });
    const { applied } = await journalPosition(rig.service.table);
    await rig.client.access.setGroup("later");
    await rig.stores.objects.delete({ key: journalKey(applied) });
    await rig.loseTable();
    expect((await rig.finish(await rig.client.keeping.rebuild())).problems.count).toBe(1);
    expect((await rig.client.package("shared")).visibility).toBe("private");
    await expect(alice.client.me()).rejects.toMatchObject({ code: "unauthenticated" });
  });
});
