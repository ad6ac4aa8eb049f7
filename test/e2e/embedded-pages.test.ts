import { beforeAll, describe, expect, it } from "vitest";
import { makeOneTimeCode } from "../../functions/core/login/one-time.ts";
import { gather, submit } from "../support/by-hand.ts";
import { damage } from "../support/damage.ts";
import { addUser, type Person } from "../support/people.ts";
import { type Rig, startRig } from "../support/rig.ts";

let rig: Rig;
let alice: Person;
let bob: Person;

beforeAll(async () => {
  rig = await startRig();
  alice = await addUser(rig, "alice", { join: ["ice"] });
  bob = await addUser(rig, "bob");
  await rig.finish(
    await submit(alice.client, "secret", { "run/a": "alpha" }, { description: { title: "Unpublished" } }),
  );
});

function visit(path: string, who?: { token: string }, { headers = {}, ...init } = {}) {
  const cookie = who ? { cookie: `firn-session=${who.token}` } : {};
  return fetch(rig.url + path, { redirect: "manual", ...init, headers: { ...cookie, ...headers } });
}

const textOf = async (path: string, who?: { token: string }) => (await visit(path, who)).text();

const signIn = (origin: string) =>
  visit("/sign-in", undefined, { method: "POST", headers: { origin }, body: `token=${alice.token}` });

describe("a browser's session", () => {
  it("is in a cookie that is HttpOnly and SameSite", async () => {
    const cookie = (await signIn(rig.url)).headers.get("set-cookie");
    expect(cookie?.split("; ")).toEqual(expect.arrayContaining(["HttpOnly", "SameSite=Lax"]));
  });

  it("cannot be begun or ended from another site", async () => {
    const origin = "https://elsewhere.example";
    for (const answer of [
      await signIn(origin),
      await visit("/sign-out", alice, { method: "POST", headers: { origin } }),
    ])
      expect([answer.status, answer.headers.get("set-cookie")]).toEqual([403, null]);
  });

  it("changes something only for a request from the service's own pages", async () => {
    const make = async (name: string, from: object) => {
      const headers = { "content-type": "application/json", ...from };
      return (await visit("/v1/tokens", bob, { method: "POST", headers, body: JSON.stringify({ name }) })).ok;
    };
    const foreign = [
      {},
      { origin: "https://elsewhere.example" },
      { "sec-fetch-site": "cross-site" },
      { "sec-fetch-site": "same-site" },
    ];
    for (const from of foreign) expect(await make("foreign", from)).toBe(false);
    expect(await make("own", { origin: rig.url })).toBe(true);
    expect((await gather(bob.client.access.tokens())).map(({ name }) => name).sort()).toEqual(["own", "test"]);
  });

  it("begins by the one-time link, once", async () => {
    const path = `/sign-in/once?code=${await makeOneTimeCode(rig.service, "admin")}`;
    const token = /firn-session=([^;]+)/.exec((await visit(path)).headers.get("set-cookie"))[1];
    expect((await visit("/admin", { token })).status).toBe(200);
    const again = await visit(path);
    expect([again.status, again.headers.get("set-cookie")]).toEqual([403, null]);
  });
});

describe("pages", () => {
  it.each(["/", "/account", "/admin", "/admin/people", "/packages/secret", "/no-such-page"])(
    "have a strict policy, and nothing inline that it would block: %s",
    async (path) => {
      const answer = await visit(path, rig);
      const policy = answer.headers.get("content-security-policy");
      expect(policy?.split("; ")).toEqual(
        expect.arrayContaining([
          "default-src 'none'",
          "frame-ancestors 'none'",
          "base-uri 'none'",
          "form-action 'self'",
        ]),
      );
      expect(policy).not.toMatch(/'unsafe-|\*|data:/);
      expect(await answer.text()).not.toMatch(/<style|\s(style|on[a-z]+)="|<script(?![^>]*(src=|ld\+json))/);
    },
  );

  it("of a private package are not found by others", async () => {
    for (const path of ["/packages/secret", "/packages/secret/table-of-contents"]) {
      expect(await textOf(path, alice)).toContain("Unpublished");
      for (const answer of [await visit(path, bob), await visit(path)]) {
        expect(answer.status).toBe(404);
        expect(await answer.text()).not.toContain("Unpublished");
      }
    }
  });

  it("offer sharing only to those who can change the package", async () => {
    await rig.finish(await submit(alice.client, "open", { "run/a": "alpha" }, { access: { visibility: "public" } }));
    const reading = await alice.client.access.createToken({ name: "reading", scope: "read" });
    const pages = await Promise.all([alice, rig, reading, bob, undefined].map((who) => textOf("/packages/open", who)));
    expect(pages.map((page) => page.includes("Save sharing"))).toEqual([true, true, false, false, false]);
  });

  it("of administration name a damaged package", async () => {
    await rig.finish(await submit(bob.client, "rotten", { "run/a": "alpha" }));
    expect(await textOf("/admin", rig)).toContain("No package is known to be damaged");
    await damage(rig, "rotten");
    expect(await textOf("/admin", rig)).toMatch(/Damage may affect 1 package.*href="\/packages\/rotten"/s);
  });

  it("of administration are refused to a user, and ask a stranger to sign in", async () => {
    for (const path of ["/admin", "/admin/people"]) {
      expect((await visit(path, alice)).status).toBe(403);
      expect((await visit(path)).headers.get("location")).toBe(`/sign-in?next=${encodeURIComponent(path)}`);
    }
  });
});
