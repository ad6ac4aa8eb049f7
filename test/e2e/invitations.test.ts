import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { beforeAll, expect, it } from "vitest";
import { MiB } from "../../shared/limits.ts";
import { joinPathFor, parseJoinLink } from "../../shared/urls/join-link.ts";
import { entriesOf, gather, open, submit, submitUpdate } from "../support/by-hand.ts";
import { sha256 } from "../support/bytes.ts";
import { addUser, clientWith, type Person } from "../support/people.ts";
import { type Rig, startRig } from "../support/rig.ts";
import { tempFolder } from "../support/temp.ts";

const IN = { folder: "/users/alice/in" };
const FILES = { "run/a": "x".repeat(600) };
const [OVER, FORBIDDEN, NOT_FOUND] = ["over-budget", "forbidden", "not-found"].map((code) => ({ code }));
const dir = tempFolder();

let rig: Rig;
let alice: Person;
beforeAll(async () => {
  rig = await startRig();
  alice = await addUser(rig, "alice");
  const access = { visibility: "public", embargoUntil: "2099-01-01T00:00:00Z" };
  await rig.finish(await submit(alice.client, "paper", FILES, { ...IN, access }));
  await rig.finish(await submit(alice.client, "secret", { other: "x" }));
});

const invitee = async (maxBytes: number, sponsor = alice) =>
  clientWith(rig, (await sponsor.client.quotas.invite({ folder: `/users/${sponsor.name}/in`, maxBytes })).token);

it("lets a collaborator archive exactly the invitation's size with the printed lines, and resume", async () => {
  const { stdout } = await rig.firn(["invite", IN.folder, "--max-size", "1k"], alice);
  const env = Object.fromEntries([...stdout.matchAll(/^export (\w+)=(.*)$/gm)].map((match) => match.slice(1)));
  expect(stdout.split("\n")[0]).toBe(`${rig.url}/join#${env.FIRN_TOKEN}`);
  const source = join(dir, "field");
  mkdirSync(source);
  writeFileSync(join(source, "a"), "x".repeat(1024));
  rig.intercept = ({ method, args, real }) =>
    method === "put" && args[0].includes("/entries-") ? Promise.reject(new Error("down")) : real();
  expect((await rig.firn(["archive", source], { env: { ...env, FIRN_RETRY_SECONDS: "0" } })).code).toBe(3);
  rig.intercept = undefined;
  const run = await rig.firn(["archive", source], { env });
  expect(run).toMatchObject({ code: 0, stderr: expect.stringContaining("Resuming") });
  expect(await alice.client.package(run.stdout.trim())).toMatchObject({ owner: "alice", ...IN });
});

it("refuses an invitee everything else", async () => {
  const client = await invitee(MiB);
  await open(await invitee(MiB), "theirs", IN);
  await expect(gather(client.list({ path: IN.folder }))).rejects.toMatchObject(FORBIDDEN);
  await expect(client.downloads("paper", [{ path: "run/a" }])).rejects.toMatchObject(FORBIDDEN);
  await expect(open(client, "x", { folder: "/users/alice" })).rejects.toMatchObject(FORBIDDEN);
  await expect(open(client, "x", { ...IN, links: [{ type: "updates", package: "paper" }] })).rejects.toThrow();
  await expect(client.abortUpload("theirs")).rejects.toMatchObject(NOT_FOUND);
  await expect(submitUpdate(client, "borrower", "paper", FILES, IN)).rejects.toMatchObject({ code: "conflict" });
  await expect(client.quotas.invite(IN)).rejects.toMatchObject(FORBIDDEN);
});

it("bounds an invitee's parts and open uploads, and keeps the sponsor's figures from them", async () => {
  const client = await invitee(1000);
  const upload = await open(client, "u0", IN);
  await client.openVolume(upload, 1, { kind: "file", partSize: 100 * MiB });
  const parts = [{ number: 1, size: 65 * MiB, sha256: sha256("x") }];
  await expect(client.signParts(upload, 1, parts)).rejects.toMatchObject(OVER);
  const opened = await Promise.allSettled(Array.from({ length: 11 }, (_, n) => open(client, `u${n + 1}`, IN)));
  expect(opened.flatMap(({ reason }) => reason?.code ?? [])).toEqual(["over-budget", "over-budget"]);
  const guest = await invitee(MiB, await addUser(rig, "bob", { quota: 1000 }));
  const refusal = await submit(guest, "big", FILES, { folder: "/users/bob/in" }).catch((error) => error);
  expect([refusal.code, refusal.facts.limit]).toEqual(["over-budget", undefined]);
});

it("invites only to a folder that the invitee will be able to write to", async () => {
  await expect(alice.client.quotas.invite({ folder: "/users/other" })).rejects.toMatchObject(FORBIDDEN);
  await expect(rig.client.quotas.invite(IN)).rejects.toMatchObject(FORBIDDEN);
});

it("lets a reviewer read one package under embargo, and nothing else", async () => {
  await expect(rig.client.quotas.readLink("paper")).rejects.toMatchObject(FORBIDDEN);
  const { url, token } = JSON.parse((await rig.firn(["invite", "--read", "paper", "--json"], alice)).stdout);
  expect(parseJoinLink(url)).toEqual({ url: rig.url, token });
  for (const args of [
    ["ls", "paper"],
    ["info", "paper"],
    ["toc", "paper"],
    ["get", "paper", "-C", dir],
  ]) {
    const run = await rig.firn(args, { env: { FIRN_TOKEN: token } });
    expect(run.code, run.stderr).toBe(0);
  }
  expect(readFileSync(join(dir, "run/a"), "utf8")).toBe(FILES["run/a"]);
  const client = clientWith(rig, token);
  expect(await gather(client.packages())).toMatchObject([{ id: "paper" }]);
  await expect(client.package("secret")).rejects.toMatchObject(NOT_FOUND);
  await expect(open(client, "x", IN)).rejects.toMatchObject(FORBIDDEN);
});

it("ends both kinds on revocation, while the sponsor is disabled, and at expiry", async () => {
  const both = async () => [await alice.client.quotas.invite(IN), await alice.client.quotas.readLink("paper")];
  const work = (links) =>
    Promise.all(
      links.map(({ token }) =>
        clientWith(rig, token)
          .me()
          .then(Boolean, () => false),
      ),
    );
  const [revoked, links] = [await both(), await both()];
  for (const { id } of revoked) await alice.client.access.revokeToken(id);
  expect(await work([...revoked, ...links])).toEqual([false, false, true, true]);
  await rig.client.access.changeUser("alice", { disabled: true });
  expect(await work(links)).toEqual([false, false]);
  await rig.client.access.changeUser("alice", { disabled: false });
  await rig.pass(14 * 86_400);
  expect(await work(links)).toEqual([false, false]);
});

it("holds the size over all uploads, whatever they announce, also after a transfer and a rebuild", async () => {
  const client = await invitee(1000);
  await rig.finish(await submit(client, "part1", FILES, IN));
  await alice.client.access.share("part1", { owner: "admin" });
  await rig.loseTable();
  await rig.finish(await rig.client.keeping.rebuild());
  const refusal = { ...OVER, facts: { limit: 1000, used: 600, needed: 600 } };
  const totals = { entries: entriesOf(FILES).length, files: 1, bytes: 600 };
  await expect(open(client, "part2", { ...IN, totals })).rejects.toMatchObject(refusal);
  await expect(rig.finish(await submit(client, "part2", FILES, IN))).rejects.toMatchObject(OVER);
  await rig.finish(await submit(client, "part3", { b: "x".repeat(400) }, IN));
});

it("reads a link as mail wraps it, and tells one that is cut short from a plain address", () => {
  const bases = fc.constantFrom("https://firn.example.org", "http://127.0.0.1:8080/a/join");
  const wraps = fc.constantFrom(["", ""], [" <", ">\r\n"], ["(", ")."], ['"', '"']);
  const property = fc.property(bases, fc.stringMatching(/^firn_[\w-]{43}$/), wraps, (url, token, [before, after]) => {
    expect(parseJoinLink(before + url + joinPathFor(token) + after)).toEqual({ url, token });
    expect(() => parseJoinLink(url + joinPathFor(token.slice(0, -1)))).toThrow("Copy all of it");
  });
  fc.assert(property, { seed: 1 });
  expect(parseJoinLink("https://firn.example.org")).toBeUndefined();
});
