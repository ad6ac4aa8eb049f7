/** Every route of the OpenAPI document, tried by six callers. A route that is not in the table below fails the test. */

import { beforeAll, expect, it } from "vitest";
import { issueToken } from "../../functions/core/access/tokens.ts";
import { createApp } from "../../functions/handlers/app.ts";
import { MiB } from "../../shared/limits.ts";
import { entriesOf, open, submit } from "../support/by-hand.ts";
import { sha256 } from "../support/bytes.ts";
import { addUser } from "../support/people.ts";
import { type Rig, startRig } from "../support/rig.ts";

/** In the order of the statuses below. They are tried from last to first, since the owner's call may end what it is about. */
const CALLERS = ["owner", "member", "stranger", "invitee", "anonymous", "revoked"];

/** 200 stands for any success. The package is the owner's, and readable by the group. */
const OPEN = [200, 200, 200, 200, 200, 200];
const READERS = [200, 200, 200, 403, 200, 401];
const USERS = [200, 200, 200, 403, 401, 401];
const UPLOADERS = [200, 200, 200, 200, 401, 401];
const ADMINS = [403, 403, 403, 403, 401, 401];
const PACKAGE_READERS = [200, 200, 404, 403, 404, 401];
const SIGNED_IN_READERS = [200, 200, 404, 403, 401, 401];
const PACKAGE_OWNER = [200, 403, 404, 403, 401, 401];
const UPLOAD_OWNER = [200, 404, 404, 404, 401, 401];
const OWN_THING = [200, 404, 404, 403, 404, 401];

/** The owner gets past the access check, and is then refused for another reason, such as that there is nothing to do. */
const butRefused = (statuses: number[], status = 409) => [status, ...statuses.slice(1)];

const FILES = { "run/a": "alpha" };
const PART = { number: 1, size: 1, sha256: sha256("x") };
const SELECTION = { package: "pack" };
const CATALOG = { under: "/users/owner", template: "cmip6" };
const SUBMISSION = {
  spec: { esmcat_version: "0.1.0", attributes: [], assets: { column_name: "uri", format: "zarr" } },
  columns: ["uri", "project"],
  rows: [{ at: "line 2", cells: ["gs://bucket/store", "p"] }],
};
const FUTURE = "2099-01-01T00:00:00Z";

let rig: Rig;
const tokens: Record<string, string | undefined> = {};
const made: Record<string, string | number> = {};

type Expectation = [statuses: number[], input?: { body?: unknown; query?: string; [parameter: string]: unknown }];

const expectations = (): Record<string, Expectation> => ({
  "GET /health": [OPEN],
  "GET /me": [UPLOADERS],
  "GET /packages": [READERS],
  "GET /package-summaries": [READERS],
  "GET /packages/{id}": [PACKAGE_READERS],
  "GET /packages/{id}/volumes": [PACKAGE_READERS],
  "GET /packages/{id}/toc": [PACKAGE_READERS],
  "POST /packages/{id}/downloads": [PACKAGE_READERS, { body: { files: [{ path: "run/a" }] } }],
  "GET /packages/{id}/volumes/{number}/download": [PACKAGE_READERS],
  "GET /files": [PACKAGE_READERS, { query: "path=/users/owner/run/a" }],
  "POST /files": [PACKAGE_READERS, { body: SELECTION }],
  "POST /status": [PACKAGE_READERS, { body: SELECTION }],

  "PATCH /packages/{id}/access": [PACKAGE_OWNER, { body: { visibility: "group" } }],
  "PUT /packages/{id}/folder": [PACKAGE_OWNER, { body: { folder: "/users/owner" } }],
  "GET /packages/{id}/audit": [PACKAGE_OWNER],
  "PUT /packages/{id}/retention": [PACKAGE_OWNER, { body: { keepUntil: FUTURE } }],
  "GET /packages/{id}/deletion": [PACKAGE_OWNER],
  "POST /packages/{id}/deletion": [PACKAGE_OWNER, { body: { after: ["doomed"] } }],
  "DELETE /packages/{id}": [PACKAGE_OWNER, { id: "doomed" }],
  "POST /freezes": [SIGNED_IN_READERS, { body: SELECTION }],
  "POST /metadata": [PACKAGE_READERS, { body: SELECTION }],
  "POST /tags": [SIGNED_IN_READERS, { body: { ...SELECTION, set: { "a.b": 1 } } }],
  "GET /tag-imports/{key}": [[200, 200, 200, 403, 401, 401], { key: sha256("x") }],
  "PUT /tag-imports/{key}/pages/{number}": [
    [200, 200, 200, 403, 401, 401],
    { key: sha256("x"), body: { records: [{ at: "line 1", path: "/a", set: {} }] } },
  ],
  "POST /tag-imports/{key}": [[409, 409, 409, 403, 401, 401], { key: sha256("y"), body: { pages: 1, subject: "a" } }],
  "POST /verifications": [SIGNED_IN_READERS, { body: SELECTION }],
  "POST /packages/{id}/faults": [PACKAGE_READERS, { body: { files: [{ path: "run/a" }] } }],
  "POST /packages/{id}/inspections": [PACKAGE_READERS, { body: { of: "volumes" } }],
  "POST /damage": [SIGNED_IN_READERS, { body: SELECTION }],
  "POST /packages/{id}/volumes/{number}/repair": [butRefused(PACKAGE_OWNER, 404)],
  "PUT /packages/{id}/volumes/{number}/repair/upload": [butRefused(PACKAGE_OWNER)],
  "POST /packages/{id}/volumes/{number}/repair/upload/parts": [butRefused(PACKAGE_OWNER), { body: { parts: [PART] } }],
  "POST /packages/{id}/volumes/{number}/repair/upload/complete": [butRefused(PACKAGE_OWNER, 422), { body: PART }],

  "POST /uploads": [[200, 403, 403, 403, 401, 401], { body: { name: "n", source: "s", folder: "/users/owner" } }],
  "GET /uploads": [USERS],
  "POST /stored/packages": [UPLOADERS, { body: { roots: ["run"] } }],
  "POST /stored/files": [UPLOAD_OWNER, { body: { upload: "upload", files: entriesOf(FILES).slice(1) } }],
  "GET /uploads/{id}": [UPLOAD_OWNER, { id: "upload" }],
  "GET /uploads/{id}/volumes": [UPLOAD_OWNER, { id: "upload" }],
  "PUT /uploads/{id}/volumes/{number}": [UPLOAD_OWNER, { id: "upload", body: { kind: "tar", partSize: 5 * MiB } }],
  "GET /uploads/{id}/volumes/{number}/parts": [UPLOAD_OWNER, { id: "upload" }],
  "POST /uploads/{id}/volumes/{number}/parts": [UPLOAD_OWNER, { id: "upload", body: { parts: [PART] } }],
  "POST /uploads/{id}/volumes/{number}/complete": [butRefused(UPLOAD_OWNER), { id: "upload", body: PART }],
  "DELETE /uploads/{id}/volumes/{number}": [UPLOAD_OWNER, { id: "upload", number: 2 }],
  "PUT /uploads/{id}/entries/{page}": [UPLOAD_OWNER, { id: "upload", page: 1, body: { entries: entriesOf(FILES) } }],
  "PUT /uploads/{id}/removed/{page}": [
    [200, 404, 404, 403, 401, 401],
    { id: "upload", page: 1, body: { paths: [{ path: "run/b", type: "file" }] } },
  ],
  "POST /uploads/{id}/complete": [UPLOAD_OWNER, { id: "to-complete", body: { pages: 1 } }],
  "DELETE /uploads/{id}": [UPLOAD_OWNER, { id: "to-abort" }],

  "GET /packages/{id}/versions": [PACKAGE_READERS],
  "GET /packages/{id}/rule": [PACKAGE_OWNER],
  "PATCH /packages/{id}/rule": [PACKAGE_OWNER, { body: { visibility: "group" } }],
  "GET /series": [PACKAGE_READERS, { query: "path=/users/owner/run" }],
  "GET /packages/{id}/lineage": [PACKAGE_READERS],
  "PATCH /packages/{id}/links": [PACKAGE_OWNER, { body: {} }],
  "POST /links/check": [UPLOADERS, { body: { links: [] } }],
  "PATCH /packages/{id}/description": [PACKAGE_OWNER, { body: { set: { title: "New" } } }],
  "GET /packages/{id}/description/history": [PACKAGE_OWNER],
  "GET /packages/{id}/citations": [PACKAGE_READERS],
  "GET /usage": [USERS],
  "GET /usage/{kind}/{name}": [[200, 200, 403, 403, 401, 401], { kind: "group", name: "ice" }],
  "POST /uploads/{id}/room": [UPLOAD_OWNER, { id: "upload", body: { bytes: 1 } }],
  "POST /invitations": [[200, 403, 403, 403, 401, 401], { body: { folder: "/users/owner/in" } }],
  "POST /packages/{id}/read-links": [PACKAGE_OWNER],
  "POST /logins": [[409, 409, 409, 409, 409, 401], { body: { device: "d" } }],
  "POST /logins/{login}/token": [[404, 404, 404, 404, 404, 401], { login: "none", body: { secret: "s" } }],

  "POST /searches": [READERS, { body: { query: {}, facets: ["package.id", "path"] } }],
  "GET /searches/{search}": [OWN_THING, { search: made.search }],

  "GET /catalogs": [READERS],
  "PUT /catalogs/{name}": [[200, 403, 403, 403, 401, 401], { name: "a_b_c", body: CATALOG }],
  "DELETE /catalogs/{name}": [[200, 404, 404, 403, 401, 401], { name: "a_b_c" }],
  "GET /catalogs/{name}/snapshots": [OWN_THING, { name: "a_b_c" }],
  "POST /catalogs/{name}/submissions": [[200, 403, 403, 403, 401, 401], { name: "a_b_c", body: SUBMISSION }],

  "GET /jobs": [USERS],
  "GET /jobs/{job}": [[200, 404, 404, 404, 404, 401], { job: made.recall }],
  "DELETE /jobs/{job}": [[409, 404, 404, 404, 401, 401], { job: made.recall }],
  "POST /recalls": [SIGNED_IN_READERS, { body: SELECTION }],
  "GET /recalls": [USERS],
  "GET /recalls/{job}": [OWN_THING, { job: made.recall }],
  "GET /recalls/{job}/volumes": [OWN_THING, { job: made.recall }],
  "PUT /recalls/{job}/tier": [
    butRefused([200, 404, 404, 403, 401, 401]),
    { job: made.recall, body: { tier: "standard" } },
  ],
  "DELETE /recalls/{job}": [butRefused([200, 404, 404, 403, 401, 401]), { job: made.recall }],

  "POST /tokens": [USERS, { body: { name: "another" } }],
  "GET /tokens": [[200, 403, 403, 403, 401, 401], { query: "owner=owner" }],
  "DELETE /tokens/{token}": [[200, 404, 404, 403, 401, 401], { token: made.token }],
  "GET /users": [ADMINS],
  "POST /users": [ADMINS, { body: { name: "new" } }],
  "PATCH /users/{name}": [ADMINS, { name: "owner", body: { admin: true } }],
  "GET /groups": [ADMINS],
  "PUT /groups/{name}": [ADMINS, { name: "ice" }],
  "GET /grants": [ADMINS],
  "PUT /grants": [ADMINS, { body: { folder: "/", user: "owner" } }],
  "GET /audit": [ADMINS],
  "GET /admin/damaged-packages": [ADMINS],
  "POST /admin/check": [ADMINS, { body: {} }],
  "POST /admin/dismissals": [ADMINS, { body: { entry: 1 } }],
  "POST /admin/rebuild": [ADMINS],
});

beforeAll(async () => {
  rig = await startRig();
  const owner = await addUser(rig, "owner", { join: ["ice"] });
  const terms = { folder: "/users/owner", access: { visibility: "group", group: "ice" } };
  await rig.finish(await submit(owner.client, "doomed", { other: "x" }, terms));
  await rig.finish(await submit(owner.client, "pack", FILES, terms));
  for (const id of ["upload", "to-complete", "to-abort"]) await open(owner.client, id, terms);
  await owner.client.openVolume({ id: "upload" }, 1, { kind: "tar", partSize: 5 * MiB });
  const revoked = await owner.client.access.createToken({ name: "revoked" });
  await owner.client.access.revokeToken(revoked.id);
  const invitation = { folder: "/users/owner/in", maxBytes: MiB };
  Object.assign(tokens, {
    owner: owner.token,
    member: (await addUser(rig, "member", { join: ["ice"] })).token,
    stranger: (await addUser(rig, "stranger")).token,
    invitee: (
      await issueToken(rig.service, "owner", {
        name: "i",
        owner: "owner",
        scope: "write",
        expiresAt: FUTURE,
        invitation,
      })
    ).token,
    revoked: revoked.token,
  });
  await owner.client.catalogs.build("a_b_c", CATALOG);
  made.search = (await owner.client.searches.run({ query: {} })).id;
  made.token = (await owner.client.access.createToken({ name: "spare" })).id;
  made.recall = (await owner.client.connection.call("POST", "/recalls", { body: { ...SELECTION, days: 2 } })).id;
  await rig.work();
});

const { paths } = await (await createApp({ settings: {} }).request("/v1/openapi.json")).json();
const ROUTES = Object.entries(paths).flatMap(([path, methods]) =>
  Object.keys(methods).map((method) => `${method.toUpperCase()} ${path.slice(3)}`),
);

it("has no expectation for a route that is gone", () => {
  expect(Object.keys(expectations()).filter((route) => !ROUTES.includes(route))).toEqual([]);
});

it.each(ROUTES)("%s lets in only those it should", async (route) => {
  expect(Object.keys(expectations()), "Say who may call this route").toContain(route);
  const [expected, { body, query = "", ...given } = {}] = expectations()[route];
  const [method, template] = route.split(" ");
  const path = template.replace(/\{(\w+)\}/g, (_, name) => ({ id: "pack", number: 1, ...given })[name]);
  const statuses = {};
  for (const caller of CALLERS.toReversed()) {
    const headers = tokens[caller] ? { authorization: `Bearer ${tokens[caller]}` } : {};
    const response = await fetch(`${rig.url}/v1${path}?${query}`, {
      method,
      headers,
      body: JSON.stringify(body),
      redirect: "manual",
    });
    const text = await response.text();
    statuses[caller] = response.ok ? 200 : response.status;
    const isOutsider = caller !== "owner" && caller !== "member";
    if (response.ok && isOutsider) expect(text, `what ${caller} was told`).not.toMatch(/"pack"|"upload"|run\/a/);
  }
  expect(statuses).toEqual(Object.fromEntries(CALLERS.map((caller, at) => [caller, expected[at]])));
});
