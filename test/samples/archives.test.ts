import { mkdirSync, readdirSync } from "node:fs";
import { expect, it } from "vitest";
import { succeed } from "../../scripts/processes.ts";
import { useService } from "../support/service.ts";
import { tempFolder } from "../support/temp.ts";
import { snapshot } from "../support/tree.ts";

const service = useService();
const root = `${process.env.FIRN_SAMPLES}/archives`;
const samples = readdirSync(root).flatMap((folder) =>
  readdirSync(`${root}/${folder}`).map((name) => `${folder}/${name}`),
);

const contents = (folder: string) =>
  Object.entries(snapshot(folder)).map(([path, { type, sha256, target }]) => ({ path, type, sha256, target }));

const theirs = tempFolder();

it.concurrent.each(samples)("imports %s", async (sample) => {
  const id = sample.replace("/", " ");
  // The zip format's own code page, for names that do not say that they are UTF-8.
  const charset = sample.endsWith("utf8-7zip-test.zip") ? ["--options", "hdrcharset=CP437"] : [];
  const cwd = `${theirs}/${id}`;
  mkdirSync(cwd);
  await succeed("bsdtar", [...charset, "-xf", `${root}/${sample}`], { cwd, env: { LC_ALL: "C.UTF-8" } });
  const { code, stderr } = await service.firn(["import", `${root}/${sample}`, "--id", id, "--to", `/all/${id}`]);
  expect(code, stderr).toBe(0);
});

it("gives back what bsdtar extracts from each", async () => {
  const ours = tempFolder();
  expect(await service.firn(["get", "/all", "-C", ours])).toMatchObject({ code: 0 });
  expect(readdirSync(theirs)).toHaveLength(samples.length);
  expect(contents(`${ours}/all`)).toEqual(contents(theirs));
});
