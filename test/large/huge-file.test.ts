import { closeSync, openSync, statSync, writeSync } from "node:fs";
import { expect, it } from "vitest";
import { succeed } from "../../scripts/processes.ts";
import { GiB } from "../../shared/limits.ts";
import { useService } from "../support/service.ts";
import { tempFolder } from "../support/temp.ts";
import { makeTree } from "../support/tree.ts";

const service = useService();

it("archives a file of over 8 GiB, past ustar's size field, as one plain object, and gets it back", async () => {
  const source = `${makeTree({ "run/huge": "" })}/run`;
  const file = openSync(`${source}/huge`, "r+");
  for (const at of [0, 2 ** 31, 2 ** 32, 8 * GiB]) writeSync(file, `marked at ${at}`, at);
  closeSync(file);
  expect(await service.firn(["archive", source, "--id", "huge"])).toMatchObject({ code: 0 });
  const { location } = await service.client.stat({ package: "huge", path: "run/huge" });
  const volume = `${service.data}/objects/packages/huge/volumes/00000${location.volume}.file`;
  expect(statSync(volume).size).toBe(statSync(`${source}/huge`).size);
  const cwd = tempFolder();
  expect(await service.firn(["get", "huge"], { cwd })).toMatchObject({ code: 0 });
  await succeed("cmp", [`${source}/huge`, `${cwd}/run/huge`]);
});
