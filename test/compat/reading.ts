/** Reads all that an archive shows, as plain values, so that two services can be compared. */

import { gunzipSync } from "node:zlib";
import { all, type Build, clientOf } from "./builds.ts";

type Tokens = Record<string, string>;

const PACKAGES = ["run-1", "run-2", "run-3", "Café 1", "embargoed", "kept", "deleted", "invited", "cold", "recalling"];

const QUERIES = {
  names: { query: { "resources.name": { $regex: "\\.nc$" } }, allVersions: true },
  tags: { query: { "project.Name": "Alps", "project.Year": { $gt: 2020 } } },
  netcdf: { query: { "netcdf.Title": { $exists: true } } },
  words: { query: { $text: "corrected" } },
};

/** The comparison lets an answer gain fields. These must not appear where the release had none. */
const UNSET = { damaged: null, group: null, embargoUntil: null, keepUntil: null, revokedAt: null, disabled: null };
const withUnset = (item: object) => ({ ...UNSET, ...item });

/** A refusal is an answer too. */
function orRefusal<T>(answer: Promise<T>): Promise<T | { refused: string }> {
  return answer.catch((error) => {
    if (error.name !== "FirnError" || ["internal", "unavailable"].includes(error.code)) throw error;
    return { refused: error.code };
  });
}

async function byKey<T>(keys: string[], read: (key: string) => Promise<T>) {
  return Object.fromEntries(await Promise.all(keys.map(async (key) => [key, await orRefusal(read(key))])));
}

/** Each service has another port, which its links hold. */
function withoutAddresses(value: unknown) {
  return JSON.parse(JSON.stringify(value).replace(/http:\/\/127\.0\.0\.1:\d+/g, ""));
}

function download(url: string, token?: string): Promise<Response> {
  return fetch(url, { headers: token ? { authorization: `Bearer ${token}` } : {} });
}

const entriesAt = async (client, place) => (await all(client.list(place, { recursive: true }))).map(withUnset);
const pathsAt = async (client, place) => (await entriesAt(client, place)).map((entry) => [entry.package, entry.path]);

/** What one caller can see. Dave's upload is left out, since nobody knows how far its seal got. */
async function readAs(client) {
  return {
    me: await orRefusal(client.me()),
    packages: await orRefusal(
      all(client.packages()).then((list) => list.filter(({ owner }) => owner !== "dave").map(({ id }) => id)),
    ),
    byId: await byKey(PACKAGES, async (id) => withUnset(await client.package(id))),
    view: await orRefusal(pathsAt(client, { path: "/arch" })),
    searches: await byKey(Object.keys(QUERIES), async (name) =>
      pathsAt(client, { search: (await client.searches.run(QUERIES[name])).id, path: "/" }),
    ),
    catalogs: await orRefusal(all(client.catalogs.list())),
  };
}

/** Tags and extracted fields are pairs, so that one that comes back after its removal is a difference. */
function withFieldPairs({ fields, ...file }) {
  const isDerived = ([name]: [string, unknown]) => /^(resources|package)\./.test(name);
  const pairs = Object.entries(fields);
  return { ...file, fields: pairs.filter((pair) => !isDerived(pair)).sort() };
}

async function readPackage(client, id: string) {
  const volumes = await all(client.volumes(id));
  return {
    entries: await entriesAt(client, { package: id }),
    // When a volume was last checked or copied is no lasting fact.
    volumes: volumes.map(({ check: _check, mirroredAt: _mirroredAt, ...volume }) => ({ damage: null, ...volume })),
    metadata: (await all(client.metadata.read({ package: id }))).map(withFieldPairs),
    descriptions: await all(client.descriptions.history(id)),
    lineage: await client.lineage.graph(id),
    audit: await all(client.access.audit(id)),
  };
}

/** The tables of the catalogs: the present one, and the first snapshot at its lasting URL. */
async function readCatalogs(client, url: string, token: string) {
  const table = async (address: string) => {
    const response = await download(address, token);
    return response.ok ? gunzipSync(await response.arrayBuffer()).toString() : `HTTP ${response.status}`;
  };
  return byKey(["firn_alps_archive", "firn_alps_private", "firn_alps_submitted"], async (name) => {
    // It is built again for the service's new address, and its rows may then come in another order.
    const present = (await table(`${url}/catalogs/${name}.csv.gz`)).split("\n").sort();
    const [first] = await all(client.catalogs.snapshots(name));
    return {
      present,
      stamp: first?.stamp,
      first: first && (await table(`${url}/catalogs/${name}/${first.stamp}.csv.gz`)),
    };
  });
}

/** All that lasts: it is in the bucket, so it is the same after a rebuild. */
export async function readArchive(build: Build, url: string, tokens: Tokens) {
  const admin = await clientOf(build, url, tokens.admin);
  const callers = [...Object.keys(tokens).filter((name) => name !== "dave"), "anonymous"];
  const usage = await all(admin.quotas.usage({ all: true }));
  // The lasting URL of open/README.md, as a paper might print it.
  const cited = await download(`${url}/files/Caf~C3~A9~201/b3Blbi9SRUFETUUubWQ.md`);
  return withoutAddresses({
    callers: await byKey(callers, async (name) => readAs(await clientOf(build, url, tokens[name]))),
    packages: await byKey(PACKAGES, (id) => readPackage(admin, id)),
    tombstone: await admin.lineage.graph("deleted"),
    users: (await all(admin.access.users())).map(withUnset),
    groups: await all(admin.access.groups()),
    grants: await all(admin.access.grants()),
    tokens: await byKey(["alice", "bob"], async (name) => (await all(admin.access.tokens(name))).map(withUnset)),
    usage: usage
      .filter(({ name }) => name !== "dave")
      .map(({ name, quota, packages, bytes, recalls }) => ({ name, quota, packages, bytes, spent: recalls?.usd })),
    catalogs: await readCatalogs(admin, url, tokens.alice),
    cited: { status: cited.status, text: await cited.text() },
  });
}

/** What only the table holds. */
export async function readWorkInProgress(build: Build, url: string, tokens: Tokens, ids: Record<string, number>) {
  const [admin, alice, carol] = await Promise.all(
    ["admin", "alice", "carol"].map((name) => clientOf(build, url, tokens[name])),
  );
  const { estimate: _estimate, ...recall } = await admin.recalls.get(ids.recall);
  const { kind, subject, owner, createdAt } = await admin.job(ids.check);
  return {
    search: await alice.searches.get(ids.search),
    hits: await pathsAt(alice, { search: ids.search, path: "/" }),
    recall,
    check: { kind, subject, owner, createdAt },
    uploads: await all(carol.uploads()),
    sentVolumes: await all(carol.uploadVolumes("sending")),
  };
}
