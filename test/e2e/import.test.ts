import { statSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { beforeAll, expect, it } from "vitest";
import { MiB } from "../../shared/limits.ts";
import { fetchSigned, gather, open, sendVolume } from "../support/by-hand.ts";
import { sha256 } from "../support/bytes.ts";
import { foreignTar } from "../support/foreign-tar.ts";
import { titled } from "../support/netcdf.ts";
import { type Rig, startRig } from "../support/rig.ts";
import { makeTree, snapshot } from "../support/tree.ts";

let rig: Rig;
beforeAll(async () => {
  rig = await startRig();
});

const MEMBERS = [
  ["./"],
  ["./run/z/late.txt", "z"],
  ["./run/b.txt", "b"],
  ["./run/a-hard", { link: "./run/z/late.txt" }],
  ["./run/link", { target: "../elsewhere" }],
  ["./run/empty"],
  ["./run/"],
  ["./top.tmp", "t"],
];

/** Holds bzipped.txt. Node cannot write bzip2. */
const TAR_BZ2 =
  "QlpoOTFBWSZTWWlkGckAAG37gMmAAAFAAW8AAgB2IF5QCAggAFQ0o0yYACZG0gkhQNDQAAfdSHQgeEIRPnCsaVlSBDAxtfAoYRm6EkDjuFKKKM/MoPn3OjB70bXbiREB+LuSKcKEg0sgzkg=";

async function unpack(id: string, bytes: Buffer, file = {}, on = rig) {
  const upload = await open(on.client, id);
  await sendVolume(on.client, upload, bytes, { kind: "file" });
  return on.finish(await on.client.completeUpload(upload, { file: { name: "sent", unpack: true, ...file } }));
}

async function read(id: string, path: string) {
  return (await fetchSigned((await rig.client.downloads(id, [{ path }])).ranges[0].request)).toString();
}

it("keeps a plain tar as the one volume, and repacks a changed, compressed one without what is stored", async () => {
  const tar = foreignTar(MEMBERS);
  const changed = gzipSync(
    foreignTar([...MEMBERS, ["run/new", "n"], ["run/new-hard", { link: "run/new" }], ["run/b.txt", "B"]]),
  );
  const cwd = makeTree({ "a.tar": tar, "b.tgz": changed });
  const first = JSON.parse((await rig.firn(["import", "a.tar", "--json"], { cwd })).stdout);
  expect(first).toMatchObject({
    id: expect.stringMatching(/^\d{8}-a$/),
    importedFrom: { name: "a.tar", sha256: sha256(tar) },
  });
  expect(await gather(rig.client.volumes(first.id))).toMatchObject([{ kind: "tar", sha256: sha256(tar) }]);

  const args = ["import", "b.tgz", "--id", "second", "--exclude", "*.tmp", "-L", "3K", "-v"];
  const second = await rig.firn(args, { cwd });
  expect(second).toMatchObject({ code: 0, stderr: expect.stringContaining("run/b.txt is in the archive twice") });
  expect(second.stdout.split("\n")).toEqual(
    expect.arrayContaining(["skipped run/a-hard", "sent run/new", "sent run/b.txt"]),
  );
  expect((await rig.firn(args, { cwd })).stderr).toContain("Already archived as second");

  await rig.firn(["get", "second", "-C", "back"], { cwd });
  expect(snapshot(`${cwd}/back`)).toMatchObject({
    run: { mode: "750" },
    "run/a-hard": { sha256: sha256("z"), mode: "640", mtime: 1_700_000_000 },
    "run/b.txt": { sha256: sha256("B") },
    "run/empty": { size: 0 },
    "run/link": { target: "../elsewhere" },
    "run/new-hard": { sha256: sha256("n") },
  });
  expect(snapshot(`${cwd}/back`)["top.tmp"]).toBeUndefined();
  expect(statSync(`${cwd}/back/run/a-hard`).ino).toBe(statSync(`${cwd}/back/run/z/late.txt`).ino);
});

it("imports a tar.bz2, and prints no warning from its decoder", async () => {
  const cwd = makeTree({ "c.tar.bz2": Buffer.from(TAR_BZ2, "base64") });
  const imported = await rig.firn(["import", "c.tar.bz2", "--id", "bzipped"], { cwd });
  expect(imported).toMatchObject({ code: 0, stderr: expect.not.stringMatching(/warning/i) });
  expect(await read("bzipped", "bzipped.txt")).toBe("text");
});

it("unpacks a sent archive on the service, though each step hands on, and keeps nothing else", async () => {
  rig.stepMs = 0;
  const sealed = await unpack("served", gzipSync(foreignTar(MEMBERS))).finally(() => (rig.stepMs = Infinity));
  expect(sealed).toMatchObject({ totals: { files: 5 }, importedFrom: { format: "tar.gz" } });
  expect([await read("served", "run/a-hard"), await read("served", "run/b.txt")]).toEqual(["z", "b"]);
  expect(await rig.keys("packages/served/volumes/")).toEqual(["packages/served/volumes/000002.tar"]);
});

it.each([
  ["../up would land outside", [["../up", "x"]]],
  ["/etc/x would land outside", [["/etc/x", "x"]]],
  [
    "l/x could land outside the package, since l is a link to /etc",
    [
      ["l", { target: "/etc" }],
      ["l/x", "x"],
    ],
  ],
  ["h, a hard link to ../x, would land outside", [["h", { link: "../x" }]]],
  ["holds over 200 times its size", [["zeros", { size: 65 * MiB }]]],
])("refuses an archive and says: %s", async (message, members) => {
  await expect(unpack(`bad-${sha256(message).slice(0, 6)}`, foreignTar(members))).rejects.toThrow(message);
});

it("restores from the bucket an empty package, and the metadata of a tar that is not in list order", async () => {
  const own = await startRig();
  // The filler puts a.nc and z.nc into different pages of the list.
  const filler = Array.from({ length: 1200 }, (_, n) => [`m${n}`]);
  const tar = foreignTar([["b.nc", titled("B")], ["z.nc", titled("Z")], ["a.nc", titled("A")], ...filler]);
  await unpack("hollow", Buffer.from("PK\x05\x06".padEnd(22, "\0")), {}, own);
  await unpack("unsorted", tar, {}, own);
  await own.loseTable();
  expect(await own.finish(await own.client.keeping.rebuild())).toMatchObject({ restored: 2 });
  expect(await own.client.package("hollow")).toMatchObject({ totals: { entries: 0 } });
  for (const name of ["a", "b", "z"]) {
    const found = await gather(own.client.metadata.read({ package: "unsorted", path: `${name}.nc` }));
    expect(JSON.stringify(found)).toContain(`"netcdf.Title":"${name.toUpperCase()}"`);
  }
});

it("stores a refused archive as a file when asked, and checks a sent file's SHA-256 only if one is given", async () => {
  await expect(unpack("plain", Buffer.from("no archive"))).rejects.toThrow("not an archive");
  await rig.finish(await rig.client.completeUpload(await open(rig.client, "plain"), { file: { name: "note.txt" } }));
  expect(await read("plain", "note.txt")).toBe("no archive");

  const upload = await open(rig.client, "wrong");
  await sendVolume(rig.client, upload, Buffer.from("x"), { kind: "file", declared: sha256("y") });
  await expect(rig.finish(await rig.client.completeUpload(upload, { file: { name: "x" } }))).rejects.toThrow("SHA-256");
  const again = await open(rig.client, "wrong");
  await rig.client.openVolume(again, 1, { kind: "file", partSize: 5 * MiB });
  await rig.client.sendPart(again, 1, { number: 1, size: 1, sha256: sha256("x") }, () => Buffer.from("x"));
  await rig.client.completeVolume(again, 1, { size: 1 });
  await rig.finish(await rig.client.completeUpload(again, { file: { name: "x" } }));
  expect((await rig.client.stat({ package: "wrong", path: "x" })).sha256).toBe(sha256("x"));
});
