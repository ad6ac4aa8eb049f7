import { readdirSync, rmSync, statSync, truncateSync } from "node:fs";
import { beforeAll, expect, it } from "vitest";
import { succeed } from "../../scripts/processes.ts";
import { MiB } from "../../shared/limits.ts";
import { seededBytes } from "../support/bytes.ts";
import { codeUnder } from "../support/docs.ts";
import { useService } from "../support/service.ts";
import { tempFolder } from "../support/temp.ts";
import { makeTree, snapshot } from "../support/tree.ts";

const service = useService();
const states = {};

beforeAll(async () => {
  const names = [
    "new\nline",
    "tab\there",
    "back\\\\slash",
    "latin1-\\xe9",
    "caf\u00e9",
    "cafe\u0301",
    " spaced ",
    "-n",
    "cr\r",
    "c\rr",
    "100%s",
  ];
  const root = makeTree({
    ...Object.fromEntries(names.map((name) => [`run/names/${name}`, name])),
    [`run/${`${"deep".repeat(50)}/`.repeat(6)}file`]: "a path of over 1,024 bytes",
    "run/a.bin": { content: seededBytes(700_000, 1), mode: 0o640, mtime: 1_000_000_000.25 },
    "run/b.bin": seededBytes(700_000, 2),
    "run/changes.txt": "before",
    "run/goes.txt": "removed in the update",
    "run/empty": "",
    "run/hollow/": {},
    "run/locked/": { mode: 0o555, mtime: 1_200_000_000 },
    "run/locked/inside": { content: "x", mode: 0o444 },
    "run/link": { symlink: "a.bin" },
    "run/dangling": { symlink: "-no\nwhere" },
    "run/z/hard.bin": { hardLink: "run/a.bin" },
  });
  const archive = async (id: string) => {
    expect(await service.firn(["archive", `${root}/run`, "--id", id, "-L", "1M"])).toMatchObject({ code: 0 });
    states[id] = snapshot(root);
  };
  await archive("first");
  makeTree({ "run/changes.txt": "after", "run/large": "starts with this" }, root);
  truncateSync(`${root}/run/large`, 256 * MiB);
  rmSync(`${root}/run/goes.txt`);
  await archive("update");
  await service.stop();
});

async function recover(id: string, heading: string): Promise<string> {
  const cwd = tempFolder();
  await succeed("bash", ["-euo", "pipefail", "-c", codeUnder("recovery.md", heading)], {
    cwd,
    env: { BUCKET: `${service.data}/objects`, ID: id },
  });
  expect(statSync(`${cwd}/run/z/hard.bin`).ino).toBe(statSync(`${cwd}/run/a.bin`).ino);
  return cwd;
}

const inSeconds = (tree) =>
  Object.entries(tree).map(([path, item]) => ({ path, ...item, mtime: Math.floor(item.mtime) }));

it("recovers a package with GNU tar and sha256sum while Firn is stopped", async () => {
  expect(readdirSync(`${service.data}/objects/packages/first/volumes`).length).toBeGreaterThan(1);
  expect(inSeconds(snapshot(await recover("first", "A package of tar volumes")))).toEqual(inSeconds(states.first));
});

it("recovers an update that borrows volumes and has a large file with the documented recipe", async () => {
  const volumes = `${service.data}/objects/packages/update/volumes`;
  const tars = readdirSync(volumes).filter((name) => name.endsWith(".tar"));
  expect(tars.reduce((bytes, name) => bytes + statSync(`${volumes}/${name}`).size, 0)).toBeLessThan(100_000);
  expect(snapshot(await recover("update", "Any package"))).toEqual(states.update);
});
