/** Signing in while a new table replays the journal, and many writers of the journal at once. */

import { expect, it } from "vitest";
import type { AccessChange } from "../../functions/core/access/entries.ts";
import { issueToken } from "../../functions/core/access/tokens.ts";
import { setGroup } from "../../functions/core/access/users.ts";
import { openArchive } from "../../functions/core/identity/open.ts";
import { catchUp, journalPosition, record } from "../../functions/core/journal/journal.ts";
import { journalKey } from "../../functions/core/journal/stored-entries.ts";
import { readWhole } from "../../functions/stores/documents.ts";
import { gather, submit } from "../support/by-hand.ts";
import { addUser, clientWith } from "../support/people.ts";
import { newBrowser, startProvider } from "../support/provider.ts";
import { type Rig, startRig } from "../support/rig.ts";

const start = (more = {}) => startRig({ coldAfter: "100y", auditBytes: 0, ...more });
const WAIT = { code: "unavailable" };

function signIns(rig: Rig, count: number) {
  const terms = { name: "browser", owner: "alice", scope: "write", expiresAt: "2100-01-01T00:00:00.000Z" } as const;
  return Promise.all(Array.from({ length: count }, () => issueToken(rig.service, "alice", terms)));
}

/** Returns once the snapshot has been made. */
async function withSnapshot(rig: Rig) {
  const alice = await addUser(rig, "alice");
  const tokens = await signIns(rig, 250);
  await rig.client.access.revokeToken(tokens[0].id);
  await rig.sweep();
  return { alice, tokens };
}

async function restartWithoutTable(rig: Rig) {
  await rig.loseTable();
  await openArchive(rig.service);
  expect(await journalPosition(rig.service.table)).toMatchObject({ applied: 1, behind: true });
}

async function flipBytes(rig: Rig, key: string) {
  const bytes = await readWhole(rig.stores.objects, { key });
  await rig.stores.objects.put(
    key,
    bytes.map((byte) => byte ^ 1),
  );
}

it("signs in from a snapshot and the entries after it, serves nothing else meanwhile, and ends up whole", async () => {
  const provider = await startProvider();
  const rig = await start({ oidc: { issuer: provider.issuer, clientId: "public" } });
  provider.serve(rig.url);
  const bob = await addUser(rig, "bob");
  await rig.finish(await submit(rig.client, "secret", { a: "a" }, { access: { visibility: "public" } }));
  const { alice, tokens } = await withSnapshot(rig);
  await rig.client.access.revokeToken(tokens[1].id);
  await rig.client.access.changeUser("bob", { disabled: true });
  await rig.client.access.share("secret", { visibility: "private" });
  const trail = await gather(rig.client.access.audit());

  await restartWithoutTable(rig);
  let reads = 0;
  rig.intercept = ({ method, real }) => {
    if (method === "read") reads++;
    return real();
  };
  expect(await alice.client.me()).toMatchObject({ name: "alice" });
  expect(reads).toBeLessThan(15);
  await expect(bob.client.me()).rejects.toThrow("disabled");
  await expect(alice.client.package("secret")).rejects.toMatchObject(WAIT);
  await expect(gather(clientWith(rig).packages())).rejects.toMatchObject(WAIT);

  provider.accounts.c = { preferred_username: "carol", groups: ["ice"] };
  const login = await clientWith(rig).connection.call("POST", "/logins", { body: { device: "laptop" } });
  await (await newBrowser().signIn(login.url, "c")).submit({ code: login.code });
  const { issued } = await clientWith(rig).connection.call("POST", `/logins/${login.id}/token`, {
    body: { secret: login.secret },
  });
  await alice.client.access.revokeToken(tokens[2].id);
  expect(await journalPosition(rig.service.table)).toMatchObject({ applied: 1, behind: true });

  for (const when of ["replaying", "caught up"]) {
    if (when === "caught up") await rig.sweep();
    expect(await clientWith(rig, issued.token).me(), when).toMatchObject({ name: "carol", groups: ["ice"] });
    for (const { token } of tokens.slice(0, 3)) await expect(clientWith(rig, token).me()).rejects.toThrow("revoked");
  }
  expect((await gather(rig.client.access.audit())).slice(0, trail.length)).toEqual(trail);
  expect(await gather(alice.client.packages())).toEqual([]);
  expect(await rig.firn(["admin", "check"])).toMatchObject({ code: 0 });
  expect(rig.errors).toEqual([]);
});

it("does not let a replay end before a revocation that was made meanwhile", async () => {
  const rig = await start();
  const { alice, tokens } = await withSnapshot(rig);
  await restartWithoutTable(rig);
  let revoked = false;
  rig.intercept = ({ method, real }) => {
    if (method !== "list" || revoked) return real();
    revoked = true;
    return (async function* () {
      const listed = [];
      for await (const key of real()) listed.push(key);
      await alice.client.access.revokeToken(tokens[1].id);
      yield* listed;
    })();
  };
  await catchUp(rig.service);
  await expect(clientWith(rig, tokens[1].token).me()).rejects.toThrow("revoked");
});

it("waits for the table if the snapshot or a later entry is damaged, and makes a damaged snapshot again", async () => {
  const rig = await start();
  const { alice, tokens } = await withSnapshot(rig);
  const keys = await rig.keys("snapshots/");
  expect(keys).toHaveLength(2);
  for (const key of keys) {
    await flipBytes(rig, key);
    await restartWithoutTable(rig);
    await expect(alice.client.me()).rejects.toMatchObject(WAIT);
    await rig.sweep();
    expect(await alice.client.me()).toMatchObject({ name: "alice" });
  }
  await flipBytes(rig, keys[1]);
  expect((await rig.firn(["admin", "check"])).stdout).toContain("snapshots/");
  await rig.sweep();
  await restartWithoutTable(rig);
  expect(await alice.client.me()).toMatchObject({ name: "alice" });

  await catchUp(rig.service);
  await rig.client.access.revokeToken(tokens[1].id);
  await flipBytes(rig, journalKey((await journalPosition(rig.service.table)).applied));
  await restartWithoutTable(rig);
  await expect(clientWith(rig, tokens[1].token).me()).rejects.toMatchObject(WAIT);
});

it("lets 300 writers at once take turns, and keeps only the newest snapshot, which builds on the last", async () => {
  const rig = await start();
  const { tokens } = await withSnapshot(rig);
  let puts = 0;
  rig.intercept = ({ method, real }) => {
    if (method === "put") puts++;
    return real();
  };
  const later = await signIns(rig, 300);
  expect(puts).toBeLessThan(1000);
  await rig.sweep();
  expect(await rig.keys("snapshots/")).toHaveLength(2);
  await restartWithoutTable(rig);
  for (const { token } of [tokens[1], later[0]]) expect((await clientWith(rig, token).me()).name).toBe("alice");
  await expect(clientWith(rig, tokens[0].token).me()).rejects.toThrow("revoked");
});

it("lets a writer that has its turn wait for another writer", async () => {
  const { service, client } = await start();
  let tries = 0;
  await record<AccessChange>(service, "admin", async () => {
    tries++;
    // The first makes it lose the race, so that it has its turn during the second.
    if (tries <= 2) await setGroup(service, "admin", `inner${tries}`);
    return { type: "group", group: { name: "outer" } };
  });
  expect((await gather(client.access.audit())).map(({ subject }) => subject)).toEqual(["inner1", "inner2", "outer"]);
});
