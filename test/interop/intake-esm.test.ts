import { readdirSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { beforeAll, expect, it } from "vitest";
import { launch } from "../../scripts/processes.ts";
import { intakeEsmPython } from "../../scripts/python.ts";
import { atEnd } from "../support/cleanup.ts";
import { codeUnder } from "../support/docs.ts";
import { startRig } from "../support/rig.ts";
import requireSamples from "../support/setup-samples.ts";
import { tempFolder } from "../support/temp.ts";

const INSTALL_MS = 15 * 60_000;
const NORCPM1 =
  "/pool/cmip/CMIP6/CMIP/NCC/NorCPM1/historical/r1i1p1f1/Amon/ta/gn/v20200724/ta_Amon_NorCPM1_historical_r1i1p1f1_gn_185001-201412.nc";

let samples: string;
let seen;

/** What a use in intake-esm.py gave. */
function resultOf(use: string) {
  if (typeof seen[use] === "string") throw new Error(seen[use]);
  return seen[use];
}

const filesIn = (folder: string) =>
  readdirSync(join(samples, folder), { recursive: true }).filter((path) => path.endsWith(".nc")).length;

beforeAll(async () => {
  requireSamples();
  samples = resolve(process.env.FIRN_SAMPLES, "cmip");
  const python = await intakeEsmPython();
  const cwd = tempFolder();
  const rig = await startRig();
  const firn = async (...args: string[]) => {
    const { code, stderr } = await rig.firn(args, { cwd });
    expect(code, stderr).toBe(0);
  };
  const sources = JSON.stringify({ cmip: samples, own: join(cwd, "own") });
  const manual = ["Open it", "A private catalog"].map((heading) => codeUnder("catalogs.md", heading));
  // Importing is slow, so one process does it while the samples are archived, and may keep its bytecode.
  const scientist = launch(python, [join(import.meta.dirname, "intake-esm.py"), rig.url, sources, ...manual], {
    cwd,
    env: { FIRN_TOKEN: rig.token, TMPDIR: cwd, PYTHONDONTWRITEBYTECODE: undefined },
  });
  atEnd(() => scientist.kill());
  await firn("archive", samples, "--to", "/pool", "--id", "cmip", "--public");
  for (const [template, folder] of Object.entries({ cmip6: "CMIP6", cmip5: "cmip5", cordex: "cordex" })) {
    const request = { under: `/pool/cmip/${folder}`, template, public: true };
    await rig.finish(await rig.client.catalogs.build(`firn_${template}_archive`, request));
  }
  await scientist.printed(/^written$/m);
  await firn("archive", "own", "--to", "/private", "--id", "own");
  writeFileSync(join(cwd, "own.yaml"), codeUnder("catalogs.md", "Templates of your own"));
  await firn("catalog", "build", "firn_own_archive", "--under", "/private", "--template", "own.yaml");
  writeFileSync(join(cwd, "built"), "");
  const { code, stdout, stderr } = await rig.during(scientist.done);
  expect(code, stderr).toBe(0);
  seen = JSON.parse(stdout.trimEnd().split("\n").at(-1));
}, INSTALL_MS);

it("finds only the newer NorCPM1 file from the YAML, and loads its values with default settings", () => {
  expect(resultOf("manual").paths).toEqual([NORCPM1]);
  expect(resultOf("manual").values).toBeGreaterThan(0);
});

it("opens and groups every public catalog, with all files but three old ones and one that fits no template", () => {
  const rows = Object.entries(resultOf("listed")).map(([name, { rows }]) => [name, rows]);
  expect(Object.fromEntries(rows)).toEqual({
    firn_cmip6_archive: filesIn("CMIP6") - 3,
    firn_cmip5_archive: filesIn("cmip5") - 1,
    firn_cordex_archive: 1,
    firn_cmip6_archive_removed: 0,
    firn_cmip5_archive_removed: 0,
    firn_cordex_archive_removed: 0,
  });
});

it("reads the same rows and values through Parquet", () => {
  expect(resultOf("parquet")).toEqual({ same: true, ...resultOf("manual") });
});

it("opens the snapshot that a catalog says to cite", () => {
  expect(resultOf("cited")).toBe(filesIn("CMIP6") - 3);
});

it.each([
  ["a sub-experiment's two files, joined in time", "joined", 2],
  ["a file with no time range", "fixed", 1],
  ["a CMIP5 file", "cmip5", 1],
  ["a CORDEX file", "cordex", 1],
])("loads the values of %s", (_what, use, files) => {
  expect(resultOf(use).paths).toHaveLength(files);
  expect(resultOf(use).values).toBeGreaterThan(0);
});

it("opens a private catalog and its files only with a token, as the manual says", () => {
  expect(seen.stranger).toMatch(/FileNotFoundError/);
  expect(resultOf("private").netcdf).toEqual({
    paths: ["/private/own/icon/netcdf/r1/v1/snow_icon_day.nc"],
    values: 24,
  });
});

it.each(["zarr2", "zarr3"])("opens a %s store as one row", (kind) => {
  expect(resultOf("private")[kind]).toEqual({
    paths: [`/private/own/icon/${kind}/r1/v1/snow_icon_day.zarr`],
    values: 24,
  });
});
