import { gunzipSync } from "node:zlib";
import { beforeAll, expect, it } from "vitest";
import { filePath } from "../../shared/urls/file-urls.ts";
import { gather, submit } from "../support/by-hand.ts";
import { sha256 } from "../support/bytes.ts";
import { type Rig, startRig } from "../support/rig.ts";

const NAME = "site_cmip6_archive";
const PUBLIC = { folder: "/pool", access: { visibility: "public" } };

const file = (variable: string, version: string, time = "_185001-201412", member = "r1i1p1f1") =>
  `CMIP6/CMIP/NCC/NorCPM1/historical/${member}/Amon/${variable}/gn/${version}/${variable}_Amon_NorCPM1_historical_${member}_gn${time}.nc`;

let rig: Rig;
let first: string;

async function table(path: string, headers = {}) {
  const response = await rig.during(fetch(new URL(path, rig.url), { headers }));
  if (!response.ok) return response.status;
  const [names, ...rows] = gunzipSync(await response.arrayBuffer())
    .toString()
    .trimEnd()
    .split("\n")
    .map((line) => line.split(","));
  return rows
    .map((cells) => Object.fromEntries(cells.map((cell, at) => [names[at], cell])))
    .sort((a, b) => a.path.localeCompare(b.path));
}

const brief = (rows) => rows.map(({ variable_id, version }) => `${variable_id} ${version}`);
const current = async () => brief(await table(`/catalogs/${NAME}.csv.gz`));

beforeAll(async () => {
  rig = await startRig();
  const store = "CMIP6/CMIP/NCC/NorCPM1/historical/r1i1p1f1/Amon/zg/gn/v20200101";
  const files = {
    [file("ta", "v20190914")]: "old",
    [file("ta", "v20190914", "_201501-201812")]: "old too",
    [file("area", "v1", "")]: "fx",
    [file("hus", "v20190101/extra", undefined, "s1960-r2i1p1f1")]: "sub-experiment",
    [file("pr", "v20190101")]: "same",
    [file("pr", "latest")]: "same",
    [file("ps", "v20190101")]: "before",
    [file("ps", "latest")]: "after",
    [file("ua", "files/d20190807").replace(".nc", ".grb")]: "grib",
    [`${store}/.zgroup`]: "{}",
    [`${store}/zg/.zarray`]: "{}",
    [`${store}/zg/0.0`]: "chunk",
    [`${file("ta", "v20190914")}.md5`]: "side file",
    "CMIP6/=ta_Amon_NorCPM1_historical_r1i1p1f1_gn.nc": "astray",
  };
  await rig.finish(await submit(rig.client, "one", files, PUBLIC));
  await rig.finish(await submit(rig.client, "secret", { [file("ta", "v20990101")]: "private" }, { folder: "/pool" }));
});

it("parses real trees' irregular paths, keeps one version of each data set, and says what fits no template", async () => {
  const { code, stdout, stderr } = await rig.firn([
    "catalog",
    "build",
    NAME,
    "--under",
    "/pool",
    "--template",
    "cmip6",
    "--public",
    "--json",
  ]);
  expect(code, stderr).toBe(0);
  first = JSON.parse(stdout).snapshotUrl;
  expect(stderr).toMatch(/=ta_Amon.*The folders do not fit.*\.nc\.md5: The name does not fit/s);
  const rows = await table((await (await fetch(JSON.parse(stdout).url)).json()).catalog_file);
  expect(brief(rows)).toEqual([
    "area v1",
    "pr v20190101",
    "ps latest",
    "ta v20190914",
    "ta v20190914",
    "ua v20190807",
    "zg v20200101",
    "hus v20190101",
  ]);
  expect(rows[0]).toMatchObject({
    project: "CMIP6",
    time_range: "",
    realm: "",
    package_id: "one",
    checksum: sha256("fx"),
    state: "online",
  });
  expect(rows[0].uri).toBe(`simplecache::${rig.url}${filePath("one", file("area", "v1", ""))}`);
  expect(rows.slice(5).map(({ format, size }) => `${format} ${size}`)).toEqual(["grib 4", "zarr 9", "netcdf 14"]);
  expect(rows[7]).toMatchObject({
    member_id: "r2i1p1f1",
    dcpp_init_year: "1960",
    time_min: "185001",
    time_max: "201412",
  });
});

it("updates itself, keeps what it drops in a companion, and leaves the earlier snapshot as it was", async () => {
  await rig.finish(await submit(rig.client, "two", { [file("ta", "v20200724")]: "new" }, PUBLIC));
  await rig.sweep();
  expect(await gather(rig.client.catalogs.snapshots(NAME))).toHaveLength(2);
  expect((await current()).filter((row) => row.startsWith("ta"))).toEqual(["ta v20200724"]);
  expect(brief(await table(`/catalogs/${NAME}_removed.csv.gz`))).toEqual(["ta v20190914", "ta v20190914"]);
  expect(await table(first.replace(/json$/, "csv.gz"))).toHaveLength(8);
});

it("shows nothing of a package that stops being public, not even in a snapshot, until it is public again", async () => {
  await rig.client.access.share("one", { visibility: "private" });
  expect(await table(first.replace(/json$/, "csv.gz"))).toEqual([]);
  expect(await current()).toEqual(["ta v20200724"]);
  expect(await table(`/catalogs/${NAME}_removed.csv.gz`)).toEqual([]);
  await rig.client.access.share("one", { visibility: "public" });
  expect(await table(first.replace(/json$/, "csv.gz"))).toHaveLength(8);
});

it("builds a private catalog from a template of one's own, which needs a token and outlasts the table", async () => {
  const template = { file: "{variable}_*_{model}_*_*_gn[_{time_range}].nc" };
  const request = { query: { "package.id": "secret" }, template, columns: { bytes: "resources.size" } };
  await rig.finish(await rig.client.catalogs.build("site_own_archive", request));
  await rig.loseTable();
  await rig.finish(await rig.client.keeping.rebuild());
  expect(await table("/catalogs/site_own_archive.csv.gz")).toBe(404);
  const rows = await table("/catalogs/site_own_archive.csv.gz", { authorization: `Bearer ${rig.token}` });
  expect(rows).toMatchObject([{ variable: "ta", model: "NorCPM1", bytes: "7" }]);
  expect(Object.keys((await (await fetch(`${rig.url}/catalog.yaml`)).json()).sources)).toEqual([
    NAME,
    `${NAME}_removed`,
  ]);
  await expect(rig.client.catalogs.build("cmip6", request)).rejects.toThrow(/site_project_store/);
});
