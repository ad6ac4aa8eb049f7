import { readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, it } from "vitest";
import { submit } from "../support/by-hand.ts";
import { sha256 } from "../support/bytes.ts";
import { jsonLines } from "../support/firn.ts";
import { type Rig, startRig } from "../support/rig.ts";
import { tempFolder } from "../support/temp.ts";

let rig: Rig;

beforeAll(async () => {
  rig = await startRig();
  await rig.finish(await submit(rig.client, "old", { "run/a.nc": "old", "run/b.txt": "b" }, { folder: "/arch" }));
  await rig.finish(await submit(rig.client, "new", { "run/a.nc": "new", "run/deep/c.nc": "c" }, { folder: "/arch" }));
});

it("finds files, and lists, fetches and sums them by the search's id", async () => {
  const found = await rig.firn(["search", "--name", "*.nc", "--under", "/arch", "--where", "resources.size<1k"]);
  expect(found).toMatchObject({ code: 0, stdout: "/arch/run/a.nc\n/arch/run/deep/c.nc\n" });
  const search = ["--search", /^Search ID: (\d+)$/m.exec(found.stderr)[1]];
  expect((await rig.firn(["ls", ...search])).stdout).toBe(found.stdout);
  const into = tempFolder();
  expect(await rig.firn(["get", ...search, "-C", into])).toMatchObject({ code: 0 });
  expect(["a.nc", "deep/c.nc"].map((path) => readFileSync(join(into, "arch/run", path), "utf8"))).toEqual(["new", "c"]);
  expect((await rig.firn(["checksum", ...search, "c.*"])).stdout).toBe(`${sha256("c")}  arch/run/deep/c.nc\n`);
});

it("counts all versions, but fetches none where two have one path", async () => {
  const { stdout, stderr } = await rig.firn(["search", "a.nc", "--all-versions", "--count-by", "package.id", "--json"]);
  expect(jsonLines(stdout)).toEqual(["new", "old"].map((value) => ({ field: "package.id", value, count: 1 })));
  const refused = await rig.firn(["get", "--search", /\d+/.exec(stderr)[0]]);
  expect(refused).toMatchObject({ code: 2, stderr: expect.stringContaining("/arch/run/a.nc in both") });
});

it("exits with 1 and a hint when nothing is found", async () => {
  const none = await rig.firn(["search", '{"resources.nmae": "a.nc"}']);
  expect(none).toMatchObject({ code: 1, stdout: "", stderr: expect.stringContaining("resources.name") });
});
