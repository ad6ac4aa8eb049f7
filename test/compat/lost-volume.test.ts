/** The service finds a lost volume by itself, so the release's command does not take its files for archived either. */

import { rmSync } from "node:fs";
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
