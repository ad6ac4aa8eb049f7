/** The service finds a lost volume by itself, so the release's command does not take its files for archived either. */

import { readFileSync, rmSync } from "node:fs";
import { expect, it } from "vitest";
import { tempFolder } from "../support/temp.ts";
import { makeTree, snapshot } from "../support/tree.ts";
import { ADMIN_TOKEN, commandsOf, RELEASE, serve, TODAY } from "./builds.ts";

it("has the release's command send a lost volume again", async () => {
  const [data, source, into] = [tempFolder(), makeTree({ "run/a": "alpha" }), tempFolder()];
  const { url } = await serve(TODAY, ["--data", data]);
  const firn = commandsOf(RELEASE, { cwd: source, env: { FIRN_URL: url, FIRN_TOKEN: ADMIN_TOKEN } });
  await firn("archive run --id first");
  rmSync(`${data}/objects/packages/first/volumes/000001.tar`);
  const second = await firn("archive run");
  await firn(`get ${second} -C`, into);
  expect(snapshot(into)).toEqual(snapshot(source));
  await firn.exits(1, "verify first --against run");
});

it("has the release's recall exit with 1 for a lost volume, and brings the others", async () => {
  const files = { "run/a": Buffer.alloc(200_000, "a"), "run/b": Buffer.alloc(200_000, "b") };
  const [data, source, into] = [tempFolder(), makeTree(files), tempFolder()];
  const { url } = await serve(TODAY, ["--data", data, "--recall-delay", "1s"]);
  const firn = commandsOf(RELEASE, { cwd: source, env: { FIRN_URL: url, FIRN_TOKEN: ADMIN_TOKEN } });
  await firn("archive run --id cold -L 300K");
  await firn("freeze cold");
  rmSync(`${data}/objects/packages/cold/volumes/000001.tar`);
  const job = await firn.exits(1, "recall cold --wait");
  await firn.exits(1, `jobs ${job} --wait`);
  await firn("get cold run/b -C", into);
  expect(readFileSync(`${into}/run/b`)).toEqual(files["run/b"]);
});
