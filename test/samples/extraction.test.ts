import { execFileSync } from "node:child_process";
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { beforeAll, expect, it } from "vitest";
import { renderCdl } from "../../shared/metadata/netcdf-header.ts";
import { decodeText } from "../../shared/text/decode.ts";
import { gather } from "../support/by-hand.ts";
import { listingOf } from "../support/listing.ts";
import { type Rig, startRig } from "../support/rig.ts";
import { useService } from "../support/service.ts";
import { tempFolder } from "../support/temp.ts";

const built = useService();
const CDF5 = `netcdf x { dimensions: t = UNLIMITED ; variables: uint64 v(t) ; v:top = 18446744073709551615ULL ;
  :title = "Größe" ; :small = 200UB ; :tenth = 0.1f ; data: v = 1, 2 ; }`;
let rig: Rig;
let folder: string;
let listing;

beforeAll(async () => {
  folder = tempFolder();
  for (const name of ["netcdf", "cmip", "images", "documents"]) {
    cpSync(`${process.env.FIRN_SAMPLES}/${name}`, `${folder}/s/${name}`, { recursive: true, dereference: true });
  }
  writeFileSync(`${folder}/cdf5.cdl`, CDF5);
  execFileSync("ncgen", ["-k", "cdf5", "-o", `${folder}/s/netcdf/cdf5.nc`, `${folder}/cdf5.cdl`]);
  for (const name of ["netcdf/ref_tst_interops4.nc", "documents/metadata.pdf", "images/withExif.jpg"]) {
    writeFileSync(`${folder}/s/cut-${name.split("/")[0]}`, readFileSync(`${folder}/s/${name}`).subarray(0, 150));
  }
  rig = await startRig();
  expect(await rig.firn(["archive", `${folder}/s`, "--id", "s"])).toMatchObject({ code: 0 });
  listing = await listingOf(rig, "s");
}, 120_000);

/** Without the first line and the definitions of types, and with each text on one line. */
const linesIn = (cdl: string) =>
  cdl
    .replace(/^ *types:\n[\s\S]*?(?=^ *(dimensions|variables):)/gm, "")
    .replace(/\\n",\n\s*"/g, "\\n")
    .split("\n")
    .slice(1);

it("agrees with ncdump on the format, dimensions, variables and attributes of every netCDF sample", () => {
  const files = Object.values(listing).filter(({ type, path }) => type === "file" && /^s\/(netcdf|cmip)\//.test(path));
  expect(files.length).toBeGreaterThan(100);
  for (const { path, metadata } of files) {
    const ncdump = (flag) => decodeText(execFileSync("ncdump", [flag, `${folder}/${path}`]));
    expect(metadata?.note, path).toBeUndefined();
    expect.soft(metadata.fields["netcdf_header.Format"], path).toBe(ncdump("-k").trim());
    expect.soft(linesIn(renderCdl(metadata.header)), path).toEqual(linesIn(ncdump("-h")));
  }
}, 120_000);

it("reads the fields of images and PDFs", () => {
  expect(listing["s/images/sample1.jpg"].metadata.fields).toMatchObject({
    "image.Model": "NIKON D2H",
    "image.Width": 500,
    "image.Height": 375,
    "image.Producer": "Opanda PowerExif",
    "image.DateTimeOriginal": "2003-11-23T18:07:37",
  });
  expect(listing["s/images/windowsXpFields.jpg"].metadata.fields["image.XPTitle"]).toBe("Testing title");
  expect(listing["s/documents/metadata.pdf"].metadata.fields).toMatchObject({
    "document.Title": "The Title",
    "document.Pages": 1,
    "document.Version": "1.5",
    "document.CreationDate": "2022-04-15T07:32:43.000Z",
  });
  expect(listing["s/documents/just_metadata.pdf"].metadata.fields["document.Author"]).toContain("你怎么敢");
});

it("notes what is wrong with files that were cut off", () => {
  for (const kind of ["netcdf", "documents", "images"]) {
    expect(listing[`s/cut-${kind}`].metadata.note).toMatch(/could not be read\. \w/);
  }
});

it("extracts the same in the built server", async () => {
  expect(await built.firn(["archive", `${folder}/s`, "--id", "s"])).toMatchObject({ code: 0 });
  const lines = gunzipSync(readFileSync(`${built.data}/objects/packages/s/files.jsonl.gz`))
    .toString()
    .trimEnd()
    .split("\n");
  expect(lines.map((line) => JSON.parse(line).metadata)).toEqual(
    Object.values(listing).map(({ metadata }) => metadata),
  );
}, 120_000);

it("finds a file by its title after a freeze and a rebuild", async () => {
  await rig.finish(await rig.client.keeping.freeze({ package: "s" }));
  await rig.loseTable();
  await rig.finish(await rig.client.keeping.rebuild());
  const { id } = await rig.during(rig.client.searches.run({ query: { "netcdf.Title": "Größe" } }));
  expect(await gather(rig.client.list({ path: "/", search: id }))).toMatchObject([
    { member: "s/netcdf/cdf5.nc", state: "cold" },
  ]);
}, 120_000);
