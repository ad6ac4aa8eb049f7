/** The release's command works with today's service, and ends with the exit codes that scripts rely on. */

import { join } from "node:path";
import { beforeAll, expect, it } from "vitest";
import { seededBytes, sha256 } from "../support/bytes.ts";
import { titled } from "../support/netcdf.ts";
import { tempFolder } from "../support/temp.ts";
import { makeTree, snapshot } from "../support/tree.ts";
import { ADMIN_TOKEN, commandsOf, RELEASE, serve, TODAY } from "./builds.ts";

const source = makeTree({
  "run/tas_alps.nc": titled("Air temperature"),
  "run/big.bin": seededBytes(140_000),
  "run/log.txt": "first",
  "run/latest": { symlink: "log.txt" },
});

let url: string;
let admin: ReturnType<typeof commandsOf>;
let alice: typeof admin;

function withToken(token: string) {
  return commandsOf(RELEASE, { cwd: source, env: { FIRN_URL: url, FIRN_TOKEN: token, FIRN_HOME: tempFolder() } });
}

async function expectToGet(line: string) {
  const into = tempFolder();
  await alice(`${line} -C`, into);
  expect(snapshot(into)).toEqual(snapshot(source));
}

// The tests follow one archive, in order.
beforeAll(async () => {
  ({ url } = await serve(TODAY, ["--recall-delay", "1s"]));
  admin = withToken(ADMIN_TOKEN);
  alice = withToken(JSON.parse(await admin("admin user add alice --group ice --quota 1G --json")).token);
  await admin("admin grant /arch/ice --group ice");
});

it("archives, finds nothing to do, and updates", async () => {
  expect(await alice("archive run --to /arch/ice --id first --title First")).toBe("first");
  expect(await alice("archive run --to /arch/ice")).toBe("first");
  makeTree({ "run/log.txt": "the second" }, source);
  await alice.exits(1, "verify first --against run");
  await alice.exits(2, "archive run --to /arch/ice --id first");
  await alice("archive run --to /arch/ice --id second");
  expect(JSON.parse(await alice("info second --json")).borrowsFrom).toEqual(["first"]);
});

it("lists, gets and verifies", async () => {
  expect(await alice("ls /arch/ice/run")).toContain("tas_alps.nc");
  expect(await alice("packages")).toContain("second");
  expect(await alice("toc second")).toContain("run/big.bin");
  expect(await alice("checksum second run/log.txt")).toContain(sha256("the second"));
  await expectToGet("get /arch/ice/run");
  await alice("verify second");
  await alice("verify second --against run");
  await alice.exits(1, "get missing");
});

it("tags, searches and builds a catalog", async () => {
  await alice("tag /arch/ice/run/tas_alps.nc project.Name=Alps");
  expect(await alice("meta show /arch/ice/run/tas_alps.nc")).toContain("Air temperature");
  expect(await alice("search --where project.Name=Alps")).toBe("/arch/ice/run/tas_alps.nc");
  await alice.exits(1, "search --name *.grib");
  const template = join(makeTree({ "t.yaml": 'file: "{variable}_{region}.nc"' }), "t.yaml");
  const built = await alice("catalog build firn_alps_archive --under /arch --json --template", template);
  expect(JSON.parse(built).rows).toBe(1);
});

it("describes, links and shares", async () => {
  await alice("describe second --title Corrected");
  expect(await alice("cite second")).toContain("Corrected");
  await alice("link second --references https://example.org/method");
  expect(await alice("lineage second")).toContain("first");
  const bob = withToken(JSON.parse(await admin("admin user add bob --json")).token);
  await bob.exits(1, "info second");
  await alice("share second --public");
  await bob("info second");
  await bob.exits(2, "rm second --yes");
  expect(await alice("audit second")).toContain("shared");
  expect(await alice("usage")).toContain("ice");
});

it("freezes and recalls", async () => {
  await alice("freeze first");
  await alice("status first --is cold");
  await alice.exits(1, "status first --is online");
  await alice.exits(3, "get second -C", tempFolder());
  await alice("recall second --dry-run");
  await expectToGet("get second --wait");
  expect(await alice("jobs")).toContain("recall");
});

it("packs and imports, also through an invitation and a front end", async () => {
  const pack = join(tempFolder(), "pack");
  await alice("pack run -o", pack);
  await alice("import --id imported", pack);
  await expectToGet("get imported");
  await withToken(JSON.parse(await alice("invite /arch/ice/incoming --json")).token)("archive run");
  await alice("slk archive -R run /arch/ice/slk");
  await alice("slk_helpers exists /arch/ice/slk/run/log.txt");
});

it("moves, keeps, deletes and rebuilds", async () => {
  await alice("mv imported /arch/ice/moved");
  await alice("keep imported --until 2090-01-01");
  await alice.exits(2, "rm imported --yes");
  await alice.exits(2, "rm first --yes");
  await alice("rm second --yes");
  await alice.exits(1, "get second");
  await admin("admin rebuild");
});
