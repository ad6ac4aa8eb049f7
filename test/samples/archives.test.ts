import { readdirSync } from "node:fs";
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

it.concurrent.each(samples)("imports %s to what bsdtar extracts", async (sample) => {
  const [ours, theirs, id] = [tempFolder(), tempFolder(), sample.replace("/", " ")];
  // The zip format's own code page, for names that do not say that they are UTF-8.
  const charset = sample.endsWith("utf8-7zip-test.zip") ? ["--options", "hdrcharset=CP437"] : [];
  await succeed("bsdtar", [...charset, "-xf", `${root}/${sample}`, "-C", theirs], { env: { LC_ALL: "C.UTF-8" } });
  expect(await service.firn(["import", `${root}/${sample}`, "--id", id, "--to", `/${id}`])).toMatchObject({ code: 0 });
  expect(await service.firn(["get", id, "-C", ours])).toMatchObject({ code: 0 });
  expect(contents(ours)).toEqual(contents(theirs));
});
