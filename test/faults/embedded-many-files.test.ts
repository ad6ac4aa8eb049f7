import { readdirSync, readFileSync, rmSync } from "node:fs";
import { expect, it } from "vitest";
import { isDownload, startProxy } from "../support/proxy.ts";
import { useService } from "../support/service.ts";
import { makeTree, snapshot } from "../support/tree.ts";

const service = useService();

it("gets thousands of small files exactly, past a corrupt download, and overwrites none unless told", async () => {
  const files = Array.from({ length: 2500 }, (_, at) => [
    `run/d${at % 5}/f${at}`,
    { content: `file ${at}`, mode: at % 2 ? 0o444 : 0o755, mtime: 1_700_000_000.25 + at },
  ]);
  const root = makeTree({ ...Object.fromEntries(files), "run/d0/caf\\xe9": "latin1" });
  expect(await service.firn(["archive", `${root}/run`, "--id", "many"])).toMatchObject({ code: 0 });
  const proxy = await startProxy(service);
  proxy.on(isDownload, { response: { corruptAt: 1 } });
  const cwd = makeTree({ "run/d0/f10": "mine" });
  const kept = await service.firn(["get", "many"], { cwd, env: proxy.env });
  expect(kept).toMatchObject({ code: 2, stderr: expect.stringContaining("Fetched 2,500 files") });
  expect(snapshot(cwd)["run/d0/f10"].size).toBe(4);

  rmSync(`${cwd}/run/d1`, { recursive: true });
  expect(await service.firn(["get", "many", "--overwrite"], { cwd })).toMatchObject({ code: 0 });
  expect(snapshot(cwd)).toEqual(snapshot(root));

  // Files also arrive if the second writer's thread cannot start, so only the log shows that its file is not bundled.
  const logs = readdirSync(`${service.home}/log`).map((name) => readFileSync(`${service.home}/log/${name}`, "utf8"));
  expect(logs.join("")).not.toContain("The second writer failed");
});
