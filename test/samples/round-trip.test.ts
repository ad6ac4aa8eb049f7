import { realpathSync } from "node:fs";
import { basename } from "node:path";
import { expect, it } from "vitest";
import { succeed } from "../../scripts/processes.ts";
import { useService } from "../support/service.ts";
import { tempFolder } from "../support/temp.ts";
import { snapshot } from "../support/tree.ts";

const service = useService();
const samples = realpathSync(process.env.FIRN_SAMPLES);

it("gives the real samples back identical, as sha256sum confirms", async () => {
  expect(await service.firn(["archive", samples, "--id", "samples"])).toMatchObject({ code: 0 });
  const cwd = tempFolder();
  expect(await service.firn(["get", "samples"], { cwd })).toMatchObject({ code: 0 });
  expect(snapshot(`${cwd}/${basename(samples)}`)).toEqual(snapshot(samples));
  await succeed("sha256sum", ["-c", `${service.data}/objects/packages/samples/manifest-sha256.txt`], { cwd });
  expect(await service.firn(["verify", "samples", "--against", samples])).toMatchObject({ code: 0 });
});
