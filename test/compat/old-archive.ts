/** Has the release fill an archive with one of everything that it stores, and leaves it as after a power cut. */

import { cpSync, existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, vi } from "vitest";
import { seededBytes } from "../support/bytes.ts";
import { titled } from "../support/netcdf.ts";
import { isCall, startProxy } from "../support/proxy.ts";
import { tempFolder } from "../support/temp.ts";
import { makeTree, type Tree } from "../support/tree.ts";
import { ADMIN_TOKEN, all, clientOf, commandsOf, PATIENCE, RELEASE, type Server, serve, spawn } from "./builds.ts";
import { readArchive, readWorkInProgress } from "./reading.ts";

/** Only a volume of 128 KiB or more goes cold. */
const coldable = (seed: string) => seededBytes(140_000, seed);

/** With fixed times, so that a file is unchanged from one version to the next. */
function dated(tree: Record<string, string | Buffer>): Tree {
  return Object.fromEntries(Object.entries(tree).map(([path, content]) => [path, { content, mtime: 1.6e9 + 0.25 }]));
}

const FIRST: Tree = {
  ...dated({
    "run/out/tas_alps.nc": titled("Air temperature"),
    "run/out/pr_alps.nc": titled("Precipitation"),
    "run/big.bin": coldable("run"),
    "run/log.txt": "first",
    "run/empty": "",
    "run/caf\\xe9 ü\n.txt": "an odd name",
  }),
  "run/start.sh": { content: "#!/bin/sh\n", mode: 0o750, mtime: 1.5e9 },
  "run/same.bin": { hardLink: "run/big.bin" },
  "run/latest": { symlink: "log.txt", mtime: 1.5e9 },
  "run/nothing/": { mode: 0o700, mtime: 1.5e9 },
};
const SECOND = { ...FIRST, ...dated({ "run/log.txt": "the second" }) };
const THIRD = { ...SECOND, ...dated({ "run/out/psl_alps.nc": titled("Pressure") }) };
export const NEXT_VERSION = { ...THIRD, ...dated({ "run/new.txt": "added by today's code" }) };

/** What each package holds. */
const TREES: Record<string, Tree> = {
  "run-1": FIRST,
  "run-2": SECOND,
  "run-3": THIRD,
  "Café 1": dated({ "open/tas_andes.nc": titled("Open data"), "open/README.md": "Glacier survey" }),
  embargoed: dated({ "embargoed/a.txt": "not yet" }),
  kept: dated({ "kept/a.txt": "for long" }),
  deleted: dated({ "deleted/a.txt": "a mistake" }),
  invited: dated({ "invited/a.txt": "from the field" }),
  cold: dated({ "cold/a.bin": coldable("cold") }),
  recalling: dated({ "recalling/a.bin": coldable("recalling") }),
  sending: dated(Object.fromEntries([1, 2, 3, 4].map((n) => [`sending/${n}.bin`, seededBytes(40_000, n)]))),
  sealing: dated({ "sealing/a.bin": seededBytes(2_000_000) }),
  packed: dated({ "packed/a.bin": coldable("packed"), "packed/b.txt": "in a pack" }),
};

/** The commands that were cut off. The first makes four volumes. */
export const SENDING = "archive sending --id sending -L 50k";
export const SEALING = "archive sealing --id sealing";

const LOCAL_FILES = {
  "template.yaml": 'project: Alps\nfile: "{variable}_{region}.nc"\nvariable: variable\ngroupBy: [region]\n',
  "tags.csv": "path,project.Site\n/arch/ice/run/log.txt,Rhône\n",
  "mine.json": JSON.stringify({
    esmcat_version: "0.1.0",
    attributes: [],
    assets: { column_name: "uri", format_column_name: "format" },
    catalog_dict: [{ uri: "gs://elsewhere/a.zarr", format: "zarr", project: "Alps" }],
  }),
};

export type OldArchive = Awaited<ReturnType<typeof makeOldArchive>>;

export function copyOf(folder: string): string {
  const copy = tempFolder();
  cpSync(folder, copy, { recursive: true, preserveTimestamps: true });
  return copy;
}

export async function makeOldArchive() {
  const [data, mirror, home] = [tempFolder(), tempFolder(), tempFolder()];
  const sources = Object.fromEntries(Object.entries(TREES).map(([id, tree]) => [id, makeTree(tree)]));
  const local = makeTree(LOCAL_FILES);
  // No restore ends by itself: today's code has to take it over.
  const flags = ["--data", data, "--mirror", mirror, "--recall-delay", "1d", "--object-lock"];
  let server = await serve(RELEASE, flags);
  const { url } = server;
  const tokens: Record<string, string> = { admin: ADMIN_TOKEN };
  const envOf = (name: string) => ({ FIRN_URL: url, FIRN_TOKEN: tokens[name], FIRN_HOME: home });
  const as = (name: string, cwd = local) => commandsOf(RELEASE, { cwd, env: envOf(name) });
  const archive = (name: string, id: string, line: string, ...words: string[]) =>
    as(name, sources[id])(`archive ${line}`, ...words, "--id", id);
  const issue = async (name: string, line: string) => JSON.parse(await as(name)(`${line} --json`));
  const client = await clientOf(RELEASE, url, ADMIN_TOKEN);

  await client.access.setGroup("ice", { quota: 2 ** 40 });
  const people = { alice: { join: ["ice"], quota: 2 ** 30 }, bob: { join: ["ice"] }, carol: {}, dave: {}, eve: {} };
  for (const [name, change] of Object.entries(people)) {
    await client.access.addUser(name, change);
    tokens[name] = (await client.access.createToken({ name: "first", owner: name })).token;
  }
  await client.access.changeUser("eve", { disabled: true });
  await client.access.grant({ folder: "/arch/ice", group: "ice" });
  const [admin, alice] = [as("admin"), as("alice")];

  async function addVersions() {
    await archive("alice", "run-1", "run --to /arch/ice --checksum md5 --title", "Run 1", "--author", "Müller, A.");
    await alice("tag run-1 project.Name=Alps project.Year=2020 project.Year=2021");
    await archive("alice", "run-2", "run --to /arch/ice --group-readable");
    await archive("alice", "run-3", "run --to /arch/ice --group-readable");
    await alice("tag /arch/ice/run/out/pr_alps.nc --remove netcdf.Title");
    await alice("meta import tags.csv");
    await alice("describe run-3 --licence CC-BY-4.0 --keyword corrected");
    await alice("link run-3 --references https://doi.org/10.5281/zenodo.1234");
    tokens.readLink = (await issue("alice", "invite --read run-1")).token;
    tokens.readOnly = (await issue("alice", "token create notebook --scope read")).token;
    const revoked = await issue("alice", "token create lost");
    tokens.revoked = revoked.token;
    await alice(`token revoke ${revoked.id}`);
  }

  async function addOthers() {
    await archive("bob", "Café 1", "open --public");
    await as("bob")("mv", "Café 1", "/arch/open");
    await archive("bob", "embargoed", "embargoed --to /arch/ice --public --embargo 2099-01-01");
    await archive("carol", "kept", "kept --to /arch/carol --keep-until 2090-01-01");
    await as("carol")("keep kept --until 2095-01-01");
    await archive("bob", "deleted", "deleted --to /arch/ice --title Mistake");
    await as("bob")("rm deleted --yes --reason", "Sent twice");
    tokens.invitation = (await issue("bob", "invite /arch/ice/incoming --max-size 1M")).token;
    await archive("invitation", "invited", "invited");
    await admin("share invited --owner alice");
    for (const id of ["cold", "recalling"]) {
      await archive("bob", id, `${id} --to /arch/ice --group-readable`);
      await as("bob")(`freeze ${id}`);
    }
  }

  await Promise.all([addVersions(), addOthers()]);
  const [search] = await Promise.all([
    alice("search --name *.nc --id-only"),
    admin("catalog build firn_alps_archive --under /arch --template template.yaml --public"),
    alice("catalog build firn_alps_private --under /arch --template template.yaml --column site=project.Name"),
    alice("catalog submit mine.json --name firn_alps_submitted --public"),
    as("alice", sources.packed)("pack packed -o", join(local, "pack")),
    commandsOf(RELEASE, { env: { FIRN_HOME: home } })(`login ${url} --token ${tokens.alice}`),
    cutOffUpload(server, sources.sending, envOf("carol")),
  ]);

  // A check that waits for its recall.
  const check = await client.fixity.verify({ package: "recalling", recall: true, tier: "bulk" });
  const [recall] = await all(client.recalls.list());
  await vi.waitFor(
    async () => expect(await client.recalls.get(recall.id)).toMatchObject({ state: "recalling" }),
    PATIENCE,
  );

  // The journal is copied by the sweep, which runs when the server starts.
  await server.kill("SIGTERM");
  server = await serve(RELEASE, [...flags, "--port", new URL(url).port]);
  await secondCopyIsWhole(data, mirror);
  const contents = await readArchive(RELEASE, url, tokens);
  const ids = { search: Number(search), recall: recall.id, check: check.id };
  const workInProgress = await readWorkInProgress(RELEASE, url, tokens, ids);
  const secondCopy = copyOf(mirror);
  await cutOffSeal(server, sources.sealing, envOf("dave"));
  return {
    url,
    data,
    mirror,
    secondCopy,
    home,
    pack: join(local, "pack"),
    sources,
    tokens,
    ids,
    contents,
    workInProgress,
  };
}

/** Leaves volumes 1 and 2 verified, 3 sent but not completed, and 4 not sent. */
async function cutOffUpload(server: Server, cwd: string, env: Record<string, string>) {
  const proxy = await startProxy(server);
  const held = [/\/volumes\/3\/complete$/, /\/volumes\/4\/parts$/].map((path) =>
    proxy.on(isCall("POST", path), { hold: true }),
  );
  const running = spawn(RELEASE, SENDING.split(" "), { cwd, env: { ...env, ...proxy.env } });
  await Promise.all(held.map(({ reached }) => reached));
  const client = await clientOf(RELEASE, server.url, env.FIRN_TOKEN);
  await vi.waitFor(async () => {
    const volumes = await all(client.uploadVolumes("sending"));
    expect(volumes.map(({ state }) => state)).toEqual(["verified", "verified", "open", "open"]);
  }, PATIENCE);
  await running.kill();
}

/** Kills the server as soon as it has accepted a seal. How far that job gets is left to chance. */
async function cutOffSeal(server: Server, cwd: string, env: Record<string, string>) {
  const proxy = await startProxy(server);
  const killed = new Promise((resolve) => {
    proxy.on(isCall("POST", /\/uploads\/sealing\/complete$/), { edit: () => resolve(server.kill()) });
  });
  const running = spawn(RELEASE, SEALING.split(" "), { cwd, env: { ...env, ...proxy.env } });
  await killed;
  await running.kill();
}

async function secondCopyIsWhole(data: string, mirror: string) {
  const keys = readdirSync(join(data, "objects"), { recursive: true, encoding: "utf8" }).filter((key) =>
    /^journal\/|^packages\/.*\.json$/.test(key),
  );
  await vi.waitFor(() => expect(keys.filter((key) => !existsSync(join(mirror, "objects", key)))).toEqual([]), PATIENCE);
}
