import fc from "fast-check";
import { beforeAll, expect, it } from "vitest";
import { journalPosition } from "../../functions/core/journal/journal.ts";
import { groupName } from "../../functions/core/login/names.ts";
import { pendingSet } from "../../functions/core/login/pending.ts";
import { OidcSettings } from "../../functions/core/settings/oidc.ts";
import { queryRows } from "../../functions/stores/rows.ts";
import { Name } from "../../shared/api/access.ts";
import { runFirn, spawnFirn } from "../support/firn.ts";
import { clientWith } from "../support/people.ts";
import { newBrowser, startProvider } from "../support/provider.ts";
import { startRig } from "../support/rig.ts";
import { tempFolder } from "../support/temp.ts";
import { makeTree, snapshot } from "../support/tree.ts";

let rig;
let provider;
let logins;

beforeAll(async () => {
  provider = await startProvider();
  rig = await startRig({ oidc: { issuer: provider.issuer, clientId: "firn", clientSecret: "hush", adminGroup: "IT" } });
  provider.serve(rig.url);
  logins = clientWith(rig).logins;
});

async function begin(subject, claims = {}, device = "laptop") {
  provider.accounts[subject] = { preferred_username: subject, ...claims };
  const login = await logins.start(device);
  return { login, page: await newBrowser().signIn(login.url, subject) };
}

async function signIn(subject, claims?) {
  const { login, page } = await begin(subject, claims);
  await page.submit({ code: login.code });
  return clientWith(rig, (await logins.poll(login)).issued.token).me();
}

async function withOidc(oidc, action) {
  const { settings } = rig.service;
  rig.service.settings = { ...settings, oidc: oidc && OidcSettings.parse({ issuer: provider.issuer, ...oidc }) };
  await action().finally(() => (rig.service.settings = settings));
}

const pending = async () =>
  (await Promise.all(["provider", "terminal"].map((kind) => queryRows(rig.service.table, pendingSet(kind))))).flat();

it("signs a terminal in, and revokes its token at logout", async () => {
  provider.accounts.s1 = { preferred_username: "Zoë Ng", groups: ["ice"] };
  const env = { FIRN_HOME: tempFolder() };
  const running = spawnFirn(["login", rig.url, "--sso"], { env });
  const [, url, code] = await running.printed(/(http\S+)\n.*\n {2}(\S{9})\n/);
  await (await newBrowser().signIn(url, "s1")).submit({ code: code.toLowerCase().replace("-", " ") });
  expect(await running.done).toMatchObject({ code: 0, stdout: expect.stringContaining("as zoe-ng") });
  expect((await runFirn(["whoami"], { env })).stdout).toContain("Groups: ice");
  expect(await runFirn(["logout"], { env })).toMatchObject({ code: 0 });
  expect((await rig.client.access.tokens("zoe-ng").next()).value).toMatchObject([{ revokedAt: expect.any(String) }]);
  expect(await runFirn(["whoami"], { env })).toMatchObject({ code: 2, stderr: expect.stringContaining("firn login") });
});

it("fetches a public package with FIRN_URL alone", async () => {
  const source = makeTree({ "a.txt": "alpha" });
  expect(await rig.firn(["archive", source, "--public", "--id", "open"])).toMatchObject({ code: 0 });
  const cwd = tempFolder();
  expect(await runFirn(["get", "open"], { cwd, env: { FIRN_URL: rig.url } })).toMatchObject({ code: 0 });
  expect(Object.keys(snapshot(cwd)).join()).toContain("a.txt");
});

it("gives the token once, after the code is typed, to the holder of the secret", async () => {
  const { login, page } = await begin("ada", {}, "<b>box</b>");
  expect(page.text).toContain("&lt;b&gt;box");
  expect(page.text).not.toContain(login.code);
  expect(page.headers.get("content-security-policy")).toContain("default-src 'none'");
  expect(await logins.poll(login)).toEqual({});
  expect((await page.submit({ code: login.code })).status).toBe(200);
  expect(JSON.stringify(await pending())).not.toMatch(new RegExp(`firn_|${login.secret}|${login.code}`));
  await expect(logins.poll({ ...login, secret: "other" })).rejects.toMatchObject({ code: "not-found" });
  expect((await logins.poll(login)).issued).toMatchObject({ owner: "ada", scope: "write" });
  await expect(logins.poll(login)).rejects.toMatchObject({ code: "not-found" });
});

it("takes the callback once, and it and the code only from the browser that signed in", async () => {
  const login = await logins.start("laptop");
  const browser = newBrowser();
  const callback = await browser.toCallback(login.url, "ada");
  expect((await newBrowser().visit(callback)).status).toBe(403);
  expect((await browser.visit(callback)).status).toBe(200);
  const again = await browser.visit(callback);
  expect([again.status, again.headers.has("content-security-policy")]).toEqual([404, true]);
  expect((await browser.visit(login.url, { code: login.code })).status).toBe(403);
  const other = newBrowser();
  const { proof } = await other.signIn((await logins.start("other")).url, "ada");
  expect((await other.visit(login.url, { code: login.code, proof })).status).toBe(403);
  expect(await logins.poll(login)).toEqual({});
});

it("ends a login after five wrong codes, or when it is cancelled", async () => {
  const guessed = await begin("ada");
  for (const status of [400, 400, 400, 400, 403])
    expect((await guessed.page.submit({ code: "A" })).status).toBe(status);
  const cancelled = await begin("ada");
  await cancelled.page.submit({ cancel: "yes", code: cancelled.login.code });
  for (const { login } of [guessed, cancelled]) await expect(logins.poll(login)).rejects.toThrow("firn login");
});

it("never takes over a name, and knows a user whose name has changed", async () => {
  await rig.client.access.addUser("local");
  await signIn("first", { preferred_username: "taken" });
  for (const name of ["local", "admin", "taken"])
    expect((await signIn(`as-${name}`, { preferred_username: name })).name).toMatch(new RegExp(`^${name}-\\w{6}$`));
  expect((await signIn("first", { preferred_username: "renamed" })).name).toBe("taken");
});

it("follows the provider's groups, keeps an administrator's, and journals only changes", async () => {
  expect(await signIn("bo", { groups: ["ice", "IT"] })).toMatchObject({
    admin: true,
    groups: ["ice", groupName("IT")],
  });
  await rig.client.access.changeUser("bo", { join: ["given"] });
  expect(await signIn("bo", { groups: ["given", "it"] })).toMatchObject({ admin: false, groups: ["given", "it"] });
  expect((await signIn("bo", { groups: "sea" })).groups).toEqual(["given", "sea"]);
  const before = await journalPosition(rig.service.table);
  await begin("bo", { groups: ["sea"] });
  expect(await journalPosition(rig.service.table)).toEqual(before);
});

it("refuses a disabled user", async () => {
  await signIn("cy");
  await rig.client.access.changeUser("cy", { disabled: true });
  expect((await begin("cy")).page).toMatchObject({ status: 403, text: expect.stringContaining("is disabled") });
});

it("works with no client secret, and says when the secret is wrong or there is no provider", async () => {
  await withOidc({ clientId: "public" }, async () => expect((await signIn("di")).name).toBe("di"));
  await withOidc({ clientId: "firn", clientSecret: "x" }, async () =>
    expect((await begin("di")).page.status).toBe(503),
  );
  expect(rig.errors).toMatchObject([{ message: "sign-in failed" }]);
  await withOidc(undefined, () => expect(logins.start("laptop")).rejects.toThrow("no sign-in provider"));
});

it("allows plain http only on loopback", () => {
  for (const issuer of ["http://id.example.org", "http://127.0.0.1.example.org", "id.example.org"])
    expect(OidcSettings.safeParse({ issuer, clientId: "firn" }).success).toBe(false);
});

it("gives different claims different, valid group names", () => {
  const property = fc.property(fc.string({ unit: "binary", minLength: 1, maxLength: 150 }), (claim) => {
    const claims = [...new Set([claim, claim.toUpperCase(), `${claim} `, groupName(claim)])];
    expect(new Set(claims.map((text) => Name.parse(groupName(text)))).size).toBe(claims.length);
  });
  fc.assert(property, { seed: 5 });
});

it("stores nothing for a sign-in until the provider has vouched for a user", async () => {
  const before = await pending();
  const login = await logins.start("雪".repeat(100));
  await newBrowser().toCallback(login.url, "ada");
  expect(await logins.poll(login)).toEqual({});
  expect(await pending()).toEqual(before);
  const page = await newBrowser().signIn(login.url, "ada");
  expect(page.text).toContain("雪".repeat(100));
  await page.submit({ code: login.code.toLowerCase() });
  expect((await logins.poll(login)).issued).toMatchObject({ owner: "ada" });
  await expect(logins.poll({ ...login, id: `z${login.id.slice(1)}` })).rejects.toThrow("expired");
});

it("forgets what is pending after ten minutes", async () => {
  const login = await logins.start("laptop");
  await newBrowser().signIn(login.url, "ada");
  await rig.sweep();
  expect(await logins.poll(login)).toEqual({});
  await rig.pass(601);
  await expect(logins.poll(login)).rejects.toThrow("expired");
  await rig.sweep();
  expect(await pending()).toEqual([]);
});
