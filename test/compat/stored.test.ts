/** What the release stored opens whole in today's code, and work on it goes on. */

import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { isPartUpload, startProxy } from "../support/proxy.ts";
import { tempFolder } from "../support/temp.ts";
import { makeTree, snapshot } from "../support/tree.ts";
import { all, clientOf, commandsOf, RELEASE, type Server, serve, TODAY } from "./builds.ts";
import { copyOf, makeOldArchive, NEXT_VERSION, type OldArchive, SEALING, SENDING } from "./old-archive.ts";
import { readArchive, readWorkInProgress } from "./reading.ts";

let old: OldArchive;
/** The service that the tests of one `describe` share. */
let server: Server;

beforeAll(async () => {
  old = await makeOldArchive();
});

function as(name: string, cwd?: string, env = {}) {
  return commandsOf(TODAY, { cwd, env: { FIRN_URL: server.url, FIRN_TOKEN: old.tokens[name], ...env } });
}

async function open(...flags: string[]) {
  server = await serve(TODAY, [...flags, "--recall-delay", "1s", "--object-lock"]);
}

function bucketOf(data: string): string {
  const folder = tempFolder();
  renameSync(copyOf(join(data, "objects")), join(folder, "objects"));
  return folder;
}

async function expectToGet(id: string, source = old.sources[id], ...flags: string[]) {
  const into = tempFolder();
  await as("admin", into)("get", id, ...flags);
  expect(snapshot(into), id).toEqual(snapshot(source));
}

it("starts from an archive that holds what the other tests rely on", () => {
  const { callers, packages, catalogs, tombstone, cited } = old.contents;
  expect(callers.alice.byId["run-3"].borrowsFrom).toEqual(["run-1", "run-2"]);
  expect(packages.cold.volumes).toMatchObject([{ state: "cold" }]);
  expect(packages.recalling.volumes).toMatchObject([{ state: "recalling" }]);
  expect(callers.anonymous.packages).toEqual(["Café 1"]);
  expect(callers.readLink.byId["run-1"].id).toBe("run-1");
  expect([callers.eve.me, callers.revoked.me]).toEqual([
    { refused: "unauthenticated" },
    { refused: "unauthenticated" },
  ]);
  for (const [name, hits] of Object.entries(callers.alice.searches)) expect(hits.length, name).toBeGreaterThan(0);
  expect(Object.keys(packages).filter((id) => packages[id].refused)).toEqual(["deleted"]);
  expect(catalogs.firn_alps_archive.first).toContain("tas_andes.nc");
  expect(catalogs.firn_alps_private.first).toContain("psl_alps.nc");
  expect(catalogs.firn_alps_submitted.first).toContain("gs://elsewhere/a.zarr");
  expect(JSON.stringify(tombstone)).toContain("Sent twice");
  expect(cited).toEqual({ status: 200, text: "Glacier survey" });
  expect(old.workInProgress.hits).toHaveLength(4);
});

/** These run in order on each copy: first all that only reads. */
function itReadsTheSame(expected = () => old.contents) {
  it("shows each caller the same packages, files, tags, hits and catalogs, with all that was cold still cold", async () => {
    expect(await readArchive(TODAY, server.url, old.tokens)).toMatchObject(expected());
  });

  it("gives back every file that is online", async () => {
    const online = ["run-1", "run-2", "run-3", "Café 1", "embargoed", "kept", "invited"];
    await Promise.all(online.map((id) => expectToGet(id)));
    await as("bob").exits(3, "get cold");
  });

  it("passes the check of the whole archive", async () => {
    await as("admin")("admin check");
  });
}

function itGoesOnWorking() {
  it("recalls what is cold", () => expectToGet("cold", old.sources.cold, "--wait"));

  it("archives an update that borrows from the old packages, with their tags", async () => {
    const source = makeTree(NEXT_VERSION);
    const alice = as("alice", source);
    await alice("archive run --to /arch/ice --id run-4");
    const client = await clientOf(TODAY, server.url, old.tokens.alice);
    expect((await client.package("run-4")).borrowsFrom).toEqual(["run-1", "run-2", "run-3"]);
    const [{ fields }] = await all(client.metadata.read({ package: "run-4", path: "run/big.bin" }));
    expect(fields["project.Name"]).toBe("Alps");
    await expectToGet("run-4", source);
  });

  it("deletes an old package, but none that lends or is kept, and gives out no deleted id", async () => {
    await Promise.all([
      as("bob")("rm embargoed --yes"),
      as("alice").exits(2, "rm run-1 --yes"),
      as("admin").exits(2, "rm kept --yes"),
      as("bob", old.sources.deleted).exits(2, "archive deleted --id deleted"),
    ]);
    await as("bob").exits(1, "get embargoed");
    await expectToGet("run-3");
  });

  it("takes an upload through the old invitation", async () => {
    const id = await as("invitation", makeTree({ "more/b.txt": "more" }))("archive more");
    const client = await clientOf(TODAY, server.url, old.tokens.bob);
    expect(await client.package(id)).toMatchObject({ owner: "bob", folder: "/arch/ice/incoming" });
  });

  it("still passes the check, with every byte read", async () => {
    await as("admin")("admin check --read-data");
  });
}

describe("the data folder as the release left it", () => {
  beforeAll(() => open("--data", copyOf(old.data), "--mirror", copyOf(old.mirror)));
  afterAll(() => server.kill());

  itReadsTheSame();

  it("has the saved search, the recall, the job and the upload", async () => {
    expect(await readWorkInProgress(TODAY, server.url, old.tokens, old.ids)).toMatchObject(old.workInProgress);
  });

  it("shows the release's client the same", async () => {
    expect(await readArchive(RELEASE, server.url, old.tokens)).toMatchObject(old.contents);
  });

  it("finishes the seal that was cut off by itself", async () => {
    const client = await clientOf(TODAY, server.url, old.tokens.dave);
    const [seal] = await all(client.jobs());
    await client.waitForJob(seal.id);
    expect(await as("dave", old.sources.sealing)(SEALING)).toBe("sealing");
    await expectToGet("sealing");
  });

  it("finishes the recall, and the check that waited for it", async () => {
    await as("admin")(`jobs ${old.ids.recall} --tier standard`);
    const client = await clientOf(TODAY, server.url, old.tokens.admin);
    const { result } = await client.waitForJob(old.ids.check);
    expect(result).toMatchObject({ read: { volumes: 1 }, damagedVolumeCount: 0 });
    await expectToGet("recalling");
  });

  it("resumes the upload, and sends only the volume that had not arrived", async () => {
    const proxy = await startProxy(server);
    await as("carol", old.sources.sending, { ...proxy.env, FIRN_HOME: copyOf(old.home) })(SENDING);
    expect(proxy.requests.filter(isPartUpload)).toHaveLength(1);
    await expectToGet("sending");
  });

  it("verifies, extracts and imports the release's pack", async () => {
    const [firn, into] = [as("alice"), tempFolder()];
    await firn("pack --verify", old.pack);
    await firn("pack --extract", old.pack, "-C", into);
    expect(snapshot(into)).toEqual(snapshot(old.sources.packed));
    await firn("import --id packed", old.pack);
    await expectToGet("packed");
  });

  it("finds the service and the token in the release's profile", async () => {
    const home = copyOf(old.home);
    const profile = join(home, "profile.json");
    writeFileSync(profile, readFileSync(profile, "utf8").replaceAll(old.url, server.url));
    expect(JSON.parse(await commandsOf(TODAY, { env: { FIRN_HOME: home } })("whoami --json")).name).toBe("alice");
  });

  itGoesOnWorking();
});

describe("the bucket alone, after a rebuild", () => {
  beforeAll(async () => {
    await open("--data", bucketOf(old.data), "--mirror", copyOf(old.mirror));
    await as("admin")("admin rebuild");
  });
  afterAll(() => server.kill());

  itReadsTheSame();

  it("archives again, under its id, the upload that only the table knew", async () => {
    await as("carol", old.sources.sending)(SENDING);
    await expectToGet("sending");
  });

  // Under a new id, since a seal that has written its listings cannot be told from a package that has lost package.json.
  it("archives again the folder whose seal was cut off", async () => {
    await expectToGet(await as("dave", old.sources.sealing)("archive", "sealing"), old.sources.sealing);
  });

  itGoesOnWorking();
});

describe("the second copy, as an archive of its own", () => {
  beforeAll(async () => {
    await open("--data", copyOf(old.secondCopy));
    await as("admin")("admin rebuild");
  });
  afterAll(() => server.kill());

  itReadsTheSame(() => {
    // The release copied no snapshot and no submitted row. A catalog that Firn builds is built again.
    const { firn_alps_archive, firn_alps_private } = old.contents.catalogs;
    const catalogs = {
      firn_alps_archive: { present: firn_alps_archive.present },
      firn_alps_private: { present: firn_alps_private.present },
    };
    // The restore was asked of the first bucket.
    const asCold = JSON.stringify(old.contents).replaceAll('"state":"recalling"', '"state":"cold"');
    return { ...JSON.parse(asCold), catalogs };
  });
  itGoesOnWorking();
});
