import { beforeAll, expect, it } from "vitest";
import { readCollection } from "../../cli/catalogs/collection.ts";
import { type Rig, startRig } from "../support/rig.ts";

let rig: Rig;

beforeAll(async () => {
  rig = await startRig();
});

it.each([
  ["cmip5-netcdf", 32],
  ["cmip6-bcc-mixed-formats", 4],
  ["cmip6-netcdf", 59],
  ["multi-variable-catalog", 5],
  ["pangeo-gcp-subset", 3502],
])("takes %s once it is told the project", async (sample, rows) => {
  const collection = await readCollection(`${process.env.FIRN_SAMPLES}/catalogs/${sample}.json`);
  const name = `site_${sample}_disk`;
  const refused = await rig.client.submissions.submit(name, collection);
  expect(refused.problems).toEqual([{ at: "header", problem: expect.stringContaining("--project") }]);
  const report = await rig.client.submissions.submit(name, { ...collection, project: "sample" });
  expect(report).toMatchObject({ problems: [], rows, unchecked: rows });
  expect(await rig.finish(report.job)).toMatchObject({ rows });
});
